"""A smooth function of two numbers, computed on a small grid and interpolated in between.

A unit's expected value depends on it only through the centre and the variance of its normal
distribution. So a few hundred integrals can serve a whole census.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.fft import dctn

from saelib._numerics.arrays import Array, chunks

_MOST_NODES = 128  # along one side


@dataclass(frozen=True)
class Span:
    """An interval for each replicate. Its ends are columns."""

    lower: Array
    upper: Array

    def nodes(self, count: int) -> Array:
        """Chebyshev's points."""
        t = np.cos(np.pi * (np.arange(count) + 0.5) / count)
        return self.lower + (self.upper - self.lower) * (1 + t) / 2

    def standardise(self, x: Array) -> Array:
        width = self.upper - self.lower
        return 2 * (x - self.lower) / np.where(width > 0, width, np.inf) - 1


@dataclass(frozen=True)
class Surface:
    """For each replicate, the Chebyshev series of log(f − floor), or of f if it has no floor."""

    coef: Array
    x: Span
    v: Span
    floor: Array | None

    def __call__(self, x: Array, v: Array) -> Array:
        x, v = np.broadcast_arrays(self.x.standardise(x), self.v.standardise(v))
        values = np.empty(x.shape)
        for row, coef in enumerate(self.coef):
            for part in chunks(x.shape[1], len(coef) // 8):
                along_x = coef.T @ chebvander(x[row, part], len(coef) - 1).T
                along_v = chebvander(v[row, part], len(along_x) - 1).T
                values[row, part] = (along_x * along_v).sum(axis=0)
        return values if self.floor is None else self.floor + np.exp(values)


def interpolate(
    f: Callable[[Array, Array], Array],
    x: Span,
    v: Span,
    *,
    floor: Array | float,
    rtol: float,
    budget: float,
) -> Surface | None:
    """Double the grid until the last terms of the series are negligible.

    The error is relative to f − `floor`, or to the largest |f| if `floor` is infinite. Returns
    None if f is not smooth enough for `budget` evaluations in each replicate.
    """
    logs = bool(np.isfinite(floor).any())
    alive = np.isfinite(x.lower + x.upper + v.lower + v.upper)[:, 0]  # other refits have failed
    nx, nv = 24, 6 if (v.upper > v.lower).any() else 1
    while (budget := budget - nx * nv) >= 0 and max(nx, nv) <= _MOST_NODES:
        with np.errstate(all="ignore"):  # a corner of the grid may overflow where no unit does
            values = f(np.repeat(x.nodes(nx), nv, axis=1), np.tile(v.nodes(nv), nx))
            values = (np.log(values - floor) if logs else values).reshape(-1, nx, nv)
        if not np.isfinite(values[alive]).all():
            return None
        coef = dctn(values, axes=(1, 2)) / (nx * nv)
        coef[:, 0] /= 2
        coef[:, :, 0] /= 2
        size = np.abs(coef[alive])
        allowed = rtol * (1 if logs else np.abs(values[alive]).max(axis=(1, 2)))
        rough_x = (size[:, -3:].sum(axis=(1, 2)) > allowed).any()
        rough_v = nv > 1 and (size[:, :, -1].sum(axis=1) > allowed).any()
        if not (rough_x or rough_v):
            return Surface(coef, x, v, np.asarray(floor, dtype=float) if logs else None)
        nx, nv = nx * (1 + rough_x), nv * (1 + rough_v)
    return None
