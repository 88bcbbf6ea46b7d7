"""What a fit says about each area of the population, sampled or not.

Given the sample, uᵢ is normal with mean γᵢr̄ᵢ and variance vᵢ = σu²(1 − γᵢ). Here r̄ᵢ is the
area's mean residual, τᵢ = σu² + σe²/nᵢ its variance, and γᵢ = σu²/τᵢ. Without a sample, 1/τᵢ = 0.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array
from saelib.unit._nested_error.reml import Estimates
from saelib.unit._population import Population


@dataclass(frozen=True, eq=False)
class Areas:
    """Arrays are (replicates, areas). Gradients in (σu², σe²) have one more axis, in the middle."""

    e: Estimates
    population: Population

    @cached_property
    def w(self) -> Array:
        return self.population.spread(self.e.w)

    @cached_property
    def inverse_n(self) -> Array:
        return self.population.spread(1 / self.e.sample.n)

    @cached_property
    def gamma(self) -> Array:
        return self.e.area_variance * self.w

    @cached_property
    def B(self) -> Array:
        return self.population.spread(self.e.unit_variance / self.e.sample.n * self.e.w, 1.0)

    @cached_property
    def residual(self) -> Array:
        return self.population.spread(self.e.mean_residual)

    @cached_property
    def effect(self) -> Array:
        return self.gamma * self.residual

    @cached_property
    def effect_variance(self) -> Array:
        return self.e.area_variance * self.B

    @cached_property
    def sample_means(self) -> Array:
        """x̄, of shape (p, areas)."""
        return self.population.spread(self.e.sample.means)

    @cached_property
    def gamma_gradient(self) -> Array:
        return pair(self.B * self.w, -self.gamma * self.w * self.inverse_n)

    @cached_property
    def variance_gradient(self) -> Array:
        """Of v."""
        return pair(self.B**2, self.gamma**2 * self.inverse_n)

    def through_variances(self, a: Array, b: Array | None = None) -> Array:
        """The covariance that estimating (σu², σe²) gives two functions with these gradients."""
        return form(self.e.variance_covariance, a, a if b is None else b)

    def through_coef(self, d: Array) -> Array:
        """The variance of d′β̂, for d of shape ([replicates,] p, areas)."""
        return form(self.e.coef_covariance, d, d)


def pair(by_area_variance: Array, by_unit_variance: Array) -> Array:
    return np.stack(np.broadcast_arrays(by_area_variance, by_unit_variance), axis=1)


def form(V: Array, a: Array, b: Array) -> Array:
    return ((V @ a) * b).sum(axis=-2)
