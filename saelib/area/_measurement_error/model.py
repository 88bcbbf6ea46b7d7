"""The measurement error model, and its parameters for a stack of data sets.

Given the observed x̂, θ has the mean x̂′β and the variance A + β′Cβ. So this is a Fay–Herriot model
in which each area has its own variance, and the shared code applies.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from saelib._inference import Draws, Replicates, simulated_values, solve
from saelib._numerics import Array, Rows, take
from saelib.area import _fay_herriot as ordinary
from saelib.area._measurement_error import equations
from saelib.area._measurement_error.equations import Solution, added_variance, gram
from saelib.area._model import AreaEstimates, AreaModel
from saelib.area._profile_likelihood import Profile
from saelib.transforms import Family


@dataclass(frozen=True, eq=False)
class NoisyEstimates(AreaEstimates):
    """`X` is x̂ in the design's basis, as (replicates, coefficients, all areas)."""

    X: Array
    loadings: Array
    solution: Solution

    def select(self, rows: Rows) -> Self:
        solution = Solution(*(take(values, rows) for values in self.solution))
        return replace(super().select(rows), loadings=self.loadings, solution=solution)

    def given(self, z: Array, D: Array) -> Self:
        """The same parameters, applied to other direct estimates and the user's covariates."""
        return replace(self, z=z, D=D, X=self.design.full_basis[None])

    @property
    def area_variance(self) -> Array:
        return np.where(self.solution.at_zero, 0.0, self.solution.A[:, 0])

    @property
    def coef(self) -> Array:
        return self.solution.b @ self.design.to_coef.T

    @property
    def coef_covariance(self) -> Array:
        return self.design.to_coef @ self.covariance @ self.design.to_coef.T

    @property
    def covariance(self) -> Array:
        """Of b: the sandwich in which an area's term x̂r + Cβ has the variance V x̂x̂′ + Cββ′C."""
        L, b = self.design.observed(self.loadings), self.solution.b
        Cb = np.einsum("kpi,kri->rpi", L, b @ L)
        middle = gram(self.design.observed(self.X), self.w) + gram(Cb, self.w**2)
        return self.solution.inverse @ middle @ self.solution.inverse

    @cached_property
    def added(self) -> Array:
        """β′Cβ."""
        return added_variance(self.loadings, self.solution.b)

    @cached_property
    def A(self) -> Array:  # type: ignore[override]
        return self.solution.A + self.added

    @cached_property
    def synthetic(self) -> Array:
        return (self.solution.b[:, None] @ self.X)[:, 0]

    @cached_property
    def w(self) -> Array:
        return 1 / (self.design.observed(self.A) + self.D)

    @cached_property
    def residual(self) -> Array:
        return self.z - self.design.observed(self.synthetic)

    @cached_property
    def B(self) -> Array:
        return self.design.expand(self.D * self.w, 1.0)

    @cached_property
    def eblup(self) -> Array:
        return self.synthetic + self.gamma * self.design.expand(self.residual, 0.0)

    @cached_property
    def g1(self) -> Array:
        return self.A * self.B

    def normal_loglik(self) -> Array:
        """There is none, because the model gives the true covariates no distribution."""
        return np.full(len(self.w), np.nan)

    def precision(self) -> tuple[Array, Array]:
        return self.w * self.residual, self.w

    def draw(self, draws: Draws) -> tuple[Array, Array]:
        """z − x′β for the true x."""
        return np.sqrt(self.solution.A + self.D), self.design.observed(draws.by_area())


@dataclass(frozen=True, eq=False)
class MeasurementError(AreaModel):
    """`loadings` are those of `error_loadings`, in the design's basis."""

    loadings: Array
    method: str

    def estimate(
        self, transform: Family, z: Array, D: Array, X: Any = None, kept: Array | None = None
    ) -> NoisyEstimates:
        """`X` replaces the user's covariates, and `kept` is 0 for areas that are left out."""
        design = self.design
        X = design.full_basis[None] if X is None else X
        seen = design.observed(X), design.observed(self.loadings)
        solution = equations.solve(*seen, z, D, self.method, kept)
        return NoisyEstimates(design, transform, z, D, X, self.loadings, solution)

    def profile(self, y: Array) -> Profile:
        """The ordinary Fay–Herriot likelihood chooses the transformation.

        Errors in the covariates flatten its slopes and raise its area variance, but leave it
        nearly linear and normal on the right scale.
        """

        def estimate(transform: Family, z: Array, D: Array) -> ordinary.Estimates:
            return ordinary.estimate(self.design, ordinary.METHODS["ml"], transform, z, D)

        return Profile(estimate, self.error, y)

    def simulate(self, fitted: NoisyEstimates, draws: Draws) -> Replicates:  # type: ignore[override]
        """The observed covariates play the part of the true ones, and get new errors."""
        h, free = fitted.transform, bool(self.transform.free)
        sd, noise = fitted.draw(draws)
        z = simulated_values(h, free, self.design.observed(fitted.synthetic), sd, noise)
        X = fitted.X + sum(rows * draws.by_area()[:, None] for rows in self.loadings)
        oracle = replace(fitted, z=z, X=X)
        if not free:
            return Replicates(oracle, self.refit_fixed(oracle))
        y = h.inverse(z)
        model = replace(self, error=self.error.simulated(h, y, fitted.D))
        found = solve(model.profile(y), self.transform, len(y))
        return Replicates(oracle, self.estimate(found, *model.transformed(found, y), X))

    def refit_fixed(self, oracle: Any) -> NoisyEstimates:
        return self.estimate(oracle.transform, oracle.z, oracle.D, oracle.X)
