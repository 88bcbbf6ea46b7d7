"""Write a table as CSV, Parquet or a formatted Excel workbook."""

import datetime
import math
import numbers
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, warn
from saelib._files.paths import Location, check_output, optional, write_whole
from saelib._frames import as_pandas

_MODULES = {".xlsx": "openpyxl", ".parquet": "pyarrow.parquet"}
_FORMULA = re.compile(r"\s*(?:[=@]|[+-].)", re.DOTALL)
_NUMBER = re.compile(r"\s*[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?\s*")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_SHEET_ROWS, _SHEET_COLUMNS, _CELL_LENGTH = 1_048_575, 16_384, 32_767
_WIDEST = 70
# Columns in the unit of the estimate, which are read side by side.
_ESTIMATES = ("direct", "direct_se", "estimate", "lower", "upper")


def write_table(table: pd.DataFrame, path: Location, *, overwrite: bool = False) -> None:
    """Write a table to a ``.csv``, ``.parquet`` or ``.xlsx`` file, whole or not at all.

    The index becomes the first column, unless it is pandas' own numbering of the rows. Text
    stays text: a workbook holds no formula, and in a CSV file an apostrophe goes before text
    that a spreadsheet would run, such as ``=1+1``, with a warning.

    Parameters
    ----------
    table
        Any data frame, such as the result of ``predict``.
    path
        The file. Its ending chooses the format.
    overwrite
        Allow an existing file to be replaced. A file that this process wrote needs no such
        leave, and a file that `read_table` has read is refused even with it.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> table = pd.DataFrame({"estimate": [1.5]}, index=pd.Index(["01001"], name="area"))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_table(table, pathlib.Path(folder, "estimates.csv"))
    ...     pathlib.Path(folder, "estimates.csv").read_text().split()
    ['area,estimate', '01001,1.5']
    """
    target = check_table_path(path, overwrite)
    frame = flatten(table)
    write = _WRITERS[target.suffix.lower()]
    write_whole(target, lambda draft: write(frame, draft))


def write_sheets(sheets: Mapping[str, pd.DataFrame], path: Location) -> None:
    """Write several tables to one workbook, which replaces any earlier file."""
    frames = {title: flatten(table) for title, table in sheets.items()}
    write_whole(check_table_path(path, True), lambda draft: _save(frames, draft))


def check_table_path(path: Location, overwrite: bool) -> Path:
    target = check_output(path, _WRITERS, overwrite)
    if module := _MODULES.get(target.suffix.lower()):
        optional(module)
    return target


