"""The lognormal model of Berg and Chandra: three predictors, a bias correction and the MSE.

All work on y + shift, and give the total of the units that were not observed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array
from saelib.unit._nested_error.area_effects import Areas, form, pair
from saelib.unit._nested_error.linear import direct_weights, where_direct
from saelib.unit._population import Block


@dataclass(frozen=True, eq=False)
class Lognormal:
    a: Areas

    def _unshifted(self, total: Array) -> Array:
        return total - self.a.population.rest * self.a.e.transform.value("shift")

    def _level(self, basis: Array, corrected: bool) -> Array:
        """exp(x′β̂), perhaps divided by the factor exp(½ Var x′β̂) by which it is too high."""
        e = self.a.e
        exponent = e.coef @ basis
        if corrected:
            exponent -= form(e.coef_covariance, basis, basis) / 2
        return np.exp(exponent, out=exponent)

    def _total(self, corrected: bool) -> Array:
        coef = self.a.e.coef
        cells = coef.size if corrected else len(coef)
        return self.a.population.total(lambda block: self._level(block.basis, corrected), cells)

    @cached_property
    def sums(self) -> Array:
        """Σ s, Σ s² and Σ s x for s = exp(x′β̂), along the second axis, in one pass."""

        def terms(block: Block) -> Array:
            s = self._level(block.basis, False)[:, None]
            return np.concatenate([s, s * s, s * block.basis], axis=1)

        return self.a.population.total(terms, self.a.e.coef.size)

    @cached_property
    def factor(self) -> Array:
        """E[exp(u + e) | sample]."""
        a = self.a
        return np.exp(a.effect + (a.effect_variance + a.e.unit_variance) / 2)

    def best(self, sums: Array | None = None) -> Array:
        """Equations (17) and (18). `sums` saves a pass if they are known."""
        return self._unshifted(self.factor * (self._total(False) if sums is None else sums[:, 0]))

    def corrected(self) -> Array:
        """The same, divided by its expected ratio to the best predictor, to second order."""
        a, e = self.a, self.a.e
        slope, V = a.gamma_gradient, e.variance_covariance
        # Under the predictor's own exponential weight, r̄ has mean σu² and variance τ.
        tilted = (e.area_variance[..., None] * slope + pair(a.B, np.ones(1))) / 2
        tau, by_tau = (
            e.area_variance + e.unit_variance * a.inverse_n,
            pair(a.w * 0 + 1, a.inverse_n),
        )
        # The Hessian of γ is −(∇γ ∇τ′ + ∇τ ∇γ′)/τ.
        curvature = -a.gamma * a.through_variances(slope, by_tau) - (V @ slope)[:, 0]
        spread = a.through_variances(tilted) + tau * a.through_variances(slope)
        # The area's own residual also helped to estimate the variances.
        own = a.through_variances(
            a.gamma[:, None] * (a.gamma[:, None] * tilted + 2 * slope), by_tau
        )
        drift = (e.variance_bias[..., None] * tilted).sum(axis=1)
        from_coef = -(a.gamma**2) * a.through_coef(a.sample_means)
        bias = drift + (spread + curvature + own + from_coef) / 2
        return self._unshifted(self.factor * self._total(True) * np.exp(-bias))

    @cached_property
    def _karlberg_factor(self) -> Array:
        e = self.a.e
        noise = e.variance_covariance.sum(axis=(1, 2))[:, None]
        return np.exp((e.area_variance + e.unit_variance) / 2 - noise / 8)

    @cached_property
    def _karlberg(self) -> Array:
        return self._karlberg_factor * self._total(True)

    def karlberg(self) -> Array:
        """Equations (8) to (11)."""
        return self._unshifted(self._karlberg)

    def model_based_direct(self) -> Array:
        """TrMBDE, equations (12) to (14)."""
        a, e = self.a, self.a.e
        g, rest = self._karlberg_factor * self._level(e.sample.basis, True), a.population.rest
        X = np.stack([np.ones_like(g), g], axis=1)
        totals = np.column_stack([np.full(len(g), rest.sum()), self._karlberg.sum(axis=1)])
        own = g * g * np.exp(e.area_variance) * np.expm1(e.unit_variance)
        g_rest = self._karlberg[:, a.population.place]
        w = direct_weights(a, X, totals, g, g_rest, np.expm1(e.area_variance), own)
        return self._unshifted(where_direct(a, e.sample.sums(w * np.exp(e.z)), self._karlberg))

    def conditional_variance(self, sums: Array) -> Array:
        """The variance of the unobserved total, given the sample and the parameters."""
        v, unit_variance = self.a.effect_variance, self.a.e.unit_variance
        shared = sums[:, 0] ** 2 * np.expm1(v)
        return self.factor**2 * (shared + sums[:, 1] * np.exp(v) * np.expm1(unit_variance))

    def mse(self) -> Array:
        """The conditional variance, plus the delta method's variance through β̂, σ̂u² and σ̂e²."""
        a, total = self.a, self.sums[:, 0]
        by_coef = self.sums[:, 2:] - (total * a.gamma)[:, None] * a.sample_means
        by_variances = a.gamma_gradient * a.residual[:, None] + a.variance_gradient / 2
        by_variances[:, 1] += 1 / 2
        estimation = a.through_coef(by_coef) + total**2 * a.through_variances(by_variances)
        return self.conditional_variance(self.sums) + self.factor**2 * estimation
