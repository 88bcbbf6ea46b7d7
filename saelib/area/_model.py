"""What the area-level models on a transformed direct estimate share.

In all of them z = h(y) is θ plus a normal sampling error of variance D, and θ is normal with mean
x′β. They differ in the covariance of θ and in how they estimate it.
"""

from abc import abstractmethod
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from saelib._errors import InputError
from saelib._inference import Conditional, Draws, NormalModel, Replicates, simulated_values, solve
from saelib._numerics import Array, Rows, take
from saelib.area._gls import Design
from saelib.area._profile_likelihood import Profile
from saelib.area._sampling_error import SamplingError
from saelib.transforms import Family

_NO_ERROR = 1e-8  # times D


@dataclass(frozen=True, eq=False)
class AreaEstimates(Conditional):
    """`z` and `D` cover the sampled areas. A model adds its parameters as further fields.

    `coef` and `coef_covariance` refer to the user's own covariates, and `area_variance` has one
    value for each replicate, as it is reported.
    """

    design: Design
    transform: Family
    z: Array
    D: Array

    @property
    @abstractmethod
    def coef(self) -> Array: ...

    @property
    @abstractmethod
    def coef_covariance(self) -> Array: ...

    @property
    @abstractmethod
    def area_variance(self) -> Array: ...

    @abstractmethod
    def normal_loglik(self) -> Array:
        """The log-likelihood of z."""

    @abstractmethod
    def precision(self) -> tuple[Array, Array]:
        """V⁻¹(z − Xβ) and the diagonal of V⁻¹, where V is the covariance of z."""

    @abstractmethod
    def draw(self, draws: Draws) -> tuple[Array, Array]:
        """Simulate z − Xβ as sd × noise, where noise is standard normal in each sampled area."""

    def draw_effects(self, draws: Draws) -> Array:
        """Simulate θ − Xβ in all areas, for `draw_errors`.

        Data without sampling error are θ itself, so `draw` gives the sampled areas, and the others
        follow from them. That leaves out only what unsampled areas share with each other alone.
        A model that can draw all of its effects should do so here.
        """
        D = _NO_ERROR * self.D
        sd, noise = self.given(self.z, D).draw(draws)
        if self.design.complete:
            return sd * noise
        known = self.given(self.design.observed(self.synthetic) + sd * noise, D)
        others = known.eblup - self.synthetic + np.sqrt(np.maximum(known.g1, 0)) * draws.by_area()
        return self.design.expand(sd * noise, others)

    def draw_errors(self, draws: Draws) -> Array:
        """Simulate θ − E(θ | z) in all areas, with the parameters known."""
        theta = self.synthetic + self.draw_effects(draws)
        z = self.design.observed(theta) + np.sqrt(self.D) * self.design.observed(draws.by_area())
        return theta - self.given(z, self.D).eblup

    def given(self, z: Array, D: Array) -> Self:
        """The same parameters, applied to other data."""
        return replace(self, z=z, D=D)

    def select(self, rows: Rows) -> Self:
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        arrays = {name: take(v, rows) for name, v in values.items() if isinstance(v, np.ndarray)}
        return replace(self, transform=self.transform.select(rows), **arrays)

    def loglik(self, y: Array) -> Array:
        """The log-likelihood of y: that of z = h(y), plus Σ log h′(y).

        Where h′ is infinite, at a closed end of the domain, y has no density. There we take h′
        one standard error inside, so that likelihoods stay finite and can be compared.
        """
        with np.errstate(divide="ignore"):
            terms = self.transform.log_derivative(y)
        if np.isinf(terms).any():
            inward = np.where(y <= self.transform.domain.lower, 1, -1) * np.sqrt(self.D)
            inside = self.transform.inverse(self.z + inward)
            with np.errstate(divide="ignore"):
                terms = np.where(np.isinf(terms), self.transform.log_derivative(inside), terms)
        return self.normal_loglik() + terms.sum(axis=-1)


@dataclass(frozen=True, eq=False)
class AreaModel(NormalModel):
    """All that a refit has to repeat. A model supplies `estimate`."""

    design: Design
    transform: Family
    error: SamplingError

    @abstractmethod
    def estimate(self, transform: Family, z: Array, D: Array) -> Any:
        """Fit data that are already on the model's scale, and return `AreaEstimates`."""

    def for_search(self) -> Self:
        """The model under which the transformation's parameters are chosen."""
        return self

    def check(self) -> None:
        free, m, p = self.transform.free, self.design.m, self.design.p
        if m <= p + len(free):
            raise InputError(
                f"{m} sampled areas are too few for {p} coefficients, the area variance and "
                f"{' and '.join(free)}. Fix the transformation's parameters, or use fewer terms."
            )

    def select(self, rows: Rows) -> Self:
        return replace(self, transform=self.transform.select(rows), error=self.error.select(rows))

    def profile(self, y: Array) -> Profile:
        return Profile(self.for_search().estimate, self.error, y)

    def fit(self, y: Array) -> Any:
        """Fit each row of y, which holds the direct estimates of the sampled areas."""
        return self.fit_at(solve(self.profile(y), self.transform, len(y)), y)

    def fit_at(self, transform: Family, y: Array) -> Any:
        return self.estimate(transform, *self.transformed(transform, y))

    def transformed(self, transform: Family, y: Array) -> tuple[Array, Array]:
        """z and D."""
        return transform.forward(y), self.error.variance(transform, y)

    def apply(self, parameters: AreaEstimates, y: Array) -> AreaEstimates:
        return parameters.given(*self.transformed(parameters.transform, y))

    def simulate(self, fitted: AreaEstimates, draws: Draws) -> Replicates:
        h, mean = fitted.transform, self.design.observed(fitted.synthetic)
        sd, noise = fitted.draw(draws)
        z = simulated_values(h, bool(self.transform.free), mean, sd, noise)
        oracle = fitted.given(z, fitted.D)
        if not self.transform.free:
            return Replicates(oracle, self.refit_fixed(oracle))
        y = h.inverse(z)
        return Replicates(oracle, replace(self, error=self.error.simulated(h, y, fitted.D)).fit(y))

    def refit_fixed(self, oracle: AreaEstimates) -> Any:
        return self.estimate(oracle.transform, oracle.z, oracle.D)
