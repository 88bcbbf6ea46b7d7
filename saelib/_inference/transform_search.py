"""Find the parameters of a transformation, under any model that can score them."""

from typing import Protocol, Self

import numpy as np

from saelib._numerics import Array, Rows, highest_peak, in_chunks
from saelib.transforms import Family, SearchRange

_RTOL = 1e-8


class TransformLikelihood(Protocol):
    """A stack of data sets under a model whose other parameters are refitted at every call."""

    @property
    def y(self) -> Array: ...

    def select(self, rows: Rows) -> Self: ...

    def range(self, transform: Family, name: str) -> SearchRange: ...

    def score(self, transform: Family, name: str) -> Array: ...

    def loglik(self, transform: Family) -> Array: ...


def solve(likelihood: TransformLikelihood, transform: Family, count: int) -> Family:
    """Fill in the free parameters, as columns with a value for each of `count` replicates.

    Of several solutions we keep the one with the highest likelihood. With several parameters,
    the search for the first solves for the others at every step.
    """
    if not transform.free:
        return transform
    name = transform.free[0]
    search = likelihood.range(transform, name)
    grid = np.broadcast_to(search.grid, (count, search.grid.shape[-1]))

    def at(x: Array, rows: Rows) -> tuple[TransformLikelihood, Family]:
        selected = likelihood.select(rows)
        trial = transform.select(rows).at({name: x[:, None]})
        return selected, solve(selected, trial, len(rows))

    def slope(x: Array, rows: Rows) -> Array:
        selected, trial = at(x, rows)
        return selected.score(trial, name)

    def height(x: Array, rows: Rows) -> Array:
        selected, trial = at(x, rows)
        spike = search.spike_at_lower & (x <= grid[rows, 0])
        return np.where(spike, -np.inf, selected.loglik(trial))

    rows = np.repeat(np.arange(count), grid.shape[1])
    atol = _RTOL * np.diff(grid).min(axis=1)
    slopes, heights = (in_chunks(f, likelihood.y.shape[1]) for f in (slope, height))
    return at(highest_peak(slopes, heights, grid.ravel(), rows, _RTOL, atol), np.arange(count))[1]


def limit_reached(search: SearchRange, value: float) -> str | None:
    """Which end of the search the value is at, unless that end is the parameter's own."""
    lowest, highest = search.grid.ravel()[[0, -1]]
    margin = 1e-6 * np.diff(search.grid).min()
    if value >= highest - margin:
        return "top"
    return "bottom" if value <= lowest + margin and not search.natural_lower else None


def limit_remarks(
    likelihood: TransformLikelihood, fitted: Family, names: tuple[str, ...]
) -> list[str]:
    values = {name: fitted.value(name)[0, 0] for name in names}
    unscaled = getattr(fitted, "scale", None) == 1
    rescale = "the scaled form of the transformation (scale='geometric'), " if unscaled else ""
    return [
        f"The estimate of {name}, {value:.4g}, is at the {end} of its range, so the data do not "
        f"settle it. Try {rescale}a fixed value or another transformation."
        for name, value in values.items()
        if (end := limit_reached(likelihood.range(fitted, name), value))
    ]
