"""The spatial model under the contract of the shared code.

As ρ nears 1, the effects of all areas rise and fall together, and the intercept takes up that
level. The variances of u and of β̂ then grow without limit, while that of θ given the data does
not. Under the log, data simulated at such a level would be of another order of magnitude than the
real ones. So we hold the level where it was observed: simulated data have the same generalised
least-squares estimate as the real data, and the true β differs from it by that estimate's error.
On the model's scale the errors of prediction are exactly those of the usual bootstrap.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from saelib._errors import InputError
from saelib._inference import Draws, Replicates, SecondOrder, Terms
from saelib._numerics import Array, Mask, Rows, row_dot
from saelib.area._model import AreaEstimates, AreaModel
from saelib.area._neighbours import Autoregression
from saelib.area._sampling_error import Known
from saelib.area._spatial.search import estimate_parameters
from saelib.area._spatial.second_order import ParameterError, parameter_error, probe_count
from saelib.area._spatial.system import System, positive
from saelib.transforms import Family, Identity

_LARGEST_CORRECTION = 0.5  # as a share of g1 + g2 + 2·g3


@dataclass(frozen=True, eq=False)
class SpatialEstimates(AreaEstimates, SecondOrder):
    """`beta` is in the design's basis. A refit has a standardised error of β̂ in `beta_noise`."""

    system: System
    restricted: bool
    beta: Array
    beta_noise: Array | None = None

    def select(self, rows: Rows) -> Self:
        return replace(super().select(rows), system=self.system.select(rows))

    def given(self, z: Array, D: Array) -> Self:
        if D.shape == self.D.shape and (D == self.D).all():
            return replace(self, z=z)
        system = replace(self.system, D=positive(D, self.system.variance))
        return replace(self, z=z, D=D, system=system)

    @property
    def area_variance(self) -> Array:
        return self.system.variance

    @property
    def coef(self) -> Array:
        return self.beta @ self.design.to_coef.T

    @property
    def coef_covariance(self) -> Array:
        return self.design.to_coef @ self.system.coef_covariance @ self.design.to_coef.T

    def beta_error(self, noise: Array) -> Array:
        """An error of β̂ from standard normal noise."""
        values, vectors = np.linalg.eigh(np.nan_to_num(self.system.coef_covariance))
        along = (noise[:, None] @ vectors) * np.sqrt(np.maximum(values, 0))[:, None]
        return row_dot(vectors, along)

    @cached_property
    def synthetic(self) -> Array:
        return self.beta @ self.design.full_basis

    @cached_property
    def residual(self) -> Array:
        """z − x′β in the sampled areas."""
        return self.z - self.design.observed(self.synthetic)

    @cached_property
    def _smoothed(self) -> Array:
        return self.system.smooth(self.design.expand(self.residual, 0.0)[..., None])

    @cached_property
    def eblup(self) -> Array:
        return self.synthetic + self.system.variance[:, None] * self._smoothed[..., 0]

    @cached_property
    def A(self) -> Array:  # type: ignore[override]
        """The variance of u, less the part that moves β̂."""
        system = self.system
        taken_up = system.regression_variance(system.variance[:, None, None] * system.smooth_X)
        return np.maximum(system.effect_variance - taken_up, self.g1)

    @property
    def g1(self) -> Array:
        return self.system.g1

    @property
    def g2(self) -> Array:
        return self.system.g2

    @property
    def g3(self) -> Array:
        error = self.parameter_error
        return error.g3 - (1 - self._share_kept) * (error.g3 - error.g3_of_variance)

    @cached_property
    def parameter_error(self) -> ParameterError:
        return parameter_error(self.system, self.restricted, probe_count(self.system))

    def replaced(self, **changes: Any) -> Self:
        """Another transformation leaves what is known on the model's scale as it is."""
        changed = super().replaced(**changes)
        if changes.keys() == {"transform"} and "parameter_error" in vars(self):
            vars(changed)["parameter_error"] = self.parameter_error
        return changed

    @cached_property
    def _share_kept(self) -> Array:
        """The share that we keep of what estimating ρ adds to g3 and g4.

        The formula takes the EBLUP to be linear in ρ over the range of ρ̂. With Â near zero and ρ̂
        near ±1 that fails, and g3 can be hundreds of times the true MSE. So estimating ρ may add
        no more to g3 than all the other errors together.
        """
        error = self.parameter_error
        others, added = self.g1 + self.g2 + error.g3_of_variance, error.g3 - error.g3_of_variance
        return np.divide(others, added, out=np.ones_like(added), where=added > others)

    @property
    def _correction(self) -> Array:
        return self._share_kept * self.parameter_error.g4 + self.parameter_error.bias

    @property
    def _largest_correction(self) -> Array:
        return _LARGEST_CORRECTION * (self.g1 + self.g2 + 2 * self.g3)

    @property
    def correction_capped(self) -> Mask:
        return (self._share_kept < 1) | (np.abs(self._correction) > self._largest_correction)

    def eblup_terms(self) -> Terms:
        """g1 + g2 + 2·g3 − g4 − bias. As Â nears zero g4 grows without limit, so it is capped."""
        most = self._largest_correction
        return Terms(self.g1, self.g2 + self.g3, np.clip(self._correction, -most, most) - self.g3)

    def carried_terms(self) -> Terms:
        """The variance of κ(θ), for a normal θ around the EBLUP with its second-order MSE."""
        h, variance = self.transform, self.eblup_terms().total()[0]
        mse = h.unexplained_variance(h.clip(self.eblup), variance, np.ones_like(variance), 1e-9)
        return Terms(mse, np.zeros_like(mse), np.zeros_like(mse))

    @cached_property
    def own_weight(self) -> Array:
        """The weight of an area's own z in its EBLUP."""
        return np.minimum(self.g1 * self.system.weight, 1)

    def normal_loglik(self) -> Array:
        return self.system.loglik(self.residual)[0]

    def precision(self) -> tuple[Array, Array]:
        system, observed = self.system, self.design.observed
        weighted = system.space.times(system.rho, self._smoothed)[..., 0]
        return observed(weighted), observed((1 - self.own_weight) * system.weight)

    def draw_effects(self, draws: Draws) -> Array:
        """u = Q⁻¹R′v."""
        system = self.system
        v = np.sqrt(system.variance)[:, None, None] * draws.by_area()[..., None]
        return system.prior.solve(v - system.rho[:, None, None] * system.space.back(v))[..., 0]

    def draw(self, draws: Draws) -> tuple[Array, Array]:
        """Simulate the residuals from generalised least squares."""
        system, observed = self.system, self.design.observed
        z = observed(self.draw_effects(draws)) + np.sqrt(self.D) * observed(draws.by_area())
        total = observed(system.effect_variance) + system.D
        variance = total - system.regression_variance(self.design.basis.T)
        sd = np.sqrt(np.maximum(variance, 1e-12 * total))
        return sd, (z - system.coef(z) @ self.design.basis) / sd


