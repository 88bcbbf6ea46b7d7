"""Sort a census by group without holding it in memory.

Each chunk is sorted by itself and kept as a run, in a temporary file if the census is streamed.
Some neighbouring groups are then read back together, with one piece from every run.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from saelib._numerics import Array, Rows

BATCH_ROWS = 250_000


class Store:
    """Rows of numbers, each with the code of its group."""

    def __init__(self, folder: Path | None) -> None:
        self.path = None if folder is None else folder / "census.bin"
        self.runs: list[Array | int] = []  # the rows, or where they start in the file
        self.ends: list[Rows] = []
        self.width = self.written = 0

    def add(self, codes: Rows, rows: Array) -> None:
        order = np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")
        self.ends.append(np.append(0, np.cumsum(np.bincount(codes))))
        self.width = rows.shape[1]
        if self.path is None:
            self.runs.append(rows[order])
            return
        with self.path.open("ab") as file:
            rows[order].tofile(file)
        self.runs.append(self.written)
        self.written += len(rows)

    def _read(self, run: Array | int, start: int, stop: int) -> Array:
        if not isinstance(run, int):
            return run[start:stop]
        assert self.path is not None
        count, offset = (stop - start) * self.width, (run + start) * self.width * 8
        return np.fromfile(self.path, count=count, offset=offset).reshape(-1, self.width)

    def __iter__(self) -> Iterator[Array]:
        """The rows of each group in turn."""
        count = max(map(len, self.ends))
        ends = np.array([np.pad(e, (0, count - len(e)), "edge") for e in self.ends])
        total, first = ends.sum(axis=0), 0
        while first < count - 1:
            last = max(
                int(np.searchsorted(total, total[first] + BATCH_ROWS, "right")) - 1, first + 1
            )
            own = ends[:, first : last + 1]
            parts = [self._read(run, e[0], e[-1]) for run, e in zip(self.runs, own, strict=True)]
            local = (own - own[:, :1]).tolist()
            for k in range(last - first):
                pieces = [part[e[k] : e[k + 1]] for part, e in zip(parts, local, strict=True)]
                yield np.concatenate(pieces)
            first = last
