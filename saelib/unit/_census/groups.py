"""A census as a model sees it: its areas and clusters, and one reported group at a time."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from saelib._errors import warn
from saelib._frames import Doubt
from saelib._numerics import Array, Mask, Rows
from saelib.unit._census.measures import Sorted
from saelib.unit._census.store import Store

CELL, OBSERVED, WEIGHT, LINES = range(4)  # the first columns of a stored row


@dataclass(frozen=True, eq=False)
class Layout:
    """The cells are the census's clusters if it `has_clusters`, and otherwise its areas.

    A place is that of the area or cluster in the sample, or −1. A rank is its place in an order
    that does not depend on the order of the rows, and in which an area's cells are adjacent.
    """

    areas: pd.Index
    area_place: Rows
    area_rank: Rows
    has_clusters: bool
    cell_area: Rows
    cell_place: Rows
    cell_rank: Rows

    def by_cell(self, count: int, rng: np.random.Generator) -> Array:
        """Standard normal draws of shape (count, cells)."""
        return rng.standard_normal((count, len(self.cell_rank)))[:, self.cell_rank]


@dataclass(frozen=True, eq=False)
class Group:
    """The units behind one row of the table.

    `basis`, `spread`, `weight`, `lines` and `cell` describe the units that are predicted, along
    their last axis. `cell` is a place in `cells`, which lists the group's cells of the census.
    `observed` has the places in the sample of the other units.
    """

    row: int
    name: str
    basis: Array
    spread: Array
    weight: Array
    lines: Array
    cell: Rows
    cells: Rows
    cell_area: Rows
    cell_weight: Array
    observed: Rows
    observed_weight: Array
    observed_lines: Array

    @cached_property
    def first_cells(self) -> Rows:
        """Of each area."""
        return np.flatnonzero(np.diff(self.cell_area, prepend=-1))

    @cached_property
    def all_weights(self) -> Array:
        return np.append(self.weight, self.observed_weight)

    @cached_property
    def all_lines(self) -> Array:
        return np.hstack([self.lines, self.observed_lines])

    @cached_property
    def total_weight(self) -> float:
        return float(self.all_weights.sum())

    @property
    def effective_size(self) -> float:
        """Kish's, for the units that are predicted."""
        return _effective_size(self.weight)

    def generator(self, seed: int) -> np.random.Generator:
        """A stream of its own, whatever other groups there are."""
        digest = hashlib.blake2b(self.name.encode(), digest_size=8).digest()
        return np.random.default_rng([seed, int.from_bytes(digest)])


def _effective_size(w: Array) -> float:
    return round(float(w.sum() ** 2 / (w @ w)), 6) if len(w) else 0.0


@dataclass(frozen=True, eq=False)
class Seen:
    """The sampled units, in the model's order: their group or −1, their persons and their lines.

    Each is None if neither the sample nor a link to the census gives it.
    """

    group: Rows | None
    persons: Array | None
    lines: list[Array | None]


@dataclass(frozen=True, eq=False)
class Census:
    """`index` names the groups. `size` counts their units, and `rest` those that are predicted.

    `pairs` lists each group with each of its areas. The rows of the `doubts` are areas.
    `persons` are the sample's survey weights times its persons, if the median is needed.
    """

    index: pd.Index
    layout: Layout
    store: Store
    line_count: int
    terms: int
    size: Array
    rest: Array
    total_weight: Array
    pairs: Rows
    seen: Seen
    persons: Array | None
    doubts: list[Doubt]

    def sample_median(self, y: Array) -> Array:
        """Of each row of y, as a column."""
        if self.persons is None:
            return np.zeros((1, 1))
        return Sorted.of(y, self.persons).quantile(0.5)[:, None]

    def warn(self) -> None:
        for doubt in self.doubts:
            if doubt.message:  # those about the sample were given when it was fitted
                warn(doubt.message)

    def touching(self, areas: Mask) -> Mask:
        """The groups that have units in any of these areas."""
        return np.bincount(self.pairs[0], areas[self.pairs[1]], len(self.index)) > 0

    def groups(self, *, in_order_below: float = np.inf) -> Iterator[Group]:
        """Below that effective size, units are sorted, so that draws ignore the rows' order."""
        for row, (name, rows) in enumerate(zip(self.index, self.store, strict=True)):
            yield self._group(row, str(name), rows, in_order_below)

    def _group(self, row: int, name: str, rows: Array, in_order_below: float) -> Group:
        layout, lines = self.layout, slice(LINES, LINES + self.line_count)
        rank = layout.cell_rank[rows[:, CELL].astype(np.intp)]
        if rank.min() == rank.max():
            first, cell = np.zeros(1, dtype=np.intp), np.zeros(len(rank), dtype=np.intp)
        else:
            _, first, cell = np.unique(rank, return_index=True, return_inverse=True)
        cells = rows[first, CELL].astype(np.intp)
        cell_area = np.cumsum(np.diff(layout.cell_area[cells], prepend=-1) != 0) - 1
        cell_weight = np.bincount(cell, rows[:, WEIGHT]).astype(float, copy=False)
        is_seen = rows[:, OBSERVED] >= 0
        seen, rest = rows[is_seen], np.flatnonzero(~is_seen)
        seen = seen[np.argsort(seen[:, OBSERVED])].T
        if _effective_size(rows[rest, WEIGHT]) < in_order_below:
            # The key is an arbitrary mixture of the columns, which only equal units share.
            key = rows[:, WEIGHT:] @ np.cos(np.arange(rows.shape[1] - WEIGHT))
            rest = rest[np.argsort(key[rest])]
            rest = rest[np.argsort(cell[rest], kind="stable")]
        own = np.ascontiguousarray(rows[rest].T)
        basis, spread = np.split(own[lines.stop :], [self.terms])
        predicted = basis, spread, own[WEIGHT], own[lines], cell[rest]
        observed = seen[OBSERVED].astype(np.intp), seen[WEIGHT], seen[lines]
        return Group(row, name, *predicted, cells, cell_area, cell_weight, *observed)
