"""Split a delimited text into cells, by the rules of Python's csv module in its strict mode.

pandas' reader does not say how many fields a row has, or on which line it starts, and the csv
module makes an object of every cell. So the bytes are split here, a block at a time.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from saelib._errors import InputError
from saelib._files.cells import ABSENT, Bytes, Cells, Grid, Places, check_cells
from saelib._numerics import Mask, Rows

_SEPARATORS = "\t;|,"
_DECLARED = re.compile(r'"?sep=(.)"?[,;]*(?=[\r\n])', re.IGNORECASE)
_BLOCK, _LONGEST_QUOTE = 2**18, 2**24
_BATCH = 2**22  # bytes in one grid of a stream
_HEAD = 100_000
# R quotes the header and all text, so that NA without quotation marks is a missing value.
_FROM_R = re.compile(r'("[^"\n]*"[,;\t ])*"[^"\n]*"\r?\n[^"]*"')


def detect_separator(text: str) -> str:
    """The separator that splits the most lines into the same number of fields."""
    if declared := _DECLARED.match(text):
        return declared[1]
    scores = {}
    for separator in _SEPARATORS:
        lines = io.StringIO(text[:100_000], newline="")
        rows = islice(csv.reader(lines, delimiter=separator, skipinitialspace=True), 200)
        widths = Counter(map(len, rows))
        scores[separator] = max((n for width, n in widths.items() if width > 1), default=0)
        if widths[1] > 2 * scores[separator] and scores[separator] < 2:
            scores[separator] = 0
    # Commas also occur in names and numbers, so they lose a tie.
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def split(text: str, separator: str | None) -> tuple[Grid, str]:
    """The cells, and the separator that was given or found."""
    separator = separator or detect_separator(text)
    check_cells(text.count(separator))
    blocks = _blocks(text[:_HEAD], _slices(text), separator)
    del text
    return _grid(blocks), separator


def split_stream(pieces: Iterator[str]) -> Iterator[tuple[Grid, str, bool]]:
    """Grids of a bounded size, each with the separator and whether it is the last.

    The last grid takes in the remainder, so that notes are never cut off from the table.
    """
    head = next(pieces, "")
    separator = detect_separator(head)
    slices = chain.from_iterable(map(_slices, chain([head], pieces)))
    full: list[tuple[_Block, Rows]] = []
    batch, size = [], 0
    for item in _blocks(head[:_HEAD], slices, separator):
        batch.append(item)
        size += item[0].used
        if size >= _BATCH:
            if full:
                yield _grid(full), separator, False
            full, batch, size = batch, [], 0
    yield _grid(full + batch), separator, True


def _slices(text: str) -> Iterator[str]:
    return (text[start : start + _BLOCK] for start in range(0, len(text), _BLOCK))


def _blocks(head: str, pieces: Iterable[str], separator: str) -> Iterator[tuple["_Block", Rows]]:
    """Blocks of whole rows, with the lines on which those start. `head` shows the file's style."""
    declared = _DECLARED.match(head)
    skip = declared.end() if declared else 0
    spaced = head[skip:].count(separator + " ") > 0.8 * head[skip:].count(separator)
    from_r = bool(_FROM_R.match(head))
    rest, waiting, line = b"", bytearray(), 1
    for piece in chain(pieces, [None]):
        if piece is None:
            end = len(waiting)
        else:
            waiting += piece[skip:].encode()
            skip = max(0, skip - len(piece))
            # A carriage return at the very end may be half of a line's ending.
            end = max(waiting.rfind(b"\n"), waiting.rfind(b"\r", 0, -1)) + 1
            if end <= len(rest) and len(waiting) <= _LONGEST_QUOTE:
                continue
            if not end:
                raise InputError(f"Line {line} is longer than {_LONGEST_QUOTE:,} bytes.")
        data = rest + waiting[:end]
        del waiting[:end]
        if b"\0" in data:
            line += data.count(b"\n", 0, data.index(b"\0"))
            raise InputError(
                f"Line {line} holds a NUL byte. If this is a text file, give encoding=."
            )
        if not data and line > 1:
            return
        if not data.endswith((b"\r", b"\n")):
            data += b"\n"
        block = _split_block(data, separator, spaced, from_r)
        starts, rest = line + np.append(0, block.last_lines), data[block.used :]
        if block.stray or (rest and (piece is None or len(rest) > _LONGEST_QUOTE)):
            cause = (
                f"'{separator}' expected after '\"'" if block.stray else "unexpected end of data"
            )
            raise InputError(f"Line {starts[-1]} has a stray or unclosed quotation mark ({cause}).")
        yield block, starts[:-1]
        line = int(starts[-1])


