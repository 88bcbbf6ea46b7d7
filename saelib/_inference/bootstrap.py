"""The parametric bootstrap: simulate from the fitted model, refit, and average the errors.

A model supplies one function, which turns random draws into a block of simulated worlds. What a
world holds is the model's own business: its data, their truth and the refit.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np
from scipy.special import ndtr, ndtri

from saelib._errors import warn
from saelib._inference.request import Request
from saelib._numerics import Array, Rows
from saelib.resampling import run_blocks
from saelib.transforms import Family

World = TypeVar("World")


@dataclass(frozen=True, eq=False)
class Draws:
    """The randomness of one block of `size` replicates.

    `rank` orders the areas by id, so that a seed gives the same draws in any order of the rows.
    """

    size: int
    rng: np.random.Generator
    rank: Rows

    def by_area(self) -> Array:
        """Standard normal draws of shape (replicates, areas)."""
        return self.rng.standard_normal((self.size, len(self.rank)))[:, self.rank]


@dataclass(frozen=True, eq=False)
class Bootstrap(Generic[World]):
    """`cells` sets the size of a block. By default a replicate holds one number for each area."""

    simulate: Callable[[Draws], World]
    rank: Rows
    request: Request
    cells: int | None = None

    def blocks(self, statistic: Callable[[World], Any]) -> Iterator[Any]:
        """The statistic of each block of worlds, in order."""
        simulate, rank, request = self.simulate, self.rank, self.request

        def work(size: int, rng: np.random.Generator) -> Any:
            with np.errstate(all="ignore"):  # the callers count what is not finite
                return statistic(simulate(Draws(size, rng, rank)))

        cells = self.cells or len(rank)
        return run_blocks(work, request.n_boot, cells=cells, rng=request.rng, n_jobs=request.n_jobs)

    def means(
        self, statistics: Callable[[World], dict[str, Array]]
    ) -> tuple[dict[str, Array], Array]:
        """The mean of each (replicates, areas) statistic, as a row; and each area's failures."""

        def sums(world: World) -> tuple[dict[str, Array], Array]:
            found = statistics(world)
            values = dict(zip(found, np.broadcast_arrays(*found.values()), strict=True))
            good = np.logical_and.reduce([np.isfinite(v) for v in values.values()])
            return {k: np.sum(v, axis=0, where=good) for k, v in values.items()}, good.sum(axis=0)

        totals: dict[str, Array] = {}
        count = np.zeros(1)
        for block, good in self.blocks(sums):
            totals = {k: totals.get(k, 0.0) + v for k, v in block.items()}
            count = count + good
        divisor = np.where(count > 0, count, np.nan)
        return {k: (v / divisor)[None] for k, v in totals.items()}, self.request.n_boot - count


def squared_error(estimate: Array, mean: Array, variance: Array) -> Array:
    """E(estimate − truth)² for a truth with this mean and variance, which need not be drawn."""
    return (estimate - mean) ** 2 + variance


def report_failures(failed: Array, n_boot: int) -> None:
    if failed.any():
        warn(
            f"Up to {failed.max():.0f} of {n_boot} bootstrap replicates gave no finite result. "
            "The answer rests on the others, and may understate the uncertainty."
        )


def simulated_values(h: Family, estimated: bool, mean: Array, sd: Array, noise: Array) -> Array:
    """mean + sd × noise. To estimate h again we need a y, so then they stay within h's range."""
    if estimated:
        lower, upper = ((end - mean) / sd for end in h.limits)
        if ((lower > -8) | (upper < 8)).any():
            below, above = ndtr(lower), ndtr(-upper)
            noise = ndtri(below + ndtr(noise) * (1 - below - above))
    return mean + sd * noise
