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

# glibc hands freed memory back to the system, and faults it in again for the next block, until it
# has seen one large allocation. This one is never touched, and saves a fifth of a kernel's time.
np.empty(64 * BLOCK_CELLS)


def take(values: Any, rows: Rows) -> Any:
    """Select replicates, passing on unchanged whatever they all share."""
    if np.ndim(values) == 0 or len(values) == 1:
        return values
    is_stack = isinstance(values, np.ndarray) and values.flags.c_contiguous
    return values.take(rows, axis=0) if is_stack and _is_rows(rows) else values[rows]


def _is_rows(rows: Any) -> bool:
    return isinstance(rows, np.ndarray) and rows.dtype == np.intp


def chunks(count: int, cells_each: int) -> list[slice]:
    """Cut `count` items of `cells_each` numbers into pieces of bounded size."""
    size = max(1, BLOCK_CELLS // max(cells_each, 1))
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def row_sum(a: Array) -> Array:
    """The sum over the last axis. On short rows, a product is three times as fast as `sum`."""
    return a @ np.ones(a.shape[-1])


def row_dot(a: Array, b: Array) -> Array:
    """The sum of a·b over the last axis."""
    return np.einsum("...i,...i->...", a, b)