@dataclass(frozen=True, eq=False)
class SpatialModel(AreaModel):
    space: Autoregression
    restricted: bool

    def estimate(self, transform: Family, z: Array, D: Array) -> SpatialEstimates:
        system = estimate_parameters(self.space, self.design, z, D, self.restricted)
        return SpatialEstimates(
            self.design, transform, z, D, system, self.restricted, system.coef(z)
        )

    def for_search(self) -> Self:
        """If D moves with λ, we search by ML, for the reason that `FayHerriot` gives."""
        return self if isinstance(self.error, Known) else replace(self, restricted=False)

    def check(self) -> None:
        m, p = self.design.m, self.design.p
        if m < p + 2 + len(self.transform.free):
            others = ", ".join(["the area variance", *self.transform.free])
            raise InputError(
                f"{m} sampled areas are too few for {p} coefficients, {others} and the spatial "
                "correlation. Use fewer terms, or fay_herriot."
            )

    def simulate(self, fitted: Any, draws: Draws) -> Replicates:
        world = super().simulate(fitted, draws)
        noise = draws.rng.standard_normal((draws.size, self.design.p))
        oracle = replace(world.oracle, beta=fitted.beta - fitted.beta_error(noise))
        return Replicates(oracle, replace(world.refit, beta_noise=noise))

    def apply(self, parameters: Any, y: Array) -> SpatialEstimates:
        """The error of a refit's β̂ is carried over, and added to the estimate from y."""
        e = parameters.given(*self.transformed(parameters.transform, y))
        if e.beta_noise is None:
            return e
        return replace(e, beta=e.system.coef(e.z) + e.beta_error(e.beta_noise))

    def closed_form(self, h: Family, predictor: str | None) -> Callable[[Any], Terms] | None:
        if type(h) is Identity and predictor not in (None, "laplace"):
            return SpatialEstimates.eblup_terms
        return SpatialEstimates.carried_terms if predictor == "eb" else None
