"""The units to be predicted, as the predictors see them: sums over each area's remainder."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from saelib._frames import Doubt, PopulationWatch
from saelib._numerics import Array, Rows, chunks


@dataclass(frozen=True)
class Block:
    """Some units, sorted by area: their covariates in the model's basis, and their areas."""

    basis: Array
    codes: Rows

    @classmethod
    def sorted(cls, basis: Array, codes: Rows) -> "Block":
        order = np.argsort(codes, kind="stable")
        return cls(basis[:, order], codes[order])


@dataclass(frozen=True, eq=False)
class Population:
    """`place` finds each sampled area among `areas`.

    If the sample is `linked`, its units keep their observed values and `blocks` holds the rest.
    Otherwise `blocks` holds everyone. They can be gone through any number of times.
    The table has the areas in `shown`. The others were not asked for, or have only a sample.
    """

    areas: pd.Index
    size: Array
    place: Rows
    sample_size: Rows
    linked: bool
    blocks: Iterable[Block]
    known_totals: Array | None = None
    watch: PopulationWatch | None = None
    sample_doubts: tuple[Doubt, ...] = ()
    shown: Rows | None = None

    def spread(self, values: Any, fill: float = 0.0) -> Array:
        """From the sampled areas to all areas, along the last axis."""
        spread = np.full((*np.shape(values)[:-1], len(self.areas)), fill)
        spread[..., self.place] = values
        return spread

    @cached_property
    def n(self) -> Array:
        return self.spread(self.sample_size)

    @cached_property
    def rest(self) -> Array:
        """How many units are predicted."""
        return self.size - self.linked * self.n

    @cached_property
    def covariate_totals(self) -> Array:
        """Σ x over the units that are predicted, of shape (p, areas)."""
        if self.known_totals is not None:
            return self.known_totals
        return self.total(lambda block: block.basis, 1)

    def total(self, function: Callable[[Block], Array], cells_each: int) -> Array:
        """Sum by area a function that gives values for units along its last axis."""
        totals = None
        for block in self.blocks:
            for part in chunks(len(block.codes), max(cells_each // 4, 1)) or [slice(0)]:
                codes = block.codes[part]
                values = function(Block(block.basis[:, part], codes))
                if totals is None:
                    totals = np.zeros((*values.shape[:-1], len(self.areas)))
                starts = np.flatnonzero(np.diff(codes, prepend=-1))
                totals[..., codes[starts]] += np.add.reduceat(values, starts, axis=-1)
        assert totals is not None
        return totals

    @cached_property
    def by_area(self) -> list[Array]:
        """Each area's covariates, in an order that does not depend on the order of the rows."""
        blocks = list(self.blocks)
        basis, codes = np.hstack([b.basis for b in blocks]), np.hstack([b.codes for b in blocks])
        order = np.lexsort((*np.round(basis, 13), codes))
        return np.split(basis[:, order], np.cumsum(self.rest[:-1]).astype(int), axis=1)
