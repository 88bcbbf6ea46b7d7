"""How the Monte Carlo errors of a table's cells are correlated through shared replicates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from saelib._numerics import Array

_BATCHES = 200


@dataclass(frozen=True, eq=False)
class Correlation:
    """The correlations within blocks of cells. Between blocks, they are unknown.

    `factor` has one column per cell, of length one. The inner product of two columns of the same
    `block` estimates the correlation of their cells, with `df` degrees of freedom.
    """

    factor: Array
    block: Any
    df: float = np.inf

    @classmethod
    def unknown(cls, cells: int) -> Self:
        return cls(np.ones((1, cells)), np.arange(cells))

    @classmethod
    def of(cls, draws: Array) -> Self:
        """From replicates, or from a jackknife's values, which lie along the first axis."""
        count, batches = len(draws), min(len(draws), _BATCHES)
        flat = draws.reshape(count, draws[0].size)
        starts = np.arange(batches) * count // batches
        with np.errstate(all="ignore"):
            factor = np.add.reduceat(flat - flat.mean(axis=0), starts, axis=0)
            factor /= np.linalg.norm(factor, axis=0)
        # A cell that never varied says nothing of its correlations, so it is a block of its own.
        alone = ~np.isfinite(factor).all(axis=0) | (flat == flat[0]).all(axis=0)
        factor[:, alone] = batches**-0.5
        return cls(factor, np.where(alone, 1 + np.arange(len(alone)), 0), batches - 1)

    @classmethod
    def join(cls, parts: Sequence["Correlation"]) -> Self:
        """The cells of all the parts, which may or may not have shared their random numbers."""
        rows = max(len(part.factor) for part in parts)
        factors = [np.pad(part.factor, ((0, rows - len(part.factor)), (0, 0))) for part in parts]
        starts = np.cumsum([0, *(part.block.max(initial=0) + 1 for part in parts[:-1])])
        blocks = [part.block + start for part, start in zip(parts, starts, strict=True)]
        return cls(np.hstack(factors), np.concatenate(blocks), min(part.df for part in parts))

    def take(self, positions: Any) -> Self:
        cells = np.asarray(positions).ravel().astype(int)
        return type(self)(self.factor[:, cells], self.block[cells], self.df)

    def sd_of_sum(self, sd: Array) -> float:
        """The standard deviation of a sum of errors, one per cell, with standard deviations `sd`.

        The blocks' standard deviations are added, which is an upper bound for any correlation.
        """
        blocks = (self.block == block for block in np.unique(self.block))
        return float(sum(np.linalg.norm(self.factor[:, cells] @ sd[cells]) for cells in blocks))
