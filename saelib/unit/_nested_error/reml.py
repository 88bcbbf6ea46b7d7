"""REML and ML for the nested error model z = x′β + u + e, from sums within each area.

An area's units split into their mean, with variance σe²(ρ + 1/n) where ρ = σu²/σe², and their
deviations from it, with variance σe² whatever ρ is. β and σe² have closed forms given ρ, which
leaves a search in one dimension whose every step costs areas × p², not units.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import (
    Array,
    Rows,
    even_grid,
    highest_peak,
    in_chunks,
    invert,
    row_dot,
    trace_of_product,
)
from saelib.transforms import Family
from saelib.unit._sample import Sample


class _Statistics:
    """All that the likelihood needs of z, less its least-squares fit, which keeps the digits."""

    def __init__(self, sample: Sample, z: Array, restricted: bool) -> None:
        self.sample, self.restricted = sample, restricted
        self.degrees = sample.size - restricted * sample.p
        self.ols = z @ sample.hat.T
        residual = z - self.ols @ sample.basis
        self.means = sample.sums(residual) / sample.n
        deviation = residual - self.means[:, sample.codes]
        self.cross, self.squares = deviation @ sample.deviations.T, row_dot(deviation, deviation)

    def regress(self, ratio: Array, rows: Rows) -> tuple[Array, Array, Array, Array, Array]:
        """Weights of the means, Q, β less its least-squares value, mean residuals, and the RSS."""
        sample, means, cross = self.sample, self.means[rows], self.cross[rows]
        w = 1 / (ratio[:, None] + 1 / sample.n)
        Q = invert(sample.within + sample.between(w))
        coef = row_dot(Q, (cross + (w * means) @ sample.means.T)[:, None])
        residual = means - coef @ sample.means
        within = self.squares[rows] + row_dot(coef, coef @ sample.within - 2 * cross)
        return w, Q, coef, residual, within + row_dot(w, residual**2)

    def slope(self, ratio: Array, rows: Rows) -> Array:
        w, Q, _, residual, rss = self.regress(ratio, rows)
        score = self.degrees * row_dot(w * residual, w * residual) / rss - w.sum(axis=1)
        if self.restricted:
            score += trace_of_product(Q, self.sample.between(w * w))
        return score / row_dot(w, w)

    def height(self, ratio: Array, rows: Rows) -> Array:
        w, Q, _, _, rss = self.regress(ratio, rows)
        twice = np.log(w).sum(axis=1) - self.degrees * np.log(rss)
        return (twice + self.restricted * np.linalg.slogdet(Q)[1]) / 2

    def maximum(self) -> Array:
        """Beyond `upper`, the area means are too close together for the score to be positive."""
        coef = self.cross @ self.sample.within_inverse
        between = ((self.means - coef @ self.sample.means) ** 2).sum(axis=1)
        upper = 2 + 2 * self.degrees * between / (self.squares - row_dot(coef, self.cross))
        origin = 1 / self.sample.n.max()
        t, rows = even_grid(np.zeros_like(upper), np.log1p(upper / origin), 0.5)
        slope, height = (in_chunks(f, len(self.sample.n)) for f in (self.slope, self.height))
        atol = np.full_like(upper, 1e-14 * origin)
        return highest_peak(slope, height, origin * np.expm1(t), rows, 1e-11, atol)


@dataclass(frozen=True, eq=False)
class Estimates:
    """Parameters for a stack of samples. The variances are columns; `coef` is in the basis."""

    sample: Sample
    restricted: bool
    transform: Family
    z: Array
    area_variance: Array
    unit_variance: Array
    coef: Array
    coef_covariance: Array

    @cached_property
    def residual(self) -> Array:
        return self.z - self.coef @ self.sample.basis

    @cached_property
    def mean_residual(self) -> Array:
        return self.sample.sums(self.residual) / self.sample.n

    @cached_property
    def w(self) -> Array:
        """One over the variance of an area's mean."""
        return 1 / (self.area_variance + self.unit_variance / self.sample.n)

    @cached_property
    def effects(self) -> Array:
        return self.area_variance * self.w * self.mean_residual

    @cached_property
    def whitened(self) -> Array:
        """V⁻¹(z − Xβ)."""
        return (self.residual - self.effects[:, self.sample.codes]) / self.unit_variance

    def loglik(self, restricted: bool = False) -> Array:
        """Of z. The restricted one is as lme4 defines it, in the user's own covariates."""
        n, variance = self.sample.n, self.unit_variance
        log_det = ((n - 1) * np.log(variance) + np.log(n / self.w)).sum(axis=1)
        count = self.sample.size - restricted * self.sample.p
        twice = -count * np.log(2 * np.pi) - log_det - row_dot(self.residual, self.whitened)
        if restricted:
            twice += np.linalg.slogdet(self.coef_covariance)[1]
            twice += 2 * np.linalg.slogdet(self.sample.to_coef)[1]
        return twice / 2

    @cached_property
    def variance_covariance(self) -> Array:
        """Of the estimates of (σu², σe²): the inverse of their information."""
        n, w2 = self.sample.n, self.w**2
        units = w2 @ n**-2.0 + (n - 1).sum() / self.unit_variance[:, 0] ** 2
        information = np.array([[w2.sum(axis=1), w2 @ (1 / n)], [w2 @ (1 / n), units]]) / 2
        return invert(information.transpose(2, 0, 1))

    @cached_property
    def variance_bias(self) -> Array:
        """Of the same estimates, to order 1/m (Datta and Lahiri 2000). REML has none."""
        if self.restricted:
            return np.zeros((len(self.coef), 2))
        sample, w2 = self.sample, self.w**2
        units = sample.between(w2 / sample.n) + sample.within / self.unit_variance[..., None] ** 2
        lost = [trace_of_product(self.coef_covariance, G) for G in (sample.between(w2), units)]
        return -row_dot(self.variance_covariance, np.column_stack(lost)[:, None]) / 2


def estimate(sample: Sample, restricted: bool, transform: Family, z: Array) -> Estimates:
    """Fit each row of z, which is already on the model's scale."""
    statistics = _Statistics(sample, z, restricted)
    ratio = statistics.maximum()
    _, Q, coef, _, rss = statistics.regress(ratio, np.arange(len(z)))
    variance = (rss / statistics.degrees)[:, None]
    variances = ratio[:, None] * variance, variance
    coefficients = statistics.ols + coef, Q * variance[..., None]
    return Estimates(sample, restricted, transform, z, *variances, *coefficients)
