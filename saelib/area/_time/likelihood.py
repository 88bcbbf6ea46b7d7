"""The likelihood of a panel with β profiled out, its derivatives, and where to start a search."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array
from saelib.area._time.covariance import AREA, TIME, Covariance, inner, times, totals
from saelib.area._time.panel import Panel
from saelib.area._time.series import decay, sampling_covariance


@dataclass(frozen=True, eq=False)
class Likelihood:
    """`z` is one column on the grid. The score in δⱼ is (w′Gⱼw − tr PGⱼ)/2, with w = Pz.

    Under ML, V⁻¹ takes the place of P in the trace.
    """

    covariance: Covariance
    z: Array
    restricted: bool

    @cached_property
    def _residual(self) -> Array:
        own = self.covariance
        return self.z - times(own.panel.X[None], own.coefficients(self.z))

    @cached_property
    def _w(self) -> Array:
        return self.covariance.solve(self._residual)

    @cached_property
    def _factors(self) -> Array:
        """F, such that FF′ is ww′ plus V⁻¹ − P under REML."""
        own = self.covariance
        if not self.restricted:
            return self._w
        values, vectors = np.linalg.eigh(np.nan_to_num(own.Q))
        return np.concatenate([self._w, times(own.WX, vectors * np.sqrt(values)[:, None])], axis=3)

    @cached_property
    def _excess(self) -> Array:
        """The sum over areas of their blocks of FF′ − V⁻¹."""
        F = self._factors.swapaxes(1, 2).reshape(len(self._w), self._w.shape[2], -1)
        return F @ F.swapaxes(1, 2) - self.covariance.block_sum()

    @property
    def value(self) -> Array:
        """Up to a constant."""
        twice = -self.covariance.logdet - inner(self._w, self._residual)[:, 0, 0]
        return (twice + (np.linalg.slogdet(self.covariance.Q)[1] if self.restricted else 0)) / 2

    def time_score(self, direction: Array) -> Array:
        """The score for adding a multiple of this matrix to SΓ."""
        return np.sum(self._excess * direction, axis=(-2, -1)) / 2

    def area_scores(self) -> list[Array]:
        effects, f = self.covariance.effects, totals(self._factors)
        pairs = zip(effects.slopes(f), effects.traces(), strict=True)
        return [(np.sum(f * slope, axis=(1, 2)) - trace) / 2 for slope, trace in pairs]

    def derivatives(self) -> tuple[Array, Array]:
        """The score, and the average of the observed and the expected information."""
        own = self.covariance
        area, *space = self.area_scores()
        score = np.column_stack([area, *map(self.time_score, own.time_slopes), *space])
        moved = np.concatenate(own.slopes(self._w), axis=3)
        information = inner(moved, own.project(moved)) / 2
        k = score.shape[1]
        scale = np.tile(np.eye(k, 4), (len(score), 1, 1))
        scale[..., 2:] *= own.parameters[:, None, [TIME, AREA]]
        return (score[:, None] @ scale)[:, 0], scale.swapaxes(1, 2) @ information @ scale


def moment_start(panel: Panel, z: Array, D: Array, rhos: Array) -> tuple[Array, Array]:
    """Fit A + SΓ to the products of least-squares residuals, at each ρ. D is on the grid.

    We return the parameters as (replicates, values of ρ, 4), and how well each set fits.
    """
    ordinary = panel.design.ols_residuals(z)
    size = np.mean(ordinary**2, axis=1)[:, None] + 1e-6 * D.mean(axis=(1, 2))[:, None]
    w = panel.seen * size[..., None] / (D + size[..., None])
    weighted = w * panel.spread(ordinary)
    noise = sampling_covariance(panel, D * w**2).sum(axis=1)
    products, counts = weighted.swapaxes(1, 2) @ weighted - noise, w.swapaxes(1, 2) @ w
    G = decay(rhos, panel.lags).reshape(len(rhos), -1).T
    products, counts = (v.reshape(len(w), -1) for v in (products, counts))
    n, g, gg = counts.sum(axis=1, keepdims=True), counts @ G, counts @ G**2
    y, gy = products.sum(axis=1, keepdims=True), products @ G
    S = np.clip((n * gy - g * y) / np.maximum(n * gg - g * g, 1e-300), 0, gy / gg)
    S = np.maximum(S, size / 50)
    A = np.maximum((y - S * g) / n, size / 50)
    gain = 2 * (A * y + S * gy) - (A * A * n + 2 * A * S * g + S * S * gg)
    return np.stack(np.broadcast_arrays(A, S, rhos, 0.0), axis=2), gain
