"""The cells of a file, packed as bytes. A cell becomes a Python object only on request."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from saelib._errors import InputError
from saelib._numerics import Mask, Rows

Cell: TypeAlias = str | int | float  # Only a worksheet has cells that are numbers already.
Bytes: TypeAlias = NDArray[np.uint8]
Places: TypeAlias = NDArray[np.integer]
MOST_CELLS = 200_000_000
STORED = "\udcfe"  # precedes such a number; it is packed as a byte that UTF-8 never uses
ABSENT = "\x01\x01"  # stands for the NA that R writes without quotation marks
_LONG = 256  # bytes, beyond which a cell is compared whole
_BLOCK = 2**14  # cells, few enough to stay in cache
_WORD = 8
_FIRST_BYTES = np.array([256**k - 1 for k in range(_WORD + 1)], dtype="<u8")


def check_cells(count: int) -> None:
    check_size("The table has about", count, "cells", MOST_CELLS)


def check_size(subject: str, count: int, noun: str, limit: int) -> None:
    if count > limit:
        raise InputError(
            f"{subject} {count:,} {noun}, and the limit is {limit:,}. "
            "For a census, give the path itself to predict(), which reads any format but a "
            "workbook in chunks."
        )


def has_value(cell: Cell) -> bool:
    return not isinstance(cell, str) or bool(cell.strip())


@dataclass(frozen=True, eq=False)
class Cells:
    """Cell k is the UTF-8 in `data` between the places `before[k]` and `after[k]`."""

    data: Bytes
    before: Places
    after: Places

    @classmethod
    def packed(cls, buffer: bytearray, stops: Sequence[Places]) -> Self:
        """Take over a buffer with a NUL after each cell, given the places of those in pieces."""
        buffer += bytes(_WORD)  # so that a whole word can be read at any cell
        edges = np.concatenate([np.array([-1], np.int32), *stops])
        return cls(np.frombuffer(buffer, np.uint8), edges[:-1], edges[1:])

    @classmethod
    def of(cls, cells: Iterable[Cell]) -> Self:
        text = "".join([f"{c}\0" if isinstance(c, str) else f"{STORED}{c!r}\0" for c in cells])
        buffer = bytearray(text, "utf-8", "surrogateescape")
        return cls.packed(buffer, [np.flatnonzero(np.frombuffer(buffer, np.uint8) == 0)])

    def __len__(self) -> int:
        return len(self.after)

    def __getitem__(self, which: Places | Mask | slice) -> Self:
        return type(self)(self.data, self.before[which], self.after[which])

    @property
    def sizes(self) -> Places:
        return self.after - self.before - 1

    def _blocks(self, longest: int = 0) -> Iterator[tuple[slice, Self]]:
        step = _BLOCK // (1 + longest // 256) or 1
        for first in range(0, len(self), step):
            yield slice(first, first + step), self[first : first + step]

    def _words(self, offset: int) -> NDArray[np.uint64]:
        """Eight bytes of each cell as one number, with zeros beyond the cell's end."""
        words = np.ndarray(len(self.data) - _WORD + 1, "V8", self.data, strides=(1,))
        start = np.minimum(self.before + (offset + 1), self.after)
        return words[start].view("<u8") & _FIRST_BYTES.take(self.after - start, mode="clip")

    def texts(self) -> Iterator[str]:
        """The cells with NULs between them, in pieces of a bounded size."""
        for _, part in self._blocks(int(self.sizes.max(initial=0))):
            sizes = part.sizes + 1
            ends = np.cumsum(sizes)
            places = np.repeat(part.after + 1 - ends, sizes)
            places += np.arange(ends[-1])
            joined = self.data.take(places)
            joined[ends - 1] = 0
            yield joined[:-1].tobytes().decode(errors="surrogateescape")

    def digits(self) -> NDArray[np.int64]:
        """Each cell's digits, read as one whole number. More than 18 may overflow."""
        numbers = np.zeros(len(self), dtype=np.int64)
        for rows, part in self._blocks():
            longest, number = part.sizes.max(), numbers[rows]
            for offset in range(0, longest, _WORD):
                byte = part._words(offset).view(np.uint8).reshape(-1, _WORD)
                digit = byte.T[: longest - offset].copy() - ord("0")
                is_digit = digit < 10
                for factor, term in zip(is_digit * np.uint8(9) + 1, digit * is_digit, strict=True):
                    number *= factor
                    number += term
        return numbers

    def tolist(self) -> list[Cell]:
        cells: list[Cell] = []
        for text in self.texts():
            parts = text.split("\0")
            cells += map(_restore, parts) if STORED in text else parts
        return cells

    def distinct(self, *, shapes: bool = False) -> tuple[Rows, Rows]:
        """Number equal cells alike, in order of appearance, and find the first of each.

        Cells have the same shape if they differ only in digits other than a leading zero, as
        12.50 and 37.61 do. Whether a cell is a number, and of what kind, depends on its shape.
        """

        def number(cells: Cells, offset: int) -> tuple[Rows, int]:
            words = np.empty(len(cells), "<u8")
            for rows, part in cells._blocks():
                words[rows] = _shape(part._words(offset)) if shapes else part._words(offset)
            return _factorize(words)

        (codes, count), sizes, offset = number(self, 0), self.sizes, _WORD
        rows = np.flatnonzero(sizes > offset)
        if len(long := rows[sizes[rows] > _LONG]):
            seen: dict[Cell, int] = {}
            codes[long] = [count + seen.setdefault(c, len(seen)) for c in self[long].tolist()]
            count, rows = count + len(seen), rows[sizes[rows] <= _LONG]
        while len(rows):
            pairs, found = _factorize(number(self[rows], offset)[0] * count + codes[rows])
            codes[rows] = count + pairs
            count, offset = count + found, offset + _WORD
            rows = rows[sizes[rows] > offset]
        if offset > _WORD or len(long):
            codes, count = _factorize(codes)
        return codes, np.searchsorted(np.maximum.accumulate(codes), np.arange(count))

    def filled(self) -> Mask:
        first = self.data[self.before + 1]
        filled = (first > ord(" ")) & (first < 128)
        doubtful = ~filled & (first > 0)
        if doubtful.any():
            rest = self[doubtful]
            codes, examples = rest.distinct(shapes=True)
            filled[doubtful] = np.array([has_value(c) for c in rest[examples].tolist()])[codes]
        return filled


