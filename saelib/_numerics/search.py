"""Searches for a root or a peak, run for many replicates at once.

The functions searched have the signature ``f(x, rows)``: the value at ``x[k]`` of the function
that belongs to replicate ``rows[k]``. A replicate may be named several times or not at all, so
the ones that have converged cost nothing more.
"""

from collections.abc import Callable

import numpy as np

from saelib._numerics.arrays import Array, Rows, chunks

Function = Callable[[Array, Rows], Array]

_PATIENCE = 12  # secant steps, after which every other step bisects
_MOST_STEPS = 400


def in_chunks(f: Function, cells_each: int) -> Function:
    """The same function, evaluated a bounded piece at a time."""

    def chunked(x: Array, rows: Rows) -> Array:
        values = np.empty(len(x))
        for part in chunks(len(x), cells_each):
            values[part] = f(x[part], rows[part])
        return values

    return chunked


def find_root(
    f: Function, rows: Rows, a: Array, b: Array, fa: Array, fb: Array, rtol: float, atol: Array
) -> Array:
    """Solve f = 0 inside each bracket [a, b], by the Anderson–Björck secant method.

    Every step keeps the root bracketed, and bisection takes over where progress is slow, so
    the search always ends.
    """
    root = np.full(len(a), np.nan)
    active = np.arange(len(a))
    moved = np.full(len(a), np.inf)
    for step in range(_MOST_STEPS):
        secant = b - fb * (b - a) / (fb - fa)
        tolerance = rtol * np.abs(b) + atol[active]
        done = ~(np.abs(b - a) > tolerance) | ~(np.abs(fb) > 0)
        # A short step proves convergence only after a short one on which f fell: beside a
        # cliff, or on a plateau, steps are short while the root is still far away.
        done |= (np.abs(secant - b) <= tolerance) & (moved <= 1e4 * tolerance)
        root[active[done]] = secant[done]
        if done.all():
            break
        active = active[~done]
        a, b, fa, fb, secant = (v[~done] for v in (a, b, fa, fb, secant))
        x = (a + b) / 2 if step >= _PATIENCE and step % 2 else secant
        fx = f(x, rows[active])
        ratio = fx / fb
        moved = np.where(np.abs(ratio) < 0.5, np.abs(x - b), np.inf)
        crossed = ratio < 0
        a = np.where(crossed, b, a)
        fa = np.where(crossed, fb, fa * np.where(ratio < 1, 1 - ratio, 0.5))
        b, fb = x, fx
    return root


def even_grid(lower: Array, upper: Array, step: float) -> tuple[Array, Rows]:
    """For each replicate, points from lower to upper at most `step` apart; and their rows."""
    gaps = np.maximum(np.ceil((upper - lower) / step), 1)
    gaps = np.where(np.isfinite(gaps), gaps, 1).astype(np.intp)
    rows = np.repeat(np.arange(len(gaps)), gaps + 1)
    position = np.arange(len(rows)) - (np.cumsum(gaps + 1) - gaps - 1)[rows]
    return lower[rows] + position * ((upper - lower) / gaps)[rows], rows


def highest_peak(
    slope: Function, height: Function, grid: Array, rows: Rows, rtol: float, atol: Array
) -> Array:
    """The global maximum of each replicate's function over the span of its grid.

    `grid` lists each replicate's points in rising order, one replicate after another. Every
    interval over which the slope turns from positive to negative holds a peak, and so does an
    end of the grid that the slope points to. All are found, and `height` is called only where
    a replicate has several. A replicate whose slope is never a number gives NaN.
    """
    slopes = slope(grid, rows)
    boundary = np.diff(rows) != 0
    first, last = np.append(True, boundary), np.append(boundary, True)
    turns = np.flatnonzero((slopes[:-1] > 0) & (slopes[1:] <= 0) & ~boundary)
    ends = np.flatnonzero((first & (slopes <= 0)) | (last & (slopes > 0)))
    brackets = grid[turns], grid[turns + 1], slopes[turns], slopes[turns + 1]
    roots = find_root(slope, rows[turns], *brackets, rtol, atol[rows[turns]])
    peaks, owners = np.append(roots, grid[ends]), np.append(rows[turns], rows[ends])

    best = np.full(len(atol), np.nan)
    best[owners] = peaks
    contested = np.bincount(owners, minlength=len(best))[owners] > 1
    if contested.any():
        peaks, owners = peaks[contested], owners[contested]
        order = np.lexsort((-height(peaks, owners), owners))
        winners, place = np.unique(owners[order], return_index=True)
        best[winners] = peaks[order][place]
    return best


def uphill(score: Array, information: Array) -> Array:
    """Newton's step, with each curvature taken as positive."""
    size = np.sqrt(np.abs(np.einsum("rii->ri", information))) + 1e-100
    values, vectors = np.linalg.eigh(information / size[:, None] / size[:, :, None])
    along = np.einsum("rij,ri->rj", vectors, score / size) / np.maximum(np.abs(values), 1e-10)
    return np.einsum("rij,rj->ri", vectors, along) / size
