"""Conventions for arrays whose first axis counts replicates.

A first axis of length one means "the same in every replicate", and is left to broadcast.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Mask = NDArray[np.bool_]
Rows = NDArray[np.intp]

# Numbers in one working array: few enough to stay in cache, enough to hide Python's overhead.
BLOCK_CELLS = 2**15


def take(values: Any, rows: Rows) -> Any:
    """Select replicates, passing on unchanged whatever they all share."""
    return values if np.ndim(values) == 0 or len(values) == 1 else values[rows]


def chunks(count: int, cells_each: int) -> list[slice]:
    """Cut `count` items of `cells_each` numbers into pieces of bounded size."""
    size = max(1, BLOCK_CELLS // max(cells_each, 1))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def row_dot(a: Array, b: Array) -> Array:
    """The sum of a·b over the last axis."""
    return np.einsum("...i,...i->...", a, b)
