"""Read some columns of a large table by the rules of `read_table`, a part at a time."""

import os
import re
import warnings
from collections.abc import Collection, Hashable, Iterator, Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from saelib._errors import InputError, SaeWarning, warn
from saelib._files.cells import Grid
from saelib._files.delimited import split_stream
from saelib._files.encoding import decode_stream
from saelib._files.formats import ARROW, WORKBOOKS, detect_format, naming, open_text
from saelib._files.layout import find_table, locate, next_rows
from saelib._files.paths import protect
from saelib._files.read import check_file_size
from saelib._files.stored import read_parts
from saelib._files.values import Column, as_typed, settle_decimal
from saelib._files.workbook import read_sheet
from saelib._frames import check_frame, column

Source: TypeAlias = pd.DataFrame | str | os.PathLike[str]
ROWS = 250_000
REMEDY = "To give an option, use saelib.read_table, and pass its result to predict()."
_OPTION = re.compile(r"\b(encoding|separator|decimal|header|sheet)=")


def read_chunks(
    source: Source,
    columns: Sequence[Hashable],
    text: Collection[Hashable],
    *,
    codes: Collection[Hashable] = (),
    quiet: bool = False,
) -> Iterator[pd.DataFrame]:
    """The rows of a file are numbered from 1.

    The `text` columns are kept as typed, and the others are wanted as numbers. Those in `codes`
    are kept as typed too, but take no value labels. A later pass over a file is `quiet`.
    """
    columns = list(dict.fromkeys(columns))
    if not isinstance(source, str | os.PathLike):
        check_frame(source, "population")
        frame = pd.DataFrame({name: column(source, name).array for name in columns}, copy=False)
        frame.index = source.index.to_flat_index().rename(None)
        yield from (frame.iloc[start : start + ROWS] for start in range(0, len(frame), ROWS))
        return
    path, row = Path(source).expanduser(), 1
    parts = _parts(path, [*map(str, columns)], {*map(str, text)}, {*map(str, codes)})
    said: set[str] = set()
    while (part := _next(path, parts, None if quiet else said)) is not None:
        part = part.set_axis(columns, axis=1).set_axis(pd.RangeIndex(row, row + len(part)))
        yield from (part.iloc[start : start + ROWS] for start in range(0, len(part), ROWS))
        row += len(part)
    if row == 1:
        raise InputError(f"{path} has no rows.")


def ids_are_text(source: Source) -> bool:
    """Only a data frame, Parquet and Feather keep the difference between 1 and "1"."""
    return _format(source) not in (None, *ARROW)


def is_streamed(source: Source) -> bool:
    return _format(source) not in (None, *WORKBOOKS)


def _format(source: Source) -> str | None:
    if not isinstance(source, str | os.PathLike):
        return None
    with naming(path := Path(source).expanduser()):
        return detect_format(path)


def _next(path: Path, parts: Iterator[pd.DataFrame], said: set[str] | None) -> pd.DataFrame | None:
    """The next part. A warning is given for the first part that it applies to."""
    try:
        with naming(path), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SaeWarning)
            part = next(parts, None)
    except InputError as error:
        raise InputError(_with_remedy(str(error))) from error.__cause__
    for warning in caught if said is not None else ():
        gist = re.sub(r"lines? [\d, ]+(and [\d,]+ more)?", "", str(warning.message))
        if said is not None and gist not in said:
            said.add(gist)
            warn(_with_remedy(f"{path.name}: {warning.message}"))
    return part


def _with_remedy(message: str) -> str:
    if not _OPTION.search(message):
        return message
    return f"{message} {REMEDY}"


def _parts(
    path: Path, columns: list[str], text: set[str], codes: set[str]
) -> Iterator[pd.DataFrame]:
    kind = detect_format(path)
    protect(path)
    if kind in WORKBOOKS:
        check_file_size(path, kind)
        grid = read_sheet(path, kind, None, columns)
        yield from _frames(iter([(grid, None, True)]), columns, text | codes)
    elif kind == "text":
        with open_text(path) as file:
            yield from _frames(split_stream(decode_stream(file)), columns, text | codes)
    else:
        yield from read_parts(path, kind, columns, text, codes, ROWS)


def _frames(
    grids: Iterator[tuple[Grid, str | None, bool]], columns: list[str], text: set[str]
) -> Iterator[pd.DataFrame]:
    """The first grid has the header, and the last has any notes."""
    head, decimal = None, None
    earlier: dict[str, Column] = {}
    for grid, separator, is_last in grids:
        if head is None:
            head, found, body = find_table(grid, None, columns, is_last)
            places = {name: list(found)[locate(name, list(found.values()))] for name in columns}
        elif not len(body := next_rows(grid, head, is_last)):
            continue
        cells, lines = grid.columns(body, places.values()), grid.lines[body]
        numeric = {
            name: Column(name, cells[i], lines, may_be_codes=False)
            for name, i in places.items()
            if name not in text
        }
        for name in numeric.keys() & earlier.keys():
            numeric[name].follow(earlier[name])
        others = (
            Column(found[i], grid.column(body, i), lines) for i in found.keys() - places.values()
        )
        decimal = decimal or settle_decimal(numeric.values(), others, separator)
        values = {
            name: numeric[name].numbers_or_text(decimal) if name in numeric else as_typed(cells[i])
            for name, i in places.items()
        }
        earlier = numeric
        yield pd.DataFrame(values, copy=False)