def _restore(text: str) -> Cell:
    if not text.startswith(STORED):
        return text
    return int(text[1:]) if text[1:].lstrip("-").isdigit() else float(text[1:])


def _factorize(values: NDArray[np.integer]) -> tuple[Rows, int]:
    codes, distinct = pd.factorize(values, size_hint=1024)
    return codes, len(distinct)


def _shape(words: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Overwrite each digit, unless it is a zero with no digit before it."""
    byte = words.view(np.uint8)
    digit, zero = (byte - ord("0") < 10).view("<u8"), (byte == ord("0")).view("<u8")
    return words | (digit & ~(zero & ~(digit << 8))) * 255


class Row(NamedTuple):
    line: int
    cells: list[Cell]


@dataclass(frozen=True, eq=False)
class Grid:
    """Row i starts on `lines[i]`, and holds the cells from `first[i]` up to `first[i + 1]`."""

    cells: Cells
    first: Places
    lines: Places

    def widths(self, rows: Rows) -> Places:
        return np.diff(self.first)[rows]

    def rows(self, rows: Rows) -> list[Row]:
        return [
            Row(int(self.lines[i]), self.cells[self.first[i] : self.first[i + 1]].tolist())
            for i in rows
        ]

    def column(self, rows: Rows, place: int) -> Cells:
        return self.columns(rows, [place])[place]

    def columns(self, rows: Rows, places: Iterable[int]) -> dict[int, Cells]:
        """The cells at each place. A row that ends before it gives an empty one."""
        first, widths = self.first[rows], self.widths(rows)
        is_block = (widths == widths[0]).all() and rows[-1] - rows[0] == len(rows) - 1

        def at(place: int) -> Cells:
            if is_block and place < widths[0]:  # a view, which takes no memory
                return self.cells[first[0] + place : first[-1] + place + 1 : widths[0]]
            cells = self.cells[first + np.minimum(place, widths - 1)]
            return replace(cells, before=np.where(place < widths, cells.before, cells.after - 1))

        return {place: at(place) for place in places}

    def filled(self, rows: Rows, start: int = 0) -> Mask:
        """Whether each of these rows has a value at the place `start` or beyond."""
        filled, widths = np.zeros(len(rows), dtype=bool), self.widths(rows)
        left = np.flatnonzero(widths > start)
        while len(left):
            filled[left] = self.column(rows[left], start).filled()
            start += 1
            left = left[~filled[left] & (widths[left] > start)]
        return filled