def _grid(blocks: Iterable[tuple["_Block", Rows]]) -> Grid:
    stops: list[Places] = []
    packed, widths, lines = bytearray(), [np.zeros(1, np.int32)], []
    for block, starts in blocks:
        size = len(packed) + len(block.cells)
        stops.append((block.stops + len(packed)).astype(np.int32 if size < 2**30 else np.int64))
        packed += block.cells.data
        widths.append(block.widths.astype(np.int32))
        lines.append(starts.astype(np.int32 if starts.max(initial=0) < 2**31 else np.int64))
    first = np.concatenate(widths).cumsum(dtype=np.int32)
    return Grid(Cells.packed(packed, stops), first, np.concatenate(lines))


class _Block(NamedTuple):
    used: int  # the bytes of the whole rows before any stray quotation mark
    cells: Bytes  # their cells, with a NUL after each
    stops: Rows  # the places of those
    widths: Rows
    last_lines: Rows
    stray: bool


def _split_block(data: bytes, separator: str, spaced: bool, from_r: bool) -> _Block:
    """Split a block that starts a row and ends a line."""
    block = np.frombuffer(data, np.uint8)
    feed, carriage = block == ord("\n"), block == ord("\r")
    dropped = carriage & np.append(feed[1:], False)
    newline = (feed | carriage) & ~dropped
    *leading, final = separator.encode()
    between = block == final
    for back, byte in enumerate(reversed(leading), 1):
        between &= np.roll(block, back) == byte
    for back in range(len(leading)):
        dropped |= np.roll(between, -1 - back)
    closing = newline | between
    opening = boundary = closing | dropped
    if spaced:
        solid = np.where(block == ord(" "), -1, np.arange(len(block)))
        opening = boundary[np.maximum.accumulate(solid)]
        dropped |= opening & ~boundary
    stray, absent = None, np.zeros(0, int)
    if from_r and b"NA" in data:
        absent = np.flatnonzero((block[:-2] == ord("N")) & (block[1:-1] == ord("A")))
        absent = absent[opening[absent - 1] & boundary[absent + 2]]
    if b'"' in data:
        quoted, marks, stray = _quotations(block, opening, boundary)
        absent = absent[~quoted[absent]]
        closing &= ~quoted
        dropped &= ~quoted
        dropped[marks] = True
    line_ends = np.flatnonzero(newline[:stray])
    last = np.flatnonzero(closing[line_ends])
    used = int(line_ends[last[-1]]) + 1 if len(last) else 0
    cells = block * ~closing
    cells[absent], cells[absent + 1] = ABSENT.encode()
    cells = cells[:used]
    if dropped.any():
        cells, newline = cells[~dropped[:used]], newline[~dropped]
    stops = np.flatnonzero(cells == 0)
    widths = np.diff(np.flatnonzero(newline[stops]), prepend=-1)
    return _Block(used, cells, stops, widths, last + 1, stray is not None)


def _quotations(block: Bytes, opening: Mask, boundary: Mask) -> tuple[Mask, Rows, int | None]:
    """The bytes within quotations, the marks that are not text, and the first stray mark.

    Only a run of an odd number of marks changes the state. After a boundary it opens a quotation
    or closes one. Anywhere else it closes one or is plain text, and so always ends outside.
    """
    marks = np.flatnonzero(block == ord('"'))
    first = np.flatnonzero(np.diff(marks, prepend=-2) > 1)
    start, length = marks[first], np.diff(first, append=len(marks))
    odd, leading = length & 1 == 1, opening[start - 1]
    flips = np.cumsum(odd & leading)
    inside = (flips - np.maximum.accumulate(flips * (odd & ~leading))) & 1 == 1
    state = np.append(False, inside)
    before = state[:-1]
    is_syntax = before | leading
    stray = start[is_syntax & ~inside & ~boundary[start + length]]
    kept = np.where(is_syntax, (length - ~before) // 2, length)
    return (
        np.repeat(state, np.diff(start, prepend=0, append=len(block))),
        marks[marks >= np.repeat(start + kept, length)],
        int(stray[0]) if len(stray) else None,
    )
