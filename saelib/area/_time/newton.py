"""Maximise the likelihoods of a stack of panels, by Newton's method within bounds.

When ρ over time is high, the data fix A + S and S(1 − ρ) well and little else, so the likelihood
has a curved ridge. We therefore step along lines that are straight in those two quantities and ρ.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from saelib._numerics import Array, Mask, Rows, row_dot
from saelib.area._time.covariance import AREA, RHO_SPACE, RHO_TIME, TIME

_REACH = np.array([np.inf, np.inf, 0.4, 0.4])  # the longest step
_MOST_STEPS = 200
_MEMORY = 3


class Point(NamedTuple):
    """The parameters of some replicates, and the log-likelihood there with its derivatives."""

    x: Array
    value: Array
    score: Array
    information: Array


def climb(
    at: Callable[[Array, Rows], Point], start: Array, bounds: Array, tolerance: float
) -> tuple[Point, Mask]:
    """The peaks, and which were reached. `tolerance` is on the rise that the next step promises.

    A step that lowers the likelihood is shortened. Each replicate stops on its own.
    """
    count = len(start)
    x, value = start.copy(), np.full(count, -np.inf)
    (score, step), information = np.zeros((2, count, 4)), np.zeros((count, 4, 4))
    moves, falls = np.zeros((2, count, _MEMORY, 4))
    best = Point(x, value, score, information)
    active, length = np.arange(count), np.ones(count)
    for _ in range(_MOST_STEPS):
        new = at(_moved(x[active], length[active, None] * step[active], bounds), active)
        sound = np.isfinite(new.value + new.information.sum(axis=(1, 2)) + new.score.sum(axis=1))
        better = sound & (new.value >= value[active] - 1e-12 * (np.abs(new.value) + 100))
        up, down, new = active[better], active[~better], Point(*(v[better] for v in new))
        moves[up, :-1], falls[up, :-1] = moves[up, 1:], falls[up, 1:]
        moves[up, -1], falls[up, -1] = _secant(Point(*(v[up] for v in best)), new)
        x[up], value[up], score[up], information[up] = new
        J = _jacobian(new.x)
        inverse = np.linalg.inv(J)
        curvature = _corrected(new.information, moves[up] @ J.swapaxes(1, 2), falls[up] @ inverse)
        step[up] = _step(new.score, curvature, *_room(new.x, bounds))
        length[up], length[down] = 1, length[down] / 3
        active = active[length[active] * row_dot(score[active], step[active]) >= tolerance]
        if not len(active):
            break
    converged = np.isfinite(value)
    x[~converged, :2] = np.nan
    converged[active] = False
    return best, converged


def _secant(old: Point, new: Point) -> tuple[Array, Array]:
    """The move and the fall in the score, in the straight coordinates, or no move if it is long.

    The score for a variance that stays at zero says nothing of the curvature along the bound.
    """
    held = [(point.x == 0) & (np.arange(4) <= TIME) for point in (old, new)]
    near = (new.value - old.value < 0.5) & (held[0] == held[1]).all(axis=1)
    before, after = ((p.score * ~held[1])[:, None] @ _jacobian(p.x) for p in (old, new))
    return near[:, None] * (_straight(new.x) - _straight(old.x)), (before - after)[:, 0]


def _straight(x: Array) -> Array:
    A, S, rho, space = x.T
    return np.column_stack([A + S, S * (1 - rho), rho, space])


def _jacobian(x: Array) -> Array:
    """The derivatives of x in the straight coordinates."""
    J = np.tile(np.eye(4), (len(x), 1, 1))
    J[:, TIME, TIME] = 1 / (1 - x[:, RHO_TIME])
    J[:, TIME, RHO_TIME] = x[:, TIME] * J[:, TIME, TIME]
    J[:, AREA, 1:3] = -J[:, TIME, 1:3]
    return J


def _moved(x: Array, step: Array, bounds: Array) -> Array:
    """Follow the ridge. Where it meets A = 0, ρ gives way so that the other two still hold."""
    plain = np.clip(x + step, *bounds)
    (_, S, rho, _), (_, dS, drho, _) = x.T, step.T
    total, swing = plain[:, AREA] + plain[:, TIME], (S + dS) * (1 - rho) - S * drho
    usable = (swing > 0) & (plain[:, TIME] > 0) & (drho != 0)
    S = swing / (1 - plain[:, RHO_TIME])
    edge = (plain[:, AREA] == 0) | (total <= S)
    S = np.where(edge, total, S)
    rho = np.where(edge, 1 - swing / np.where(usable, S, 1), plain[:, RHO_TIME])
    curved = np.column_stack([total - S, S, rho, plain[:, RHO_SPACE]])
    return np.where(usable[:, None], np.clip(curved, *bounds), plain)


def _room(x: Array, bounds: Array) -> Array:
    """The lowest and the highest step. A ρ stays where it is while its variance is zero."""
    room = np.clip(bounds[:, None] - x, -_REACH, _REACH)
    room[:, :, [RHO_TIME, RHO_SPACE]] *= x[:, [TIME, AREA]] > 0
    return room


def _corrected(B: Array, moves: Array, falls: Array) -> Array:
    """Damped BFGS updates from the last steps, without which convergence would only be linear."""
    for s, y in zip(moves.swapaxes(0, 1), falls.swapaxes(0, 1), strict=True):
        Bs = row_dot(B, s[:, None])
        expected = row_dot(s, Bs)
        expected = np.where(expected > 0, expected, np.inf)
        ratio = row_dot(s, y) / expected
        trust = (0.8 / (1 - np.minimum(ratio, 0.2)))[:, None]
        y = trust * y + (1 - trust) * Bs
        B = B + (y / (expected * np.maximum(ratio, 0.2))[:, None])[..., None] * y[:, None]
        B = B - (Bs / expected[:, None])[..., None] * Bs[:, None]
    return B


def _step(score: Array, B: Array, lowest: Array, highest: Array) -> Array:
    """Go towards the peak of the quadratic. On meeting a bound, stay there and go on."""
    size = np.sqrt(np.abs(np.einsum("rii->ri", B)))
    held = np.where(score > 0, highest <= 0, lowest >= 0)
    flat = size == 0  # then the likelihood falls steadily, all the way to the bound
    size = np.where(flat, 1, size)
    score, B = score / size, B / size[:, None] / size[..., None]
    low, high = lowest * size, highest * size
    step, held = np.where(flat & (score < 0), low, 0), held | flat
    for _ in range(4):
        free = ~held
        system = B * free[:, None] * free[..., None] + np.eye(4) * (held + 1e-12)[:, None]
        left = free * (score - row_dot(B, step[:, None]))
        move = np.linalg.solve(system, left[..., None])[..., 0]
        end = np.where(move > 0, high, low)
        share = np.divide(end - step, move, out=np.full_like(move, np.inf), where=move != 0)
        first = np.minimum(share.min(axis=1, keepdims=True), 1)
        step, held = np.where(share <= first, end, step + first * move), held | (share <= first)
        if (first == 1).all():
            break
    return np.where(step <= low, lowest, np.where(step >= high, highest, step / size))
