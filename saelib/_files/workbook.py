"""Read the cells of one worksheet."""

import datetime
import re
import warnings
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from saelib._errors import InputError, listing, named, suggestion, warn
from saelib._files.cells import Cell, Cells, Grid, check_cells
from saelib._files.paths import optional


def read_sheet(path: Path, sheet: str | int | None) -> Grid:
    openpyxl = optional("openpyxl")

    def read(data_only: bool) -> tuple[list[list[Cell]], str, list[str]]:
        with path.open("rb") as file, warnings.catch_warnings():
            # These are about styles and drawings that would be lost on saving.
            warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=data_only)) as book:
                page, others = _choose(book.worksheets, sheet)
                page.reset_dimensions()
                return [[_cell(c) for c in row] for row in page.iter_rows()], page.title, others

    grid, title, others = read(data_only=True)
    if others:
        warn(f"Sheet {title!r} was read, and not {listing(others)}. Choose with sheet=.")
    if any("" in row for row in grid):
        pairs = enumerate(zip(grid, read(data_only=False)[0], strict=True), 1)
        lines = [
            line
            for line, (values, sources) in pairs
            if any(v == "" != s for v, s in zip(values, sources, strict=True))
        ]
        if lines:
            warn(
                f"Formulas with no saved result, in {named('row', lines)}, were read as missing. "
                "Open the workbook in a spreadsheet and save it to compute them."
            )
    width = max([1, *map(len, grid)])
    check_cells(width * len(grid))
    cells = Cells.of(cell for row in grid for cell in row + [""] * (width - len(row)))
    return Grid(cells, np.arange(len(grid) + 1) * width, np.arange(len(grid)) + 1)


def _choose(pages: list[Any], sheet: str | int | None) -> tuple[Any, list[str]]:
    """The sheet to read, and the names of those passed over without being asked."""
    titles = [page.title for page in pages]
    if sheet is None:
        visible = [page for page in pages if page.sheet_state == "visible"]
        used = [page for page in visible if any(map(any, page.values))] or pages[:1]
        # A cover sheet has no row with two values.
        tables = (p for p in used if any(sum(v is not None for v in r) > 1 for r in p.values))
        chosen = next(tables, used[0])
        return chosen, [page.title for page in used if page is not chosen]
    if sheet in titles:
        return pages[titles.index(sheet)], []
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(pages):
        return pages[int(sheet) - 1], []
    raise InputError(
        f"There is no sheet {sheet!r} (they count from 1). {suggestion(sheet, titles)}"
    )


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if re.fullmatch("00+", cell.number_format or "") and value == int(value):
        return str(int(value)).zfill(len(cell.number_format))  # an id, shown with its zeros
    return value
