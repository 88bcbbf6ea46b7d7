"""Read a table from a file as people really save it."""

import os
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from saelib._errors import InputError, check_choice, check_count, listing, warn
from saelib._files import acs
from saelib._files.cells import Grid, check_size
from saelib._files.delimited import split
from saelib._files.encoding import decode
from saelib._files.formats import WORKBOOKS, detect_format, naming, open_text, unpacked_size
from saelib._files.layout import find_table, locate
from saelib._files.marks import GAP, is_total
from saelib._files.paths import protect
from saelib._files.stored import read_whole
from saelib._files.values import Column, as_typed, settle_decimal
from saelib._files.workbook import read_sheet

MOST_BYTES = 2**30
_MOST_AREAS = 100_000  # A longer table is one of units, and its ids are not searched for totals.
_OPTIONS = {
    "text": ("encoding", "separator", "decimal", "header"),
    **dict.fromkeys(WORKBOOKS, ("decimal", "header", "sheet")),
}


def read_table(
    path: str | os.PathLike[str],
    *,
    text: str | Iterable[str] = (),
    columns: str | Iterable[str] | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    sheet: str | int | None = None,
) -> pd.DataFrame:
    """Read a CSV, Excel, OpenDocument, Parquet, Feather, Stata, SPSS or SAS file as a data frame.

    Titles, notes and totals are skipped, and marks such as "-" or "x" among numbers become
    missing, each with a `SaeWarning`. Where the file can be read in two ways, an `InputError`
    names the option that settles it.

    Parameters
    ----------
    path
        The file, of at most 1 GiB and 200 million cells once unpacked. A text file may be
        compressed.
    text
        Columns to keep exactly as typed, such as area ids.
    columns
        The columns to return, in this order and spelling. Here and in `text`, names match
        despite stray spaces and letter case. By default, all.
    encoding, separator, decimal
        For example "cp1252", ";" and ",". By default they are found from the file.
    header
        The line or worksheet row that holds the column names, counted from 1.
    sheet
        A worksheet's name, or its number counted from 1. By default, the first that has the
        columns named in `text` and `columns`, or else the first with a table.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "areas.csv")
    ...     _ = path.write_text("area;income\\n01001;1.234,5\\n01003;987,0\\n")
    ...     read_table(path).to_dict("list")
    {'area': ['01001', '01003'], 'income': [1234.5, 987.0]}
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not a {type(path).__name__}.")
    check_choice("decimal", decimal, (".", ",", None))
    if header is not None:
        check_count("header, a line number,", header, 1)
    if separator is not None:
        separator = "\t" if separator in ("tab", r"\t") else separator
        if not isinstance(separator, str) or len(separator) != 1 or separator in '"\r\n':
            raise InputError(f"separator must be one character, such as ';', not {separator!r}.")
    file, typed = Path(path).expanduser(), _names(text)
    wanted = None if columns is None else _names(columns)
    options = dict(encoding=encoding, separator=separator, decimal=decimal, header=header)
    with naming(file):
        kind = detect_format(file)
        check_file_size(file, kind)
        protect(file)
        for option, value in (options | {"sheet": sheet}).items():
            if value is not None and option not in _OPTIONS.get(kind, ()):
                raise InputError(f"{option}= does not apply to {kind} files.")
        if kind in WORKBOOKS:
            grid = read_sheet(file, kind, sheet, [*typed, *(wanted or ())])
        elif kind == "text":
            grid, separator = split(decode(_unpack(file), encoding), separator)
        if kind in _OPTIONS:
            frame = _frame(grid, typed, wanted, header, separator, decimal)
        else:
            frame = acs.decode(read_whole(file, kind, typed, wanted, _check_bytes), {})
    if len(frame) <= _MOST_AREAS:
        for name in frame.columns.intersection(typed):
            _warn_of_odd_ids(name, frame[name])
    return frame


def check_file_size(path: Path, kind: str) -> None:
    check_size("The file holds", unpacked_size(path, kind), "bytes", MOST_BYTES)


def _check_bytes(count: int) -> None:
    check_size("Once unpacked, the file holds at least", count, "bytes", MOST_BYTES)


def _unpack(path: Path) -> bytes:
    pieces, size = [], 0
    with open_text(path) as file:
        while piece := file.read(2**22):
            _check_bytes(size := size + len(piece))
            pieces.append(piece)
    return b"".join(pieces)


def _warn_of_odd_ids(name: str, values: pd.Series) -> None:
    """Totals inside the table, and marks among ids that are otherwise numbers."""
    words = [v for v in values.dropna().unique() if not v.strip().isdigit()]
    if totals := [v for v in words if is_total(v, loosely=True)]:
        warn(
            f"Column {name!r} holds {listing(totals)}, which may label a total. Such rows were "
            "kept. A total is not an area: if they are totals, delete them."
        )
    if words and len(words) < values.nunique() and all(map(GAP.fullmatch, words)):
        warn(
            f"Column {name!r} holds {listing(words)} among ids that are numbers. It was kept as "
            "an id. If it means that the id is missing, correct or delete those rows."
        )
    acs.warn_of_levels(name, values)


def _names(names: str | Iterable[str]) -> list[str]:
    return list(
        dict.fromkeys(
            names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
    )


def _frame(
    grid: Grid,
    typed: list[str],
    wanted: list[str] | None,
    header: int | None,
    separator: str | None,
    decimal: str | None,
) -> pd.DataFrame:
    _, found, body = find_table(grid, header, [*typed, *(wanted or ())])
    names, places, lines = list(found.values()), list(found), grid.lines[body]
    chosen = {name: places[locate(name, names)] for name in (names if wanted is None else wanted)}
    kept = {places[locate(name, names)] for name in typed}
    needed = set(chosen.values()) - kept
    cells = grid.columns(body, needed | kept)
    columns = {i: Column(found[i], cells[i], lines) for i in needed}
    if decimal is None:
        others = (
            Column(found[i], grid.column(body, i), lines) for i in found.keys() - needed - kept
        )
        decimal = settle_decimal(columns.values(), others, separator)
    else:
        for column in columns.values():
            column.decimals &= {decimal}
    values = {
        name: as_typed(cells[i]) if i in kept else columns[i].values(decimal)
        for name, i in chosen.items()
    }
    marked = {
        name: columns[i].marked()
        for name, i in chosen.items()
        if i in columns and columns[i].decimals and acs.is_margin(name)
    }
    return acs.decode(pd.DataFrame(values, copy=False), marked)
