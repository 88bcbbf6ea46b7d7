"""The change in each area's value between two periods, with its MSE and an interval.

The errors of the two EBLUPs are correlated, and `error_blocks` holds their second-order covariance.
We give the pair of θ a normal distribution with that covariance around the EBLUPs, and take the
variance and the quantiles of κ(θ_end) − κ(θ_start).
"""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from saelib._errors import InputError, named, warn
from saelib._inference import (
    Ends,
    NormalTask,
    Prediction,
    Replicates,
    conditional_mean,
    normal_interval,
    widened_interval,
)
from saelib._numerics import Array, Mask, Rows, chunks, hermite_rule
from saelib.area._time.model import TimeEstimates
from saelib.area._time.panel import Panel
from saelib.area._time.periods import period_place
from saelib.transforms import Family, Identity


@dataclass(frozen=True, eq=False)
class Pairs:
    """For each area, the `rows` of its two periods. `periods` are their places on the grid."""

    rows: Rows
    areas: Rows
    periods: Rows

    def difference(self, values: Array) -> Array:
        return values[:, self.rows[:, 1]] - values[:, self.rows[:, 0]]

    def both(self, rows: Mask) -> Mask:
        return rows[self.rows[:, 0]] & rows[self.rows[:, 1]]

    def blocks(self, blocks: Array) -> Array:
        return blocks[0, self.areas[:, None, None], self.periods[:, None], self.periods]


def pair_up(panel: Panel, start: Any, end: Any) -> Pairs:
    periods = np.array([period_place(panel.periods, period) for period in (start, end)])
    if periods[0] == periods[1]:
        raise InputError(f"A change needs two different periods, not {start!r} twice.")
    grid = np.full(panel.seen.size, -1)
    grid[panel.cells] = np.arange(len(panel.cells))
    rows = grid.reshape(panel.shape)[:, periods]
    whole = (rows >= 0).all(axis=1)
    advice = "To include them, add the rows with the direct estimate empty, and fit again."
    if not whole.any():
        raise InputError(f"No area has rows for both {start!r} and {end!r}. {advice}")
    if not whole.all():
        warn(
            f"The change is left out for {named('area', panel.areas[~whole])}, because a row "
            f"for {start!r} or {end!r} is missing. {advice}"
        )
    areas = np.flatnonzero(whole)[np.argsort(rows[whole].min(axis=1))]
    return Pairs(rows[areas], areas, periods)


def difference_variance(covariance: Array) -> Array:
    return np.maximum(covariance[:, 0, 0] + covariance[:, 1, 1] - 2 * covariance[:, 0, 1], 0)


def predict_change(task: NormalTask, pairs: Pairs) -> Prediction:
    request, level = task.request, task.request.level
    e: TimeEstimates = request.view(task.fitted)
    estimate = pairs.difference(conditional_mean(e))
    if request.mse is None:
        return Prediction(estimate, *np.full((3, *estimate.shape), np.nan))
    h, covariance = e.transform, pairs.blocks(task.fitted.error_blocks)
    centre = h.clip(e.eblup)[0, pairs.rows]
    if type(h) is Identity:
        mse = difference_variance(covariance)[None]
        quantiles = np.stack(normal_interval(estimate, mse, level))
        quantiles = np.insert(quantiles, 1, estimate, axis=0)
    else:
        mse, quantiles = _carried_back(h, centre, covariance, level)
    if not task.model.transform.free:
        return Prediction(estimate, mse, quantiles[0], quantiles[2])

    def moved(world: Replicates) -> dict[str, Array]:
        fits = world.refit, task.model.refit_fixed(world.oracle)
        free, fixed = (pairs.difference(conditional_mean(request.view(fit))) for fit in fits)
        return {"added": (free - fixed) ** 2}

    means, failed = task.bootstrap.means(moved)
    ends = widened_interval(quantiles, means["added"], level)
    return Prediction(estimate, mse + means["added"], *ends, failed=failed)


def _carried_back(h: Family, centre: Array, covariance: Array, level: float) -> Ends:
    """The variance of the difference, and its lower quantile, median and upper quantile."""
    values, vectors = np.linalg.eigh(covariance)
    root = vectors * np.sqrt(np.maximum(values, 0))[:, None]

    def difference(part: slice, root: Array, points: Array) -> Array:
        theta = centre[part, :, None] + root @ points
        mu = h.inverse(h.clip(theta.reshape(1, -1))).reshape(theta.shape)
        return mu[:, 1] - mu[:, 0]

    (nodes, weights), lattice = _product_rule(), _lattice()
    variance, quantiles = np.empty(len(centre)), np.empty((3, len(centre)))
    for part in chunks(len(centre), lattice.size):
        d = difference(part, root[part], nodes)
        d -= (d @ weights)[:, None]
        variance[part] = d**2 @ weights
        # Turn the lattice so that its evenly spread first axis points where the difference rises.
        angle = np.arctan2(*(nodes * weights @ d.T)[::-1])
        cos, sin = np.cos(angle), np.sin(angle)
        turned = root[part] @ np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
        tails = [(1 - level) / 2, 0.5, (1 + level) / 2]
        quantiles[:, part] = np.quantile(
            difference(part, turned, lattice), tails, 1, method="hazen"
        )
    return variance[None], quantiles[:, None]


@cache
def _product_rule() -> tuple[Array, Array]:
    x, w = hermite_rule(20)
    return np.stack([np.repeat(x, len(x)), np.tile(x, len(x))]), np.outer(w, w).ravel()


@cache
def _lattice() -> Array:
    """A Fibonacci lattice, which covers two standard normal variables far better than draws do."""
    count, turn = 2584, 1597
    k = np.arange(count)
    return ndtri((np.stack([k, k * turn % count]) + 0.5) / count)
