"""The robust model before it meets its data, and its parameters for a stack of data sets."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from saelib._errors import InputError
from saelib._inference import Draws
from saelib._numerics import Array, Mask, invert
from saelib.area._hierarchical import enough_areas
from saelib.area._model import AreaEstimates, AreaModel
from saelib.area._robust.equations import Huber, estimate_variance, huber_regression
from saelib.transforms import Family


@dataclass(frozen=True, eq=False)
class RobustEstimates(AreaEstimates):
    """`b` is β in the design's basis. `eblup` stays within `limit` standard errors of z."""

    huber: Huber
    A: Array
    at_zero: Mask
    b: Array
    limit: float = np.inf

    @property
    def area_variance(self) -> Array:
        return np.where(self.at_zero, 0.0, self.A[:, 0])

    @property
    def coef(self) -> Array:
        return self.b @ self.design.to_coef.T

    @property
    def coef_covariance(self) -> Array:
        Q = self.huber.inefficiency * invert(self.design.gram(1 / self.V))
        return self.design.to_coef @ Q @ self.design.to_coef.T

    @cached_property
    def synthetic(self) -> Array:
        return self.b @ self.design.full_basis

    @cached_property
    def V(self) -> Array:
        return self.A + self.D

    @cached_property
    def residual(self) -> Array:
        return self.z - self.design.observed(self.synthetic)

    @cached_property
    def effects(self) -> Array:
        """The u that minimises ρ((r − u)/√D) + ρ(u/√A), moved to within the limit of r.

        The two terms have the same slope at the minimum. That slope is r/V until the term with the
        larger variance is clipped, and the other term then stays in its quadratic part.
        """
        A, D, r = self.A, self.D, self.residual
        most = self.huber.k / np.sqrt(np.maximum(A, D))
        slope = np.clip(r / self.V, -most, most)
        u = np.where(A >= D, r - D * slope, A * slope)
        if self.limit == np.inf:
            return u
        return np.clip(u, r - self.limit * np.sqrt(D), r + self.limit * np.sqrt(D))

    @cached_property
    def eblup(self) -> Array:
        return self.synthetic + self.design.expand(self.effects, 0.0)

    @cached_property
    def g1(self) -> Array:
        return self.A * self.design.expand(self.D / self.V, 1.0)

    def normal_loglik(self) -> Array:
        """Under Huber's density, which is normal in the middle and has exponential tails."""
        terms = self.huber.rho(self.residual / np.sqrt(self.V)) + np.log(self.V) / 2
        return -(terms + self.huber.log_constant).sum(axis=1)

    def precision(self) -> tuple[Array, Array]:
        """The two arrays that give the derivatives of that likelihood in z and in D."""
        t = self.residual / np.sqrt(self.V)
        psi = self.huber.psi(t)
        return psi / np.sqrt(self.V), (1 + psi * (psi - t)) / self.V

    def draw(self, draws: Draws) -> tuple[Array, Array]:
        return np.sqrt(self.V), self.design.observed(draws.by_area())


@dataclass(frozen=True, eq=False)
class Robust(AreaModel):
    huber: Huber
    equation: str

    def estimate(self, transform: Family, z: Array, D: Array) -> RobustEstimates:
        A, at_zero = estimate_variance(self.design, self.huber, self.equation, z, D)
        b = huber_regression(self.design, self.huber, z, A + D)[0]
        return RobustEstimates(self.design, transform, z, D, self.huber, A, at_zero, b)

    def for_search(self) -> Self:
        """A transformation is chosen by a likelihood, and an outlier must not choose it."""
        return replace(self, equation="huber")

    def check(self) -> None:
        if not enough_areas(self.design):
            m, p = self.design.m, self.design.p
            raise InputError(
                f"{m} sampled areas are too few to recognise outliers beside {p} coefficients: "
                f"robust_model needs {p + 5}. Use fewer terms, or use fay_herriot."
            )
        super().check()
