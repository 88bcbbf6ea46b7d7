"""Maximise the likelihood of a stack of panels, by Newton's method within bounds."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array, Mask, Rows, row_dot, take
from saelib.area._time.covariance import (
    AREA,
    RHO_SPACE,
    RHO_TIME,
    TIME,
    Covariance,
    Structure,
    on_grid,
)
from saelib.area._time.effects import Independent
from saelib.area._time.likelihood import Likelihood, moment_start
from saelib.area._time.panel import Panel
from saelib.area._time.series import decay

BOUND = 0.999
_RHOS = np.array([-BOUND, -0.9, -0.7, -0.45, -0.2, 0.05, 0.25, 0.45, 0.6, 0.75, 0.85, 0.93, 0.98])
_SPACE_RHOS = (-BOUND, -0.6, 0.0, 0.6, 0.9, 0.99)
_REACH = np.array([np.inf, np.inf, 0.4, 0.4])  # the longest step
_MOST_STEPS = 200
_MEMORY = 3


@dataclass(frozen=True, eq=False)
class Search:
    """`rho_time` is None if it is estimated. `tolerance` is on the rise left in the likelihood."""

    panel: Panel
    structure: Structure
    restricted: bool
    rho_time: float | None
    tolerance: float = 1e-14

    @property
    def spatial(self) -> bool:
        return self.structure is not Independent

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        """A negative ρ has no meaning unless the periods are whole steps apart."""
        lowest = -BOUND if self.panel.regular else 1 - BOUND
        low, high = (lowest, BOUND) if self.rho_time is None else (self.rho_time, self.rho_time)
        space = BOUND if self.spatial else 0
        return np.array([0, 0, low, -space]), np.array([np.inf, np.inf, high, space])

    @cached_property
    def _rhos(self) -> Array:
        return np.unique(np.clip(_RHOS, *(ends[RHO_TIME] for ends in self.bounds)))

    def __call__(self, z: Array, D: Array, start: Array | None = None) -> tuple[Array, Mask]:
        """The parameters for each row of z, and whether the search converged."""
        D = on_grid(self.panel, z, D)
        if start is None:
            starts, gain = moment_start(self.panel, z, D, self._rhos)
            start = starts[np.arange(len(gain)), gain.argmax(axis=1)]
        x, _, converged = self._climb(self.panel.spread(z)[..., None], D, start)
        x[x[:, AREA] == 0, RHO_SPACE] = 0
        if self.rho_time is None:
            x[x[:, TIME] == 0, RHO_TIME] = max(0, self.bounds[0][RHO_TIME])
        return x, converged

    def _likelihood(self, z: Array, D: Array, x: Array) -> Likelihood:
        return Likelihood(Covariance(self.panel, self.structure, x, D), z, self.restricted)

    def _climb(self, z: Array, D: Array, start: Array) -> tuple[Array, Array, Mask]:
        """A step that lowers the likelihood is shortened. Each replicate stops on its own."""
        count, k = len(start), 3 + self.spatial
        lower, upper = self.bounds
        x, step, length = start.copy(), np.zeros((count, 4)), np.ones(count)
        value, score = np.full(count, -np.inf), np.zeros((count, k))
        moves, falls = np.zeros((2, count, _MEMORY, k))
        converged, active = np.zeros(count, dtype=bool), np.arange(count)
        for _ in range(_MOST_STEPS):
            trial = np.clip(x[active] + length[active, None] * step[active], lower, upper)
            self._turn(take(z, active), take(D, active), trial)
            found = self._likelihood(take(z, active), take(D, active), trial)
            height, (slope, information) = found.value, found.derivatives()
            sound = np.isfinite(height + information.sum(axis=(1, 2)) + slope.sum(axis=1))
            better = sound & (height >= value[active] - 1e-13 * self.panel.design.m * 100)
            up, down = active[better], active[~better]
            near = (height - value[active])[better, None] < 0.5
            moves[up], falls[up] = np.roll(moves[up], -1, 1), np.roll(falls[up], -1, 1)
            moves[up, -1] = near * (trial[better] - x[up])[:, :k]
            falls[up, -1] = score[up] - slope[better]
            x[up], value[up], score[up] = trial[better], height[better], slope[better]
            curvature = _corrected(information[better], moves[up], falls[up])
            room = np.maximum(lower - x[up], -_REACH), np.minimum(upper - x[up], _REACH)
            step[up, :k] = _step(score[up], curvature, room[0][:, :k], room[1][:, :k])
            length[up], length[down] = 1, length[down] / 3
            rise = length[active] * row_dot(score[active], step[active, :k])
            converged[active] = (rise < self.tolerance) & np.isfinite(value[active])
            active = active[rise >= self.tolerance]
            if not len(active):
                break
        x[~np.isfinite(value), :2] = np.nan
        return x, value, converged

    def _turn(self, z: Array, D: Array, x: Array) -> None:
        """Where a variance is zero its ρ has no effect, so take the ρ that most favours a rise."""
        rows: Rows = np.flatnonzero(x[:, TIME] == 0)
        if len(rows) and self.rho_time is None:
            found = self._likelihood(take(z, rows), take(D, rows), x[rows])
            scores = found.time_score(decay(self._rhos, self.panel.lags)[:, None])
            x[rows, RHO_TIME] = self._rhos[scores.argmax(axis=0)]
        rows = np.flatnonzero(x[:, AREA] == 0)
        if len(rows) and self.spatial:
            trials = np.repeat(x[rows][None], len(_SPACE_RHOS), axis=0)
            trials[..., RHO_SPACE] = np.array(_SPACE_RHOS)[:, None]
            each = [self._likelihood(take(z, rows), take(D, rows), trial) for trial in trials]
            sizes = [one.area_scores()[0] / one.covariance.effects.traces()[0] for one in each]
            x[rows, RHO_SPACE] = np.array(_SPACE_RHOS)[np.argmax(sizes, axis=0)]


def _corrected(B: Array, moves: Array, falls: Array) -> Array:
    """Damped BFGS updates from the last steps, without which convergence would only be linear."""
    for s, y in zip(moves.swapaxes(0, 1), falls.swapaxes(0, 1), strict=True):
        Bs = row_dot(B, s[:, None])
        expected, seen = row_dot(s, Bs), row_dot(s, y)
        if not (used := expected > 0).any():
            continue
        expected = np.where(used, expected, np.inf)
        ratio = seen / expected
        trust = (0.8 / (1 - np.minimum(ratio, 0.2)))[:, None]
        y = trust * y + (1 - trust) * Bs
        seen = expected * np.maximum(ratio, 0.2)
        B = B + (y / seen[:, None])[..., None] * y[:, None]
        B = B - (Bs / expected[:, None])[..., None] * Bs[:, None]
    return B


def _step(score: Array, B: Array, lowest: Array, highest: Array) -> Array:
    """Go towards the peak of the quadratic. On meeting a bound, stay there and go on."""
    k = score.shape[1]
    size = np.sqrt(np.abs(np.einsum("rii->ri", B)))
    held = (size == 0) | np.where(score > 0, highest <= 0, lowest >= 0)
    size = np.where(size > 0, size, 1)
    score, B = score / size, B / size[:, None] / size[..., None]
    low, high, step = lowest * size, highest * size, np.zeros_like(score)
    for _ in range(k):
        free = ~held
        system = B * free[:, None] * free[..., None] + np.eye(k) * (held + 1e-12)[:, None]
        left = free * (score - row_dot(B, step[:, None]))
        move = np.linalg.solve(system, left[..., None])[..., 0]
        room = np.where(move > 0, high, low) - step
        share = np.divide(room, move, out=np.full_like(move, np.inf), where=move != 0)
        first = np.minimum(share.min(axis=1, keepdims=True), 1)
        step = np.where(share <= first, np.where(move > 0, high, low), step + first * move)
        held = held | (share <= first)
        if (first == 1).all():
            break
    return np.where(step <= low, lowest, np.where(step >= high, highest, step / size))
