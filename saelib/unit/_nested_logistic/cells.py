"""One pass over a census, which reduces it to a small table for each cell.

A cell is the part of a reported group that lies in one area, less the units that were observed.
Its expected share of ones is tabulated against the area's effect u. A change δ in β acts like a
change x̄′δ in u, where x̄ is the mean of the cell's covariates weighted by p(1 − p). So a draw of
the parameters costs nothing for each unit.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from saelib._numerics import Array, Rows, chunks, hermite_rule
from saelib.resampling import rank_ids
from saelib.unit._census import Census, Group
from saelib.unit._nested_logistic.likelihood import NODES, Effects
from saelib.unit._nested_logistic.posterior import between

POINTS = 41
_TINY = 1e-13


@dataclass(frozen=True, eq=False)
class Cells:
    """The last axis counts cells, in an order that does not depend on the order of the rows.

    `share` is the predicted share of ones, and `part` the cell's part of its group's weight. The
    noise of its units' outcomes is that of so many equal `trials`. `observed` is the weight of
    the ones that each group's sample holds, as a part of the group's weight.
    """

    group: Rows
    area: Rows
    part: Array
    share: Array
    trials: Array
    centre: Array
    grid: Array
    logits: Array
    coef: Array
    observed: Array

    def expected(self, coef: Array, effect: Array) -> Array:
        """The expected shares for rows of β, and rows of every area's effect."""
        shift = effect[:, self.area] + (coef - self.coef) @ self.centre
        return expit(between(self.logits, (shift - self.grid[0]) / (self.grid[1] - self.grid[0])))

    def realised(self, expected: Array, rng: np.random.Generator) -> Array:
        """The shares that the units' own outcomes might give."""
        trials = np.maximum(self.trials.round(), 1)
        return rng.binomial(trials.astype(np.int64), expected) / trials

    def by_group(self, shares: Array) -> Array:
        """Each group's share of ones, for rows of the cells' shares."""
        count = len(self.observed)
        slots = self.group + count * np.arange(len(shares))[:, None]
        totals = np.bincount(slots.ravel(), (shares * self.part).ravel(), count * len(shares))
        return np.minimum(self.observed + totals.reshape(-1, count), 1)


def all_nodes(effects: Effects, place: Rows) -> tuple[Array, Array]:
    """The nodes of t and their weights in every area, given each one's place in the sample."""
    x, w = (values[:, None] for values in hermite_rule(NODES))
    t, weight = effects.t[:, place], effects.weight[:, place]
    return np.where(place >= 0, t, x), np.where(place >= 0, weight, w)


def read_cells(
    census: Census, y: Array, coef: Array, sigma: float, effects: Effects, grid: Array
) -> Cells:
    """With an empty `grid`, the cells give their estimates and nothing else."""
    layout, observed, found = census.layout, np.zeros(len(census.index)), []
    t, weight = all_nodes(effects, layout.area_place)
    for group in census.groups():
        observed[group.row] = y[group.observed] @ group.observed_weight / group.total_weight
        areas = layout.cell_area[group.cells]
        totals = _totals(group, coef, sigma * t[:, areas], weight[:, areas], grid)
        size, ones = totals[0], totals[1 : 1 + NODES]
        with np.errstate(invalid="ignore"):  # a cell that was fully observed is left out below
            spread = (weight[:, areas] * ones * (size - ones)).sum(axis=0)
            share = (weight[:, areas] * ones).sum(axis=0) / size
            head = np.full(len(areas), group.row), areas, size / group.total_weight, share
            columns = np.vstack([*head, spread / size**2, totals[1 + NODES :] / size, size])
        found.append(columns[:, size > 0])
    table = np.hstack(found)
    row, area = table[:2].astype(np.intp)
    order = np.lexsort((layout.area_rank[area], rank_ids(census.index)[row]))
    part, share, spread, noise, slope = table[2:7, order]
    moved, shares = np.split(table[7:-1, order], [len(coef)])
    trials = np.clip(spread * table[-1, order] / np.maximum(noise, _TINY), 1, 1e15)
    logits = logit(np.clip(shares, _TINY, 1 - _TINY))
    centre = moved / np.maximum(slope, _TINY)
    return Cells(row[order], area[order], part, share, trials, centre, grid, logits, coef, observed)


def _totals(group: Group, coef: Array, effect: Array, weight: Array, grid: Array) -> Array:
    """Each cell's Σw, Σwp at each node, E Σw²pq, E Σwpq, E Σwpqx, and Σwp at each grid point."""
    totals = np.zeros((3 + NODES + len(coef) + len(grid), len(group.cells)))
    odds_against, on_grid = np.exp(-effect), np.exp(-grid)[:, None]
    for some in chunks(len(group.cell), 16):
        X, w, cell = group.basis[:, some], group.weight[some], group.cell[some]
        starts = np.flatnonzero(np.diff(cell, prepend=-1))
        own = cell if len(starts) > 1 else cell[:1]
        against = np.exp(-np.clip(coef @ X, -200, 200))
        p = 1 / (1 + against * odds_against[:, own])
        slope = w * (weight[:, own] * p * (1 - p)).sum(axis=0)
        values = np.vstack([w, w * p, w * slope, slope, slope * X, w / (1 + against * on_grid)])
        totals[:, cell[starts]] += np.add.reduceat(values, starts, axis=1)
    return totals
