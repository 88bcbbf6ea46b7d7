"""Climb to a peak within bounds, for many replicates at once."""

from collections.abc import Callable

import numpy as np

from saelib._numerics.arrays import Array, Mask, Rows, row_dot
from saelib._numerics.search import uphill

_MOST_STEPS = 200
_LONGEST = 1.0


def climb(
    f: Callable[[Array, Rows], tuple[Array, Array]],
    start: Array,
    curvature: Array,
    bounds: tuple[Array, Array],
    tolerance: float,
) -> tuple[Array, Array]:
    """The peak above each row of `start`, and its height, by projected BFGS steps.

    ``f(x, rows)`` gives the heights and gradients of the functions `rows` at the points `x`.
    `curvature` is a first guess at minus their Hessians. A search ends when its next step
    promises to gain less than `tolerance`. No step moves a coordinate by more than 1.
    """
    lower, upper = bounds
    x, curvature, rows = start.copy(), curvature.copy(), np.arange(len(start))
    height, slope = f(x, rows)
    length = np.ones(len(x))
    rows = rows[np.isfinite(height + slope.sum(axis=1))]
    for _ in range(_MOST_STEPS):
        step = _direction(x[rows], slope[rows], curvature[rows], lower, upper)
        going = length[rows] * row_dot(step, slope[rows]) > 2 * tolerance
        rows, step = rows[going], step[going]
        if not len(rows):
            break
        step *= (length[rows] / np.maximum(np.abs(step).max(axis=1) / _LONGEST, 1))[:, None]
        room = np.where(step > 0, upper, lower) - x[rows]
        share = np.divide(room, step, out=np.ones_like(step), where=step != 0)
        taken = np.minimum(share.min(axis=1, keepdims=True), 1)
        at_end = (share <= taken) & (step != 0)
        trial = np.where(at_end, np.where(step > 0, upper, lower), x[rows] + taken * step)
        new_height, new_slope = f(trial, rows)
        moved = trial - x[rows]
        # Close to the peak, rounding hides the gain in height, but the slopes still show it.
        gain = new_height - height[rows]
        gain = np.where(np.abs(gain) < 1e-6, row_dot(moved, slope[rows] + new_slope) / 2, gain)
        better = (gain >= 0) & np.isfinite(new_slope).all(axis=1)
        useful = better | (gain > -1)
        curvature[rows[useful]] = _updated(
            curvature[rows[useful]], moved[useful], (slope[rows] - new_slope)[useful]
        )
        length[rows] = np.where(better, 1, length[rows] * taken[:, 0] / 2)
        up = rows[better]
        x[up], height[up], slope[up] = trial[better], new_height[better], new_slope[better]
    return x, height


def _direction(x: Array, slope: Array, curvature: Array, lower: Array, upper: Array) -> Array:
    """Newton's step in the coordinates that are not pressed against a bound."""

    def newton(held: Mask) -> Array:
        coupled = ~(held[:, None] | held[:, :, None]) | np.eye(x.shape[1], dtype=bool)
        return np.where(held, 0, uphill(np.where(held, 0, slope), curvature * coupled))

    def outward(direction: Array) -> Mask:
        return np.where(direction > 0, x >= upper, x <= lower)

    held = outward(slope)
    return newton(held | outward(newton(held)))


def _updated(curvature: Array, moved: Array, fall: Array) -> Array:
    """The BFGS update, with Powell's damping to keep it positive definite."""
    expected = row_dot(curvature, moved[:, None])
    before, seen = row_dot(moved, expected) + 1e-300, row_dot(moved, fall)
    weight = 0.8 * before / np.maximum(before - seen, 0.8 * before)
    fall = weight[:, None] * fall + (1 - weight[:, None]) * expected
    gained = fall[:, None] * fall[:, :, None] / (row_dot(moved, fall) + 1e-300)[:, None, None]
    return curvature + gained - expected[:, None] * expected[:, :, None] / before[:, None, None]