def flatten(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The table with its index among the columns, and one line of text as its header."""
    table = as_pandas(table)
    if isinstance(table, pd.Series):
        table = table.to_frame()
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"table must be a pandas DataFrame, not {type(table).__name__}.")
    numbered = table.index.names == [None] and table.index.equals(pd.RangeIndex(len(table)))
    frame = table.reset_index(drop=numbered, allow_duplicates=True)
    frame.columns = pd.Index(
        [" ".join(map(str, c)).strip() if isinstance(c, tuple) else str(c) for c in frame.columns]
    )
    if not frame.columns.is_unique:
        repeated = listing(frame.columns[frame.columns.duplicated()].unique())
        raise InputError(f"Several columns, the index included, are called {repeated}. Rename one.")
    return frame


def csv_text(table: pd.DataFrame) -> str:
    """A flat table as CSV, in which no cell is a formula."""
    marked: dict[str, None] = {}

    def as_text(value: Any) -> Any:
        if isinstance(value, str) and _FORMULA.match(value) and not _NUMBER.fullmatch(value):
            marked[value] = None
            return "'" + value
        return value

    frame = table.copy()
    for name in frame.columns:
        if frame[name].dtype.kind not in "biufcmM":
            frame[name] = pd.Series([as_text(v) for v in frame[name]], frame.index, dtype=object)
    header = [as_text(name) for name in frame.columns]
    if marked:
        warn(
            f"A spreadsheet would run {listing(marked)} as a formula, so the CSV has an "
            "apostrophe in front. Excel and Parquet files keep such text as it is."
        )
    # With this line ending, a cell that holds either of its characters is quoted.
    return frame.to_csv(index=False, header=header, lineterminator="\r\n")


def decimals(frame: pd.DataFrame, name: str) -> int:
    """Decimal places that show a column's typical value to four significant digits."""
    shared = name in _ESTIMATES and "estimate" in frame and frame["estimate"].dtype.kind == "f"
    size = np.abs(frame["estimate" if shared else name].to_numpy(dtype=float, na_value=np.nan))
    size = size[np.isfinite(size) & (size > 0)]
    if not len(size) or (not shared and (size % 1 == 0).all()):
        return 0
    return max(0, 3 - math.floor(math.log10(np.median(size))))


def _write_csv(frame: pd.DataFrame, path: Path) -> None:
    text = csv_text(frame)
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    path.write_bytes(text.encode("utf-8" if text.isascii() else "utf-8-sig"))


def _write_parquet(frame: pd.DataFrame, path: Path) -> None:
    import pyarrow

    try:
        frame.to_parquet(path, index=False)
    except (pyarrow.ArrowException, OverflowError) as error:
        raise InputError(f"Parquet needs one type in each column. {error.args[-1]}.") from error


def _write_workbook(frame: pd.DataFrame, path: Path) -> None:
    _save({"Estimates" if "estimate" in frame else "Table": frame}, path)


def _save(frames: Mapping[str, pd.DataFrame], path: Path) -> None:
    from openpyxl import Workbook

    # Every sheet is checked before the first is opened, since openpyxl cannot abandon one.
    cells = {title: _sheet_columns(frame) for title, frame in frames.items()}
    book = Workbook(write_only=True)
    for title, frame in frames.items():
        _fill(book.create_sheet(title), frame, cells[title])
    book.save(path)


def _sheet_columns(frame: pd.DataFrame) -> list[list[Any]]:
    if len(frame) > _SHEET_ROWS or not 0 < frame.shape[1] <= _SHEET_COLUMNS:
        raise InputError(
            f"A sheet holds up to {_SHEET_ROWS:,} rows and 1 to {_SHEET_COLUMNS:,} columns, and "
            f"the table has {len(frame):,} and {frame.shape[1]:,}. Write CSV or Parquet."
        )
    return [_sheet_column(frame[name]) for name in frame.columns]


def _fill(sheet: Any, frame: pd.DataFrame, columns: list[list[Any]]) -> None:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    formats = [_number_format(frame, name) for name in frame.columns]
    sheet.freeze_panes = "B2"
    sheet.print_title_rows = "1:1"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(columns))}{len(frame) + 1}"
    for j, (values, style) in enumerate(zip(columns, formats, strict=True), start=1):
        widest = max(_width(value, style) for value in values)
        sheet.column_dimensions[get_column_letter(j)].width = min(widest + 4, _WIDEST)

    def cell(value: Any, style: str | None = None) -> Any:
        made = WriteOnlyCell(sheet, value)
        if isinstance(value, str):
            made.data_type, made.number_format = "s", "@"
            if len(value) > _WIDEST and "note" not in frame:  # a paragraph, as in a diagnosis
                made.alignment = Alignment(wrap_text=True, vertical="top")
        elif style:
            made.number_format = style
        return made

    header = [cell(values[0]) for values in columns]
    for title in header:
        title.font = Font(name="Calibri", size=11, bold=True, color="FFFFFF")
        title.fill = PatternFill("solid", fgColor="0072B2")
        title.alignment = Alignment(horizontal="center")
    sheet.append(header)
    for row in zip(*(values[1:] for values in columns), strict=True):
        sheet.append([cell(value, style) for value, style in zip(row, formats, strict=True)])


def _sheet_column(column: pd.Series) -> list[Any]:
    """A column's name and values, in the types that a sheet can hold."""
    values = [column.name]
    values += [None if gap else _plain(v) for v, gap in zip(column, column.isna(), strict=True)]
    unfit = [
        row
        for row, value in enumerate(values, start=1)
        if isinstance(value, str) and (len(value) > _CELL_LENGTH or _NOT_XML.search(value))
    ]
    if unfit:
        raise InputError(
            f"Column {column.name!r} has a control character, or over {_CELL_LENGTH:,} characters, "
            f"in {named('row', unfit)} of the sheet. Excel cannot hold that: write CSV or Parquet."
        )
    return values


def _plain(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, numbers.Integral):  # Excel keeps 15 digits
        return int(value) if abs(int(value)) < 10**15 else str(value)
    if isinstance(value, numbers.Real) and math.isfinite(value):
        return float(value)
    if isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None:
        return value
    return str(value) or None


def _number_format(frame: pd.DataFrame, name: str) -> str | None:
    if frame[name].dtype.kind != "f":
        return "0" if frame[name].dtype.kind in "iu" else None
    if name == "cv":
        return "0.0%"
    places = decimals(frame, name)
    return "0.000E+00" if places > 8 else f"#,##0.{'0' * places}".rstrip(".")


def _width(value: Any, style: str | None) -> int:
    if isinstance(value, float):
        return len(f"{value:,.0f}") + len((style or ".000000").partition(".")[2]) + 1
    return sum(1 + (unicodedata.east_asian_width(letter) in "WF") for letter in str(value))


_WRITERS = {".csv": _write_csv, ".parquet": _write_parquet, ".xlsx": _write_workbook}
