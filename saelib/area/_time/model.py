"""The model for a panel, and its estimates on the model's scale.

In area i and period t, zᵢₜ = θᵢₜ + eᵢₜ and θᵢₜ = xᵢₜ′β + uᵢ + vᵢₜ (Rao and Yu, 1994). The effect
uᵢ lasts, and vᵢₜ is a stationary AR(1) process. The uᵢ are independent, or simultaneously
autoregressive over neighbours (Marhuenda, Molina and Morales, 2013). For the shared code, each
row of the table is an area.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from saelib._inference import Draws, Replicates, SecondOrder, Terms
from saelib._numerics import Array, Mask, row_dot
from saelib.area._model import AreaEstimates, AreaModel
from saelib.area._sampling_error import Known
from saelib.area._time.covariance import AREA, RHO_SPACE, RHO_TIME, TIME, Covariance, on_grid
from saelib.area._time.panel import Panel
from saelib.area._time.search import Search
from saelib.area._time.second_order import (
    coefficient_blocks,
    exact_variance_blocks,
    simulated_variance_blocks,
)
from saelib.transforms import Family, Identity


@dataclass(frozen=True, eq=False)
class TimeEstimates(AreaEstimates, SecondOrder):
    """`parameters` are those of `Covariance`, and `b` holds the coefficients of the basis."""

    search: Search
    parameters: Array
    b: Array
    converged: Mask

    @property
    def panel(self) -> Panel:
        return self.search.panel

    @cached_property
    def covariance(self) -> Covariance:
        return covariance_at(self.search, self.parameters, self.z, self.D)

    @property
    def coef(self) -> Array:
        return self.b @ self.design.to_coef.T

    @property
    def coef_covariance(self) -> Array:
        return self.design.to_coef @ self.covariance.Q @ self.design.to_coef.T

    @property
    def area_variance(self) -> Array:
        return self.parameters[:, AREA]

    @cached_property
    def A(self) -> Array:  # type: ignore[override]
        return _prior(self.covariance)

    @cached_property
    def synthetic(self) -> Array:
        return self.b @ self.design.full_basis

    @cached_property
    def residual(self) -> Array:
        """z − Xβ, as a column on the grid."""
        return self.panel.spread(self.z - self.b @ self.design.basis)[..., None]

    @cached_property
    def eblup(self) -> Array:
        return self.synthetic + self.panel.rows(self.covariance.smooth(self.residual))

    @cached_property
    def g1(self) -> Array:
        return np.maximum(self.panel.diagonal(self.covariance.conditional), 0)

    @property
    def g2(self) -> Array:
        return self.panel.diagonal(self._added[0])

    @property
    def g3(self) -> Array:
        return self.panel.diagonal(self._added[1])

    @cached_property
    def _added(self) -> tuple[Array, Array]:
        search, own = self.search, self.covariance
        free = [AREA, TIME] + [RHO_TIME] * (search.rho_time is None) + [RHO_SPACE] * search.spatial
        variance_blocks = simulated_variance_blocks if search.spatial else exact_variance_blocks
        return coefficient_blocks(own), variance_blocks(own, free)

    @cached_property
    def unbiased(self) -> Covariance:
        """The covariance at the REML estimates, which removes the bias that ML adds to g1."""
        if self.search.restricted:
            return self.covariance
        parameters, _ = replace(self.search, restricted=True)(self.z, self.D, self.parameters)
        return covariance_at(self.search, parameters, self.z, self.D)

    @cached_property
    def error_blocks(self) -> Array:
        """g1 + g2 + 2 g3 for the errors of all an area's periods, with their cross-products."""
        return self.unbiased.conditional + self._added[0] + 2 * self._added[1]

    def eblup_terms(self) -> Terms:
        plug_in = self.g1 + self.g2 + self.g3
        mse = np.maximum(self.panel.diagonal(self.error_blocks), 0)
        return Terms(self.g1, self.g2 + self.g3, plug_in - mse)

    def carried_terms(self) -> Terms:
        """The MSE of the best predictor of κ(θ), with the EBLUP's whole MSE in the place of g1.

        The plug-in x′β̂ spreads θ by a further x′Qx, which we take off its variance.
        """
        mse, own = self.eblup_terms().total()[0], self.unbiased
        A = np.maximum(_prior(own) - self.design.quadratic(own.Q), mse)
        share = np.divide(mse, A, out=np.ones_like(A), where=A > 0)
        total = self.transform.unexplained_variance(self.synthetic, A, share, 1e-9)
        return Terms(total, np.zeros_like(total), np.zeros_like(total))

    def normal_loglik(self) -> Array:
        squares = np.sum(self.covariance.solve(self.residual) * self.residual, axis=(1, 2, 3))
        return -(self.covariance.logdet + squares + self.design.m * np.log(2 * np.pi)) / 2

    def precision(self) -> tuple[Array, Array]:
        """A change in D also moves any covariances of the sampling errors.

        The search for λ takes (V⁻¹r)² less the second array as twice the score for D, so that
        array then includes the terms off the diagonal.
        """
        own, panel = self.covariance, self.panel
        w = own.solve(self.residual)
        wr = panel.sampled(w)
        if panel.correlation is None:
            return wr, panel.sampled(np.einsum("ritt->rit", own.blocks))
        twice = row_dot(w * w.swapaxes(2, 3) - own.blocks, own.sampling())
        return wr, wr**2 - panel.sampled(twice) / panel.sampled(own.D)

    def project(self, values: Array) -> Array:
        """Pv, for values v of the sampled rows."""
        return self.panel.sampled(self.covariance.project(self.panel.spread(values)[..., None]))

    def draw(self, draws: Draws) -> tuple[Array, Array]:
        values = np.add(*self.covariance.simulate(draws.rng, draws.size))[0]
        sd = np.sqrt(self.design.observed(self.A) + self.panel.sampled(self.covariance.D))
        return sd, self.panel.sampled(np.moveaxis(values, 2, 0)) / sd

    def draw_errors(self, draws: Draws) -> Array:
        effects, errors = self.covariance.simulate(draws.rng, draws.size)
        missed = effects - self.covariance.smooth(effects + errors)
        return self.panel.rows(np.moveaxis(missed[0], 2, 0))


