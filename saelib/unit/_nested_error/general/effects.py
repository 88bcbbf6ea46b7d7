"""Given the variances: the coefficients, and what the sample says of each area and cluster.

A unit counts in its cluster's mean residual r̄c with the weight a = w/k. A cluster counts in its
area's mean residual r̄ with its precision times its mean survey weight. Then

    u | r̄ ~ N(γr̄, σu²(1 − γ))    and    v | u, r̄c ~ N(g(r̄c − u), σv²(1 − g)),

where γ and g are the shares of the variances of r̄ and r̄c − u that the effects account for. β
solves Σ a x (z − x′β − û − v̂) = 0. Without survey weights this is the EBLUP, and without
clusters it is the pseudo-EBLUP of You and Rao (2002).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array, Rows, take
from saelib.transforms import Family
from saelib.unit._design import Design


@dataclass(frozen=True, eq=False)
class Shrinkage:
    """Everything that depends on the variances and the weights, and not on z."""

    design: Design
    weights: Array | float
    area_variance: Array
    cluster_variance: Array
    unit_variance: Array
    slopes: Array

    @cached_property
    def _log_k(self) -> Array:
        # Without a variance function, one row serves every replicate.
        return (self.slopes if self.slopes.size else self.slopes[:1]) @ self.design.spread

    @cached_property
    def k(self) -> Array:
        return np.exp(self._log_k)

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return self._log_k.min(axis=1, keepdims=True), self._log_k.max(axis=1, keepdims=True)

    def error_variance(self, spread: Array, rows: Rows) -> Array:
        """Of other units. It is kept within the range that it has in the sample."""
        variance = take(self.unit_variance, rows)
        if not len(spread):
            return variance
        ends = (take(end, rows) for end in self._ends)
        return variance * np.exp(np.clip(take(self.slopes, rows) @ spread, *ends))

    @cached_property
    def a(self) -> Array:
        return self.weights / self.k

    @cached_property
    def A(self) -> Array:
        return self.design.by_cluster(self.a)

    @cached_property
    def cluster_noise(self) -> Array:
        """The variance of r̄c − u."""
        errors = self.design.by_cluster(self.a * self.weights) / self.A**2
        return self.cluster_variance + self.unit_variance * errors

    @cached_property
    def g(self) -> Array:
        return self.cluster_variance / self.cluster_noise

    @cached_property
    def share(self) -> Array:
        """Of each cluster in its area's mean."""
        d = self.design
        b = self.A / (self.cluster_variance * d.by_cluster(1 / self.k) + self.unit_variance)
        return b / d.by_area(b)[:, d.cluster_areas]

    @cached_property
    def area_noise(self) -> Array:
        """The variance of r̄ − u."""
        return self.design.by_area(self.share**2 * self.cluster_noise)

    @cached_property
    def gamma(self) -> Array:
        return self.area_variance / (self.area_variance + self.area_noise)

    def means(self, values: Array) -> tuple[Array, Array]:
        """The means of clusters and of areas."""
        clusters = self.design.by_cluster(self.a * values) / self.A
        return clusters, self.design.by_area(self.share * clusters)

    def effects(self, residual: Array) -> tuple[Array, Array]:
        """û and v̂."""
        clusters, areas = self.means(residual)
        u = self.gamma * areas
        return u, self.g * (clusters - u[:, self.design.cluster_areas])

    def _equations(self) -> tuple[Array, Array, Array]:
        """β solves L(z − Xβ) = 0. Gives the parts of L for units and clusters' means, and LX."""
        d, X = self.design, self.design.sample.basis
        means = d.by_cluster(self.a[:, None] * X) / self.A[:, None]
        within = self.a[:, None] * (X - means[..., d.clusters])
        left = (self.A * (1 - self.g))[:, None] * means
        taken = (self.gamma[:, d.cluster_areas] * self.share)[:, None]
        between = left - taken * d.by_area(left)[..., d.cluster_areas]
        return within, between, within @ X.T + between @ means.swapaxes(1, 2)

    def coef(self, z: Array) -> Array:
        within, between, LX = self._equations()
        sample = self.design.sample
        ols = z @ sample.hat.T
        r = z - ols @ sample.basis
        right = within @ r[..., None] + between @ self.means(r)[0][..., None]
        failed = ~np.isfinite(LX).all(axis=(1, 2), keepdims=True)
        return ols + np.linalg.solve(np.where(failed, np.eye(sample.p), LX), right)[..., 0]

    def coef_covariance(self) -> Array:
        """(LX)⁻¹LVL′(LX)⁻ᵀ, for the first sample."""
        d = self.design
        within, between, LX = (part[0] for part in self._equations())
        L = within + between[:, d.clusters] * (self.a / self.A[:, d.clusters])[0]
        areas, inverse = d.by_area(between), np.linalg.inv(LX)
        middle = self.unit_variance[0] * (L * self.k[0]) @ L.T
        middle += self.cluster_variance[0] * between @ between.T
        middle += self.area_variance[0] * areas @ areas.T
        return inverse @ middle @ inverse.T


@dataclass(frozen=True, eq=False)
class Fitted:
    """A stack of fits. `coef` is in the basis, and `z` is the sample on the model's scale."""

    transform: Family
    z: Array
    coef: Array
    s: Shrinkage

    @cached_property
    def residual(self) -> Array:
        return self.z - self.coef @ self.s.design.sample.basis

    @cached_property
    def effects(self) -> tuple[Array, Array]:
        return self.s.effects(self.residual)

    @cached_property
    def errors(self) -> Array:
        d, (u, v) = self.s.design, self.effects
        return self.residual - u[:, d.sample.codes] - v[:, d.clusters]

    @cached_property
    def whitened(self) -> Array:
        """V⁻¹(z − Xβ), if the fit has no survey weights."""
        return self.errors / (self.s.unit_variance * self.s.k)

    def loglik(self) -> Array:
        """Of z, if the fit has no survey weights."""
        s = self.s
        log_det = np.log(s.unit_variance * s.k).sum(axis=1)
        log_det -= np.log1p(-s.g).sum(axis=1) + np.log1p(-s.gamma).sum(axis=1)
        squares = (self.residual * self.whitened).sum(axis=1)
        return -(self.z.shape[1] * np.log(2 * np.pi) + log_det + squares) / 2
