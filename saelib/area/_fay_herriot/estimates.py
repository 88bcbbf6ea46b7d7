"""Fitted parameters for a stack of data sets, and all that follows from them on the model's scale.

The model is zᵢ = θᵢ + eᵢ with θᵢ ~ N(xᵢ′β, A) and eᵢ ~ N(0, Dᵢ). Given zᵢ, θᵢ is normal with
mean xᵢ′β + γᵢ(zᵢ − xᵢ′β) and variance g1 = A·Bᵢ, where Bᵢ = Dᵢ/(A + Dᵢ) and γᵢ = 1 − Bᵢ. An
unsampled area is the limit Dᵢ → ∞, with weight 0 and Bᵢ = 1, and needs no formulas of its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from saelib._inference import Draws, SecondOrder, Terms
from saelib._numerics import Array, Mask, Rows, take
from saelib.area._fay_herriot.variance_estimators import Method
from saelib.area._fay_herriot.variance_search import estimate_variance
from saelib.area._gls import Design, Regression, gls
from saelib.area._model import AreaEstimates
from saelib.transforms import Family


@dataclass(frozen=True, eq=False)
class Estimates(AreaEstimates, SecondOrder):
    """`z` and `D` cover the sampled areas. The properties are (replicates, all areas)."""

    method: Method
    A: Array
    at_zero: Mask
    regression: Regression

    def select(self, rows: Rows) -> Self:
        regression = Regression(*(take(v, rows) for v in vars(self.regression).values()))
        return replace(super().select(rows), regression=regression)

    def normal_loglik(self) -> Array:
        return self.regression.loglik()

    def precision(self) -> tuple[Array, Array]:
        return self.regression.w * self.regression.residual, self.regression.w

    def draw(self, draws: Draws) -> tuple[Array, Array]:
        return 1 / np.sqrt(self.regression.w), self.design.observed(draws.by_area())

    def draw_errors(self, draws: Draws) -> Array:
        return np.sqrt(self.g1) * draws.by_area()

    def eblup_terms(self) -> Terms:
        """g1 + g2 + 2 g3 − B² bias(Â), from Datta, Rao and Smith (2005)."""
        return Terms(self.g1, self.g2 + self.g3, self.B**2 * self.A_bias - self.g3)

    @property
    def area_variance(self) -> Array:
        """One Â for each replicate, as it is reported."""
        return np.where(self.at_zero, 0.0, self.design.observed(self.A).mean(axis=1))

    @property
    def coef(self) -> Array:
        return self.regression.coef @ self.design.to_coef.T

    @property
    def coef_covariance(self) -> Array:
        return self.design.to_coef @ self.regression.Q @ self.design.to_coef.T

    @cached_property
    def synthetic(self) -> Array:
        """x′β."""
        return self.regression.coef @ self.design.full_basis

    @cached_property
    def residual(self) -> Array:
        return self.design.expand(self.z - self.design.observed(self.synthetic), 0.0)

    @cached_property
    def w(self) -> Array:
        """1/(A + D)."""
        return self.design.expand(1 / (self.design.observed(self.A) + self.D), 0.0)

    @cached_property
    def B(self) -> Array:
        return self.design.expand(self.D * self.design.observed(self.w), 1.0)

    @cached_property
    def gamma(self) -> Array:
        return self.A * self.w

    @cached_property
    def eblup(self) -> Array:
        return self.synthetic + self.gamma * self.residual

    @cached_property
    def synthetic_variance(self) -> Array:
        """x′Qx."""
        return self.design.quadratic(self.regression.Q)

    @cached_property
    def A_variance(self) -> Array:
        return self.method.variance(self.regression.w)

    @cached_property
    def A_bias(self) -> Array:
        return self.method.bias(self.design, self.regression.w, self.regression.Q, self.A)

    @cached_property
    def g1(self) -> Array:
        """The error that would remain if the parameters were known."""
        return self.A * self.B

    @cached_property
    def g2(self) -> Array:
        """The error from estimating β."""
        return self.B**2 * self.synthetic_variance

    @cached_property
    def g3(self) -> Array:
        """The error from estimating A."""
        return self.B**2 * self.w * self.A_variance


def estimate(design: Design, method: Method, transform: Family, z: Array, D: Array) -> Estimates:
    """Fit the Fay–Herriot model to data that are already on the model's scale."""
    A, at_zero = estimate_variance(design, method, z, D)
    regression = gls(design, z, 1 / (design.observed(A) + D))
    return Estimates(design, transform, z, D, method, A, at_zero, regression)
