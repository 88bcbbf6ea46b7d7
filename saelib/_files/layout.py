"""Find the table among the rows of a file: below any title, and above any notes."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from saelib._errors import InputError, listing, named, suggestion, warn
from saelib._files.acs import is_second_header
from saelib._files.cells import ABSENT, Grid, Places, Row, has_value
from saelib._files.marks import has_attachment, is_mark, is_total
from saelib._files.values import is_number
from saelib._numerics import Rows

_SEARCHED = 200
_NOTE = re.compile(
    r"(sources?|notes?|quellen?|fuente|fonte|anmerkung(en)?)\s*\d*\s*[:：]"
    r"|[(（]?(注|資料|出典|出所)|[*※©†`]|# |\(?\d\) ",
    re.IGNORECASE,
)


def tidy(name: object) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name).replace(ABSENT, "NA")).split())


def _fold(name: object) -> str:
    return tidy(unicodedata.normalize("NFKC", str(name))).casefold()


def locate(name: str, names: Sequence[str]) -> int:
    """The place of a column. An exact match comes before one in another letter case."""
    for same in (str, tidy, _fold):
        places = [i for i, other in enumerate(names) if same(other) == same(name)]
        if len(places) == 1:
            return places[0]
        if places:
            raise InputError(f"Several columns are called {name!r}. Rename all but one.")
    raise InputError(f"There is no column {name!r}. {suggestion(name, names)}")


def has_names(cells: Sequence[object], names: Sequence[str]) -> bool:
    return set(map(_fold, names)) <= set(map(_fold, cells))


def find_table(
    grid: Grid, header: int | None, expected: Sequence[str], is_last: bool = True
) -> tuple[Row, dict[int, str], Rows]:
    """The header, the names of the columns by their place in a row, and the rows of data.

    Unless this grid is the last of its file, `next_rows` goes on from it.
    """
    filled, gaps = _filled(grid)
    if not len(filled):
        raise InputError("The file is empty.")
    if header is None:
        start, settled = _header(grid.rows(filled[:_SEARCHED]), expected)
    elif header in grid.lines[filled]:
        start, settled = int(np.searchsorted(grid.lines[filled], header)), True
    else:
        raise InputError(f"header={header} points at an empty line. Lines count from 1.")
    *above, head = grid.rows(filled[: start + 1])
    _skip("above the header", above)
    body = filled[start + 1 :]
    if is_last:
        body = body[: len(body) - _notes(head, grid.rows(body[1:][-_SEARCHED:]), gaps)]
    body = body[_units(head, grid.rows(body[:_SEARCHED]), settled) :]
    if not len(body):
        raise InputError(f"There are no rows below the header in line {head.line}.")
    _check_rows(grid, head, body, gaps)
    names = {
        i: tidy(cell) or f"column {i + 1}"
        for i, cell in enumerate(head.cells)
        if has_value(cell) or grid.column(body, i).filled().any()
    }
    return head, names, _without_total(grid, body, (-1, 0) if is_last else (0,))


def next_rows(grid: Grid, head: Row, is_last: bool) -> Rows:
    """The rows of data in a later grid of a file."""
    body, gaps = _filled(grid)
    if is_last:
        body = body[: len(body) - _notes(head, grid.rows(body[-_SEARCHED:]), gaps)]
    if not len(body):
        return body
    _check_rows(grid, head, body, gaps)
    return _without_total(grid, body, (-1,) if is_last else ())


def _filled(grid: Grid) -> tuple[Rows, Places]:
    """The rows that hold something, and the lines of the others."""
    is_filled = grid.filled(np.arange(len(grid.lines)))
    return np.flatnonzero(is_filled), grid.lines[~is_filled]


def _check_rows(grid: Grid, head: Row, body: Rows, gaps: Places) -> None:
    """A row may differ from the header only in empty cells beyond the last name."""
    if len(empty := gaps[(grid.lines[body[0]] < gaps) & (gaps < grid.lines[body[-1]])]):
        warn(f"Skipped the empty {named('line', empty)}.")
    odd, needed = body[grid.widths(body) != len(head.cells)], _places(head)[-1] + 1
    if len(wrong := odd[(grid.widths(odd) < needed) | grid.filled(odd, needed)]):
        (row,) = grid.rows(wrong[:1])
        raise InputError(
            f"Line {row.line} has {len(row.cells)} fields, but the header in line {head.line} "
            f"has {len(head.cells)}: {_shown(row)!r}. Correct the line (text that holds the "
            "separator needs quotes), or give separator= or header=."
        )


def _places(row: Row) -> list[int]:
    return [i for i, cell in enumerate(row.cells) if has_value(cell)]


def _shown(row: Row) -> str:
    text = " | ".join(tidy(row.cells[i]) for i in _places(row))
    return text if len(text) <= 60 else text[:59] + "…"


def _skip(what: str, rows: list[Row]) -> None:
    if rows:
        lines = named("line", [row.line for row in rows])
        warn(f"Skipped {lines} {what}: {listing([_shown(row) for row in rows])}.")


def _header(rows: list[Row], expected: Sequence[str]) -> tuple[int, bool]:
    """Which row is the header, and whether the names that the caller expects settled that."""
    # The header names every column that the rows of numbers mostly fill, save perhaps the first.
    data = [row for row in rows if sum(map(is_number, row.cells)) and len(_places(row)) > 1] or rows
    places = [set(_places(row)) for row in data]
    used = sorted(i for i in set().union(*places) if 2 * sum(i in p for p in places) > len(data))
    wanted = set(map(_fold, expected))
    for i, row in enumerate(rows):
        wide = len(_places(row)) > 1 or len(used) < 3
        if wanted and wide and wanted <= set(map(_fold, row.cells)):
            return i, True
    needed = set(used[1:] or used)
    start = next((i for i, row in enumerate(rows) if needed <= set(_places(row))), 0)
    years = re.compile(r"(19|20)\d\d")
    if any(is_number(c) and not years.fullmatch(tidy(c)) for c in rows[start].cells):
        raise InputError(
            f"No line names all the columns: line {rows[start].line} holds numbers "
            f"({_shown(rows[start])!r}). Give the number of the line with the names as header=, "
            "or the separator as separator=."
        )
    return start, False


def _notes(head: Row, last: list[Row], gaps: Places) -> int:
    """How many of the last rows are notes.

    Notes have no numbers, and begin with a gap, a short line, a label or a sentence.
    """
    width, end = len(_places(head)), len(last)
    if width == 1:
        return 0
    for i, row in reversed(list(enumerate(last))):
        cells = [row.cells[j] for j in _places(row)]
        labelled = bool(_NOTE.match(tidy(cells[0])))
        short = len(row.cells) < width
        sparse = short or len(cells) <= width / 2
        numbers = any(is_number(c) or is_mark(c) or has_attachment(c) for c in cells[1:])
        if not sparse or (numbers and not labelled):
            break
        # With other cells beside them, several words may be the name of an unsampled area.
        sentence = (len(cells) == 1 and len(str(cells[0]).split()) > 3) or ":" in str(cells[0])
        if labelled or sentence or (not is_number(cells[0]) and (short or row.line - 1 in gaps)):
            end = i
    _skip("below the table", last[end:])
    return len(last) - end


def _units(head: Row, body: list[Row], settled: bool) -> int:
    """1 if the first row has words over every column of numbers: units, or a second header."""
    if body and is_second_header(head.cells, body[0].cells):
        _skip("as a second header", body[:1])
        return 1
    if len(body) < 3:
        return 0
    first, *rest = body
    over = [
        first.cells[i]
        for i in _places(first)
        if 2 * sum(i < len(r.cells) and is_number(r.cells[i]) for r in rest) > len(rest)
    ]
    words = [c for c in over if not is_mark(tidy(c))]
    if not over or any(is_number(c) or has_attachment(c) for c in over):
        return 0
    cells = [tidy(first.cells[i]) for i in _places(first)]
    no_id = _places(first)[0] > _places(head)[0]
    only_units = all(re.fullmatch(r"[(\[（].*[)\]）]|-+", c) for c in cells) and len(cells) > 1
    # The same word throughout, such as "suppressed", may well be data.
    if only_units or (no_id and (words or cells == ["-"])) or (settled and len(set(words)) > 1):
        _skip("as units below the header", [first])
        return 1
    if len(set(words)) > 1:
        raise InputError(
            f"Lines {head.line} and {first.line} both look like a header: {_shown(head)!r} and "
            f"{_shown(first)!r}. Give header={head.line} or header={first.line}."
        )
    return 0


def _without_total(grid: Grid, body: Rows, ends: Sequence[int]) -> Rows:
    """A total is not an area. A label that recurs in its column is a category, and stays."""
    for end in ends:
        (row,) = grid.rows(body[[end]])
        # The label may follow codes and dates.
        labels = [i for k, i in enumerate(_places(row)) if is_total(row.cells[i], loosely=k == 0)]
        for place in labels if len(body) > 2 else ():
            cells = grid.column(body, place)
            codes = cells.distinct()[0]
            if (codes == codes[end]).sum() == 1 and (
                place in _places(row)[:2] or cells.filled().all()
            ):
                _skip("as a total", [row])
                body = body[:-1] if end else body[1:]
                break
    return body
