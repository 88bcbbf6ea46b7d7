"""Read a table from a file as people really save it."""

import os
import re
import struct
import zipfile
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from saelib._errors import InputError, check_choice, check_count, listing, warn
from saelib._files.cells import Grid, check_cells, check_size
from saelib._files.delimited import split
from saelib._files.encoding import decode
from saelib._files.layout import find_table, locate, tidy
from saelib._files.paths import optional, protect
from saelib._files.values import Column, as_typed, detect_decimal
from saelib._files.workbook import read_sheet
from saelib._frames import id_text

MOST_BYTES = 2**30
_OPTIONS = {
    "text": ("encoding", "separator", "decimal", "header"),
    "Excel": ("decimal", "header", "sheet"),
    "Parquet": (),
    "Stata": (),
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
    """Read a CSV, TSV, Excel, Parquet or Stata file into a data frame.

    Titles, notes and totals are skipped, and marks such as "-" or "x" among numbers become
    missing, each with a `SaeWarning`. Where the file can be read in two ways, an `InputError`
    names the option that settles it.

    Parameters
    ----------
    path
        The file, of at most 1 GiB and 200 million cells.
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
        A worksheet's name, or its number counted from 1. By default, the first with a table.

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
    try:
        kind = _format(file)
        protect(file)
        for option, value in (options | {"sheet": sheet}).items():
            if value is not None and option not in _OPTIONS[kind]:
                raise InputError(f"{option}= does not apply to {kind} files.")
        if kind in ("Parquet", "Stata"):
            return _select(_parquet(file) if kind == "Parquet" else _stata(file), typed, wanted)
        if kind == "Excel":
            grid = read_sheet(file, sheet)
        else:
            grid, separator = split(decode(file.read_bytes(), encoding), separator)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file} cannot be read: {error.strerror or error}.") from error
    except (ValueError, KeyError, SyntaxError, struct.error, zipfile.BadZipFile) as error:
        raise InputError(f"{file} is damaged, or not a table: {error}") from error
    try:
        return _frame(grid, typed, wanted, header, separator, decimal)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def _names(names: str | Iterable[str]) -> list[str]:
    return list(
        dict.fromkeys(
            names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
        )
    )


def _format(path: Path) -> str:
    """The first bytes say what a file is, whatever it is called."""
    size, suffix = path.stat().st_size, path.suffix.lower()
    if not path.is_file():
        raise InputError("This is not a file.")
    with path.open("rb") as file:
        start = file.read(16)
    kind = "text"
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            if not any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in archive.namelist()):
                raise InputError("This is an archive, not an .xlsx workbook. Save it as one.")
            kind, size = "Excel", sum(member.file_size for member in archive.infolist())
    elif start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls or a protected workbook. Save it as plain .xlsx.")
    elif start.startswith(b"\x1f\x8b"):
        raise InputError("This file is compressed. Unpack it first.")
    elif suffix in (".parquet", ".pq") or start.startswith(b"PAR1\x15"):
        kind = "Parquet"
    elif suffix == ".dta" or start.startswith(b"<stata_dta>"):
        kind = "Stata"
    check_size("The file holds", size, "bytes", MOST_BYTES)
    return kind


def _frame(
    grid: Grid,
    typed: list[str],
    wanted: list[str] | None,
    header: int | None,
    separator: str | None,
    decimal: str | None,
) -> pd.DataFrame:
    found, body = find_table(grid, header, [*typed, *(wanted or ())])
    names, places, lines = list(found.values()), list(found), grid.lines[body]
    chosen = {name: places[locate(name, names)] for name in (names if wanted is None else wanted)}
    kept = {places[locate(name, names)] for name in typed}
    # Without decimal=, the columns that are not wanted may still show the decimal mark.
    needed = set(found if decimal is None else chosen.values()) - kept
    cells = grid.columns(body, needed | kept)
    columns = {i: Column(found[i], cells[i], lines) for i in needed}
    if decimal is None:
        decimal = detect_decimal(columns.values(), separator)
    else:
        for column in columns.values():
            column.decimals &= {decimal}
    values = {
        name: as_typed(cells[i]) if i in kept else columns[i].values(decimal)
        for name, i in chosen.items()
    }
    return pd.DataFrame(values, copy=False)


def _select(frame: pd.DataFrame, typed: list[str], wanted: list[str] | None) -> pd.DataFrame:
    """These formats store types, so only the columns in `typed` change."""
    if not len(frame):
        raise InputError("The file has no rows.")
    names = [tidy(name) for name in frame.columns]
    for place in (locate(name, names) for name in typed):
        codes, ids = pd.factorize(frame.iloc[:, place])
        frame.isetitem(
            place, pd.Series([*map(id_text, ids), None]).take(codes).set_axis(frame.index)
        )
    wanted = names if wanted is None else wanted
    return frame.iloc[:, [locate(name, names) for name in wanted]].set_axis(wanted, axis=1)


def _parquet(path: Path) -> pd.DataFrame:
    with optional("pyarrow.parquet").ParquetFile(path) as file:
        check_cells(file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    is_named = any(name is not None and name not in frame for name in frame.index.names)
    return frame.reset_index(drop=not is_named)


def _stata(path: Path) -> pd.DataFrame:
    """Value labels replace the codes of a column only if every code has one."""
    frame = pd.read_stata(path, convert_categoricals=False)
    try:
        labelled = pd.read_stata(path).select_dtypes("category")
    except ValueError:
        warn("The file's value labels are not unique, so the codes were read instead.")
        labelled = pd.DataFrame()
    for name, values in labelled.items():
        labels = [c for c in values.cat.categories if isinstance(c, str)]
        if len(labels) == len(values.cat.categories):
            frame[name] = values.cat.as_unordered()
        elif labels:
            warn(f"Column {name!r} keeps its codes: only some have labels ({listing(labels)}).")
    # Stata stores whole numbers in as little as a byte, where squaring would overflow.
    return frame.astype({name: "int64" for name in frame.select_dtypes("integer")})