def covariance_at(search: Search, parameters: Array, z: Array, D: Array) -> Covariance:
    return Covariance(search.panel, search.structure, parameters, on_grid(search.panel, z, D))


def _prior(own: Covariance) -> Array:
    variance = own.effects.prior + own.parameters[:, TIME, None]
    m, T = own.panel.shape
    return np.broadcast_to(variance, (len(variance), m))[:, own.panel.cells // T]


@dataclass(frozen=True, eq=False)
class TimeModel(AreaModel):
    search: Search

    def estimate(self, transform: Family, z: Array, D: Array) -> TimeEstimates:
        parameters, converged = self.search(z, D)
        own = covariance_at(self.search, parameters, z, D)
        b = own.coefficients(self.search.panel.spread(z)[..., None])[..., 0]
        found = TimeEstimates(self.design, transform, z, D, self.search, parameters, b, converged)
        vars(found)["covariance"] = own  # so that it is not worked out again
        return found

    def for_search(self) -> Self:
        """If D moves with λ, the search for λ uses ML, as it does in the Fay–Herriot model."""
        if isinstance(self.error, Known):
            return self
        return replace(self, search=replace(self.search, restricted=False))

    def simulate(self, fitted: AreaEstimates, draws: Draws) -> Replicates:
        rough = replace(self, search=replace(self.search, rough=True))
        return AreaModel.simulate(rough, fitted, draws)

    def closed_form(self, h: Family, predictor: str | None) -> Callable[[Any], Terms] | None:
        if type(h) is Identity and predictor not in (None, "laplace"):
            return TimeEstimates.eblup_terms
        return TimeEstimates.carried_terms if predictor == "eb" else None
