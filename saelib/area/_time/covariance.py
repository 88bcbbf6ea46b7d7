"""The covariance of a whole panel, as operations whose cost is linear in the number of areas.

θ − Xβ has the covariance G = ZΣZ′ + diag(SΓ), where Z repeats an area's effect in every period.
That of z is V = ZΣZ′ + R, and Woodbury's identity gives V⁻¹ = R⁻¹ − R⁻¹ZHZ′R⁻¹.

The parameters are the columns of one array: A, the stationary variance S of the time effects,
ρ over time, and ρ over space. Vectors are (replicates, areas, periods, columns).
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array, invert
from saelib.area._time.effects import Effects
from saelib.area._time.panel import Panel
from saelib.area._time.series import (
    decay,
    decay_slope,
    padded,
    sampling_covariance,
    series_inverse,
)

AREA, TIME, RHO_TIME, RHO_SPACE = range(4)
Structure = Callable[[Array, Array, Array], Effects]

_FLOOR = 1e-9  # of the mean D. It stands in for the D of an exact area, so that R has an inverse.


def on_grid(panel: Panel, z: Array, D: Array) -> Array:
    """The sampling variances of the sampled rows, as `Covariance` takes them."""
    size = D.mean(axis=1, keepdims=True)
    size = size if size.all() else np.where(size > 0, size, z.var() + 1e-100)
    return panel.spread(np.maximum(D, _FLOOR * size))


def inner(a: Array, b: Array) -> Array:
    """a′b, summed over the areas and periods."""
    left, right = (v.reshape(len(v), -1, v.shape[-1]) for v in (a, b))
    return left.swapaxes(1, 2) @ right


def times(v: Array, M: Array) -> Array:
    """vM, for a small matrix M in each replicate."""
    product = v.reshape(len(v), -1, v.shape[-1]) @ M
    return product.reshape(len(product), *v.shape[1:-1], -1)


def totals(v: Array) -> Array:
    """Z′v."""
    return np.einsum("ritk->rik", v)


@dataclass(frozen=True, eq=False)
class Covariance:
    panel: Panel
    structure: Structure
    parameters: Array
    D: Array

    @cached_property
    def _series(self) -> tuple[Array, Array]:
        S, rho = self.parameters[:, TIME], self.parameters[:, RHO_TIME]
        return series_inverse(self.panel, S, rho, self.D)

    @cached_property
    def _weights(self) -> Array:
        """R⁻¹1."""
        return np.einsum("rist->ris", self._series[0])

    @cached_property
    def effects(self) -> Effects:
        A, rho = self.parameters[:, AREA], self.parameters[:, RHO_SPACE]
        return self.structure(A, rho, np.einsum("ris->ri", self._weights))

    @cached_property
    def _decay(self) -> Array:
        return decay(self.parameters[:, RHO_TIME], self.panel.lags)

    @cached_property
    def time_part(self) -> Array:
        """SΓ."""
        return self.parameters[:, TIME, None, None] * self._decay

    @cached_property
    def time_slopes(self) -> list[Array]:
        """The derivative of SΓ in S, and that of Γ in ρ."""
        return [self._decay, decay_slope(self.parameters[:, RHO_TIME], self.panel.lags)]

    @property
    def logdet(self) -> Array:
        return self._series[1] + self.effects.logdet

    def _solved(self, v: Array) -> tuple[Array, Array]:
        own = self._series[0] @ v
        u = self.effects.solve(totals(own))[:, :, None]
        return own - self._weights[..., None] * u, u

    def solve(self, v: Array) -> Array:
        """V⁻¹v. Values in cells without a direct estimate are ignored."""
        return self._solved(v)[0]

    def smooth(self, v: Array) -> Array:
        """GV⁻¹v: the best predictor of the effects in every cell, if v were the residuals."""
        w, u = self._solved(v)
        return u + self.time_part[:, None] @ w

    def slopes(self, v: Array) -> list[Array]:
        """Gⱼv for each parameter. The derivatives in a ρ are divided by their variance."""
        area, *space = (np.broadcast_to(u[:, :, None], v.shape) for u in self.area_slopes(v))
        return [area, *(slope[:, None] @ v for slope in self.time_slopes), *space]

    def area_slopes(self, v: Array) -> list[Array]:
        return self.effects.slopes(totals(v))

    @cached_property
    def WX(self) -> Array:
        return self.solve(self.panel.X[None])

    @cached_property
    def Q(self) -> Array:
        """(X′V⁻¹X)⁻¹."""
        return invert(inner(self.panel.X[None], self.WX))

    def coefficients(self, z: Array) -> Array:
        return self.Q @ inner(self.WX, z)

    def project(self, v: Array) -> Array:
        """Pv, which is V⁻¹ times the residuals of v from generalised least squares."""
        return self.solve(v) - times(self.WX, self.coefficients(v))

    @cached_property
    def blocks(self) -> Array:
        """Each area's own block of V⁻¹."""
        a = self._weights
        return self._series[0] - (self.effects.posterior[..., None] * a)[..., None] * a[:, :, None]

    def block_sum(self) -> Array:
        a = self._weights
        shared = (self.effects.posterior[..., None] * a).swapaxes(1, 2) @ a
        return self._series[0].sum(axis=1) - shared

    @cached_property
    def conditional(self) -> Array:
        """Each area's own block of G − GV⁻¹G, the covariance of θ given the data."""
        G = self.time_part[:, None]
        left = 1 - self._weights @ self.time_part
        shared = (self.effects.posterior[..., None] * left)[..., None] * left[:, :, None]
        return G - G @ self._series[0] @ G + shared

    def sampling(self) -> Array:
        """Each area's Ψ."""
        return sampling_covariance(self.panel, self.D)

    def simulate(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """`count` columns of effects θ − Xβ, and of sampling errors. Replicates share the noise."""
        panel, (m, T) = self.panel, self.panel.shape
        u = self.effects.simulate(rng.standard_normal((1, m, count)))
        v, e = rng.standard_normal((2, 1, m, T, count))
        sd = np.sqrt(self.parameters[:, TIME, None, None])
        effects = u[:, :, None] + (sd * np.linalg.cholesky(self._decay))[:, None] @ v
        if panel.correlation is not None:
            e = np.linalg.cholesky(panel.correlation) @ e
        return effects, np.sqrt(self.D)[..., None] * e

    def whiten(self, v: Array) -> Array:
        """Cv, for a matrix with C′C = V⁻¹ that keeps each value near its own area and period.

        We take each series' forecast errors under R. Their covariance is then I + B along one
        direction in each area, and (I + B)^(−1/2) = I − (2/π) ∫ B (cosh²x + B)⁻¹ / cosh x dx
        over x > 0 needs only the solver for H. The trapezoid rule gives it to six digits.
        """
        root = np.linalg.cholesky(padded(self.panel, self.time_part, self.D))
        seen, own = self.panel.seen[None, ..., None], self.effects
        v, ones = np.linalg.solve(root, seen * v), np.linalg.solve(root, seen)
        along, step = totals(ones * v), 0.6
        shift = sum(
            self.structure(own.A / np.cosh(x) ** 2, own.rho, own.c).solve(along) / np.cosh(x)
            for x in step * np.arange(0.5, 24)
        )
        return v - ones * (2 / np.pi * step * np.asarray(shift))[:, :, None]
