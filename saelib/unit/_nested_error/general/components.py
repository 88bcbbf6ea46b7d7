"""REML and ML for z = x′β + u + v + e, where Var e = σe²k and log k = t′α.

The units split into deviations from their cluster's mean, deviations of those means from their
area's mean, and the areas' means. With σe² as the unit, a cluster's mean has the precision
b = 1/(φ + δ) about its area, and an area's mean has w = 1/(ρ + 1/Σb). Here φ = σv²/σe²,
ρ = σu²/σe², and δ is the variance of the cluster's mean error. β and σe² have closed forms
given (ρ, φ, α), which Newton's method finds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from saelib._numerics import Array, Rows, invert, row_dot, take, uphill
from saelib.unit._design import Design

_MOST_STEPS, _MOST_HALVINGS = 60, 25
_STARTS = ((0.02, 0.02), (0.5, 0.02), (0.02, 0.5), (0.5, 0.5))  # of (ρ, φ)
_LARGEST_RATIO, _LARGEST_SLOPE = 1e8, 8.0


@dataclass(frozen=True)
class Components:
    """A row for each sample. `height` is the log-likelihood that was maximised, less a constant."""

    area_variance: Array
    cluster_variance: Array
    unit_variance: Array
    slopes: Array
    coef: Array
    height: Array


class _Sums:
    """What the likelihood needs of the units. Each has the weight a = w/k in its cluster's mean.

    With survey weights, the sum of squares within clusters is given the degrees of freedom that
    make it unbiased, and δ is the variance of the weighted mean.
    """

    def __init__(self, design: Design, z: Array, k: Array, w: Array | float) -> None:
        self.k, self.a = k, w / k
        a, own = self.a, design.clusters
        self.A = design.by_cluster(a)
        self.delta = design.by_cluster(a * w) / self.A**2
        self.x = design.by_cluster(a[:, None] * design.sample.basis) / self.A[:, None]
        self.z = design.by_cluster(a * z) / self.A
        self.dx, self.dz = design.sample.basis - self.x[..., own], z - self.z[:, own]
        self.within = (self.dx * a[:, None]) @ self.dx.swapaxes(1, 2)
        self.cross = _times(self.dx, a * self.dz)
        self.squares = row_dot(a * self.dz, self.dz)
        self.count = (a * k).sum(axis=1) - (self.delta * self.A).sum(axis=1) + len(design.starts)


def _times(X: Array, v: Array) -> Array:
    return (X @ v[..., None])[..., 0]


def _fitted(coef: Array, X: Array) -> Array:
    return (coef[:, None] @ X)[:, 0]


def _form(Q: Array, X: Array) -> Array:
    return ((Q @ X) * X).sum(axis=1)


class _Likelihood:
    """Its arguments are log(1 + ρ/origin), log(1 + φ/origin), and α unless k is given."""

    def __init__(
        self, design: Design, restricted: bool, z: Array, k: Array | None, w: Array | float
    ) -> None:
        self.design, self.restricted = design, restricted
        self.ols = z @ design.sample.hat.T
        self.z = z - self.ols @ design.sample.basis
        self.origin = 1 / np.array([design.sample.n.max(), np.bincount(design.clusters).max()])
        self.fixed = None if k is None else _Sums(design, self.z, k, w)

    def at(self, theta: Array, rows: Rows) -> tuple[Components, Array]:
        """The estimates that go with θ, and the gradient of their height."""
        d, own = self.design, self.design.cluster_areas
        ratios = self.origin * np.expm1(theta[:, :2])
        rho, phi = ratios[:, :1], ratios[:, 1:]
        s = self.fixed or _Sums(d, self.z[rows], np.exp(theta[:, 2:] @ d.spread), 1.0)
        x, z, delta, within, cross, squares, count = (
            take(v, rows) if self.fixed else v
            for v in (s.x, s.z, s.delta, s.within, s.cross, s.squares, s.count)
        )
        b = 1 / (phi + delta)
        B = d.by_area(b)
        w = 1 / (rho + 1 / B)
        xa, za = d.by_area(b[:, None] * x) / B[:, None], d.by_area(b * z) / B
        dx, dz = x - xa[..., own], z - za[:, own]
        Q = invert(
            within + (dx * b[:, None]) @ dx.swapaxes(1, 2) + (xa * w[:, None]) @ xa.swapaxes(1, 2)
        )
        right = cross + _times(dx, b * dz) + _times(xa, w * za)
        coef = _times(Q, right)
        rss = squares + row_dot(b * dz, dz) + row_dot(w * za, za) - row_dot(coef, right)
        degrees = count - self.restricted * d.sample.p
        variance = (rss / degrees)[:, None]
        twice = np.log(b).sum(axis=1) + np.log(w / B).sum(axis=1) - degrees * np.log(rss)
        twice += self.restricted * np.linalg.slogdet(Q)[1]

        # For each kind of effect, the score sets its squared sums of V⁻¹r against their means.
        ra, gamma = za - _fitted(coef, xa), rho * w
        unknown = (rho * w / B)[:, own]
        q, m = z - _fitted(coef, x) - (gamma * ra)[:, own], x - (gamma[:, None] * xa)[..., own]
        by_rho = w * w * (ra**2 / variance + self.restricted * _form(Q, xa)) - w
        by_phi = b * b * (q**2 / variance + self.restricted * _form(Q, m) + unknown) - b
        score = np.column_stack([by_rho.sum(axis=1), by_phi.sum(axis=1)]) * (ratios + self.origin)
        if not self.fixed:
            twice -= np.log(s.A).sum(axis=1)  # Σ log k is zero, as the covariates are centred
            left, of = b * delta, d.clusters
            q = s.dz - _fitted(coef, s.dx) + (left * q)[:, of]
            m = s.dx + (left[:, None] * m)[..., of]
            unknown = (phi * left + left**2 * unknown)[:, of]
            by_k = s.a * (q**2 / variance + self.restricted * _form(Q, m) + unknown) - 1
            score = np.hstack([score, by_k @ d.spread.T])
        variances = rho * variance, phi * variance, variance
        return Components(*variances, theta[:, 2:], self.ols[rows] + coef, twice / 2), score / 2

    def maximum(self) -> Components:
        slopes, rows = 0 if self.fixed else len(self.design.spread), np.arange(len(self.z))
        top = np.log1p(_LARGEST_RATIO / self.origin) * [1, self.design.is_clustered]
        lower = np.r_[0, 0, np.full(slopes, -_LARGEST_SLOPE)]
        upper = np.r_[top, np.full(slopes, _LARGEST_SLOPE)]
        starts = np.zeros((len(_STARTS), len(lower)))
        starts[:, :2] = np.minimum(np.log1p(_STARTS / self.origin), top)
        heights = [self.at(np.tile(start, (len(rows), 1)), rows)[0].height for start in starts]

        def f(theta: Array, rows: Rows) -> tuple[Array, Array]:
            found, score = self.at(theta, rows)
            return found.height, score

        return self.at(_climb(f, starts[np.argmax(heights, axis=0)], lower, upper), rows)[0]


def _climb(
    f: Callable[[Array, Rows], tuple[Array, Array]], theta: Array, lower: Array, upper: Array
) -> Array:
    """Newton's method within a box. A row that does not converge becomes NaN."""
    height, score = f(theta, np.arange(len(theta)))
    rows, identity = np.flatnonzero(np.isfinite(height)), np.eye(len(lower))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        x, g = theta[rows], score[rows]
        free = ~(((x <= lower) & (g <= 0)) | ((x >= upper) & (g >= 0)))
        information = np.zeros((len(rows), *identity.shape))
        for j in np.flatnonzero(free.any(axis=0)):
            information[:, j] = (g - f(x + 1e-5 * identity[j], rows)[1]) / 1e-5
        information = np.nan_to_num(information + information.swapaxes(1, 2)) / 2
        information = np.where(free[:, None] & free[..., None], information, identity)
        step = uphill(np.nan_to_num(g) * free, information)
        size = np.abs(step).max(axis=1)
        step /= np.maximum(size / 2, 1)[:, None]
        trying = np.arange(len(rows))
        for _ in range(_MOST_HALVINGS):
            own, new = rows[trying], np.clip(x[trying] + step[trying], lower, upper)
            h, s = f(new, own)
            up = h >= height[own] - 1e-11 * (1 + np.abs(h))
            theta[own[up]], height[own[up]], score[own[up]] = new[up], h[up], s[up]
            trying, step = trying[~up], step / 2
            if not len(trying):
                break
        size[trying] = 0  # nothing near is higher
        rows = rows[size > 1e-5]  # after so short a step, the error is about its square
    theta[rows] = np.nan
    return theta


def components(design: Design, restricted: bool, z: Array) -> Components:
    """The estimates without survey weights, for each row of z."""
    k = None if len(design.spread) else np.ones((1, design.sample.size))
    return _Likelihood(design, restricted, z, k, 1.0).maximum()


def weighted_components(design: Design, restricted: bool, z: Array, k: Array) -> Components:
    """The variances from weighted means and sums of squares, for a given k."""
    return _Likelihood(design, restricted, z, k, design.scaled("area")).maximum()
