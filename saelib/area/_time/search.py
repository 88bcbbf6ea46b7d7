"""Estimate the variances and correlations of a stack of panels, by REML or ML."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from saelib._numerics import Array, Mask, Rows, take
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
from saelib.area._time.newton import Point, climb
from saelib.area._time.panel import Panel
from saelib.area._time.series import decay

BOUND = 0.999
_RHOS = np.array([-BOUND, -0.9, -0.7, -0.45, -0.2, 0.05, 0.25, 0.45, 0.6, 0.75, 0.85, 0.93, 0.98])
_SPACE_RHOS = (-BOUND, -0.6, 0.0, 0.6, 0.9, 0.99)
_RESTARTS = np.array([-0.9, 0.05, 0.93])
_FAINT = 4


@dataclass(frozen=True, eq=False)
class Search:
    """`rho_time` is None if it is estimated. A `rough` search is enough in a bootstrap."""

    panel: Panel
    structure: Structure
    restricted: bool
    rho_time: float | None
    rough: bool = False

    @property
    def spatial(self) -> bool:
        return self.structure is not Independent

    @cached_property
    def bounds(self) -> Array:
        """A negative ρ has no meaning unless the periods are whole steps apart."""
        lowest = -BOUND if self.panel.regular else 1 - BOUND
        low, high = (lowest, BOUND) if self.rho_time is None else (self.rho_time, self.rho_time)
        space = BOUND if self.spatial else 0
        return np.array([[0, 0, low, -space], [np.inf, np.inf, high, space]])

    @cached_property
    def _rhos(self) -> Array:
        return np.unique(np.clip(_RHOS, *self.bounds[:, RHO_TIME]))

    def __call__(self, z: Array, D: Array, start: Array | None = None) -> tuple[Array, Mask]:
        """The parameters for each row of z, and whether the search converged.

        Where the time effects are faint, the likelihood can have several peaks. There we climb
        again from a low, a middling and a high ρ.
        """
        D, grid = on_grid(self.panel, z, D), self.panel.spread(z)[..., None]
        starts, gain = moment_start(self.panel, z, D, self._rhos)
        first = starts[np.arange(len(gain)), gain.argmax(axis=1)] if start is None else start
        (x, value, _, information), converged = self._climb(grid, D, first)
        rows = np.flatnonzero(_faint(x, information))
        if len(rows) and self.rho_time is None and not self.rough:
            places = np.unique(np.abs(self._rhos[:, None] - _RESTARTS).argmin(axis=0))
            each = np.repeat(rows, len(places))
            again = starts[each, np.tile(places, len(rows))]
            other, reached = self._climb(take(grid, each), take(D, each), again)
            best = other.value.reshape(len(rows), -1).argmax(axis=1)
            best += len(places) * np.arange(len(rows))
            higher = other.value[best] > value[rows] + 1e-7
            rows, best = rows[higher], best[higher]
            x[rows], converged[rows] = other.x[best], reached[best]
        x[x[:, AREA] == 0, RHO_SPACE] = 0
        if self.rho_time is None:
            x[x[:, TIME] == 0, RHO_TIME] = max(0, self.bounds[0, RHO_TIME])
        return x, converged

    def _likelihood(self, z: Array, D: Array, x: Array) -> Likelihood:
        return Likelihood(Covariance(self.panel, self.structure, x, D), z, self.restricted)

    def _climb(self, z: Array, D: Array, start: Array) -> tuple[Point, Mask]:
        def at(x: Array, rows: Rows) -> Point:
            self._turn(take(z, rows), take(D, rows), x)
            found = self._likelihood(take(z, rows), take(D, rows), x)
            return Point(x, found.value, *found.derivatives())

        return climb(at, start, self.bounds, 1e-7 if self.rough else 1e-14)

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


def _faint(x: Array, information: Array) -> Mask:
    """Whether S is within a few standard errors of zero, given ρ."""
    own = information[:, :2, :2]
    return x[:, TIME] ** 2 * np.linalg.det(own) <= _FAINT**2 * own[:, AREA, AREA]
