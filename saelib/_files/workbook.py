"""Read the cells of one worksheet.

An id such as 01001 is often stored as the number 1001 with the format 00000. python-calamine
does not report formats, so .xlsx is read by openpyxl and .xls by xlrd, which do. It reads .ods,
where the file also stores each cell as it is shown.
"""

import datetime
import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache, partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from saelib._errors import InputError, listing, named, suggestion, warn
from saelib._files.cells import Cell, Cells, Grid, check_cells
from saelib._files.layout import has_names
from saelib._files.paths import optional

_SEARCHED = 200
_FRONT_MATTER = re.compile(
    r"cover|(table.of.)?contents|notes|metadata|read.?me|inhalt|sommaire|目次", re.IGNORECASE
)
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


class _Page(NamedTuple):
    title: str
    is_visible: bool
    rows: Callable[[], Iterable[list[Cell]]]


def read_sheet(path: Path, kind: str, sheet: str | int | None, expected: Sequence[str]) -> Grid:
    with {"Excel": _xlsx, "Excel 97": _xls, "OpenDocument": _ods}[kind](path) as pages:
        page, others = _choose(pages, sheet, expected)
        if others:
            warn(f"Sheet {page.title!r} was read, and not {listing(others)}. Choose with sheet=.")
        grid, width, height = [], 1, 0
        for row in page.rows():
            # A cell that has a style and no value is no part of the table.
            while row and row[-1] == "":
                row.pop()
            grid.append(row[:])
            if row:
                width, height = max(width, len(row)), len(grid)
                check_cells(width * height)
    del grid[height:]
    if kind == "Excel" and any("" in row or len(row) < width for row in grid):
        _warn_of_formulas(path, page.title, grid, width)
    cells = Cells.of(cell for row in grid for cell in row + [""] * (width - len(row)))
    return Grid(cells, np.arange(len(grid) + 1) * width, np.arange(len(grid)) + 1)


def _choose(
    pages: list[_Page], sheet: str | int | None, expected: Sequence[str]
) -> tuple[_Page, list[str]]:
    """The sheet to read, and the names of those passed over without being asked."""
    titles = [page.title for page in pages]
    if not pages:
        raise InputError("The file has no worksheet.")
    if sheet is None and titles[:4] == ["Estimates", "Model", "Checks", "Run"]:
        return pages[0], []  # The command wrote this workbook, and the rest is its record.
    if sheet is None:
        visible = [page for page in pages if page.is_visible]
        used = [page for page in visible if any(map(any, page.rows()))] or pages[:1]

        def merit(page: _Page) -> tuple[bool, bool, bool]:
            top = [[c for c in row if c != ""] for row in islice(page.rows(), _SEARCHED)]
            return (
                any(has_names(row, expected) for row in top),
                any(len(row) > 1 for row in top),  # A cover sheet has no row with two values.
                not _FRONT_MATTER.match(page.title.strip()),
            )

        chosen = max(used, key=merit) if len(used) > 1 else used[0]
        return chosen, [page.title for page in used if page is not chosen]
    if sheet in titles:
        return pages[titles.index(str(sheet))], []
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(pages):
        return pages[int(sheet) - 1], []
    raise InputError(
        f"There is no sheet {sheet!r} (they count from 1). {suggestion(sheet, titles)}"
    )


def _cell(value: Any, number_format: str | None = None) -> Cell:
    if value is None:
        return ""
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    if number_format and re.fullmatch("00+", number_format) and value == int(value):
        return str(int(value)).zfill(len(number_format))  # an id, shown with its zeros
    return value


def _whole(value: Any) -> Any:
    """These formats store every number as a float."""
    is_whole = isinstance(value, float) and value.is_integer() and abs(value) < 2**53
    return int(value) if is_whole else value


@contextmanager
def _xlsx(path: Path, data_only: bool = True) -> Iterator[list[_Page]]:
    def rows(page: Any) -> Iterator[list[Cell]]:
        page.reset_dimensions()
        for row in page.iter_rows():
            yield ["" if c.value is None else _cell(c.value, c.number_format) for c in row]

    load = optional("openpyxl").load_workbook
    with path.open("rb") as file, warnings.catch_warnings():
        # These are about styles and drawings that would be lost on saving.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        with closing(load(file, read_only=True, data_only=data_only)) as book:
            yield [
                _Page(page.title, page.sheet_state == "visible", partial(rows, page))
                for page in book.worksheets
            ]


def _warn_of_formulas(path: Path, title: str, grid: list[list[Cell]], width: int) -> None:
    with _xlsx(path, data_only=False) as pages:
        sources = next(page for page in pages if page.title == title).rows()
        lines = [
            line
            for line, (values, source) in enumerate(zip(grid, sources, strict=False), 1)
            if any(v == "" != s for v, s in zip_longest(values, source[:width], fillvalue=""))
        ]
    if lines:
        warn(
            f"Formulas with no saved result, in {named('row', lines)}, were read as missing. "
            "Open the workbook in a spreadsheet and save it to compute them."
        )


@contextmanager
def _xls(path: Path) -> Iterator[list[_Page]]:
    xlrd = optional("xlrd")

    def cell(stored: Any) -> Cell:
        value = stored.value
        if stored.ctype == xlrd.XL_CELL_DATE:
            value = xlrd.xldate_as_datetime(value, book.datemode)
        elif stored.ctype == xlrd.XL_CELL_BOOLEAN:
            value = bool(value)
        elif stored.ctype == xlrd.XL_CELL_ERROR:
            value = xlrd.error_text_from_code[value]
        style = book.format_map.get(book.xf_list[stored.xf_index].format_key)
        return _cell(_whole(value), style and style.format_str)

    def rows(page: Any) -> Iterator[list[Cell]]:
        return (list(map(cell, row)) for row in page.get_rows())

    try:
        book = xlrd.open_workbook(
            path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True, use_mmap=False
        )
    except xlrd.XLRDError as error:
        raise InputError(
            f"This workbook has a password, or is damaged ({error}). Save it as plain .xlsx."
        ) from error
    with book:
        yield [_Page(page.name, not page.visibility, partial(rows, page)) for page in book.sheets()]


@contextmanager
def _ods(path: Path) -> Iterator[list[_Page]]:
    calamine, padded = optional("python_calamine"), _padded_numbers(path)

    @cache
    def values(title: str) -> list[list[Any]]:
        page = book.get_sheet_by_name(title)
        check_cells(page.total_height * page.total_width)
        return page.to_python(skip_empty_area=False)

    def rows(title: str) -> Iterator[list[Cell]]:
        for i, row in enumerate(values(title)):
            cells = [_cell(_whole(value)) for value in row]
            for first, count, text in padded[title].get(i, ()):
                cells[first : first + count] = [text] * count
            yield cells

    try:
        with path.open("rb") as file:
            book = calamine.CalamineWorkbook.from_filelike(file)
    except calamine.CalamineError as error:
        raise InputError(f"This is not a spreadsheet that can be read: {error}") from error
    yield [
        _Page(p.name, p.visible == calamine.SheetVisibleEnum.Visible, partial(rows, p.name))
        for p in book.sheets_metadata
    ]


def _padded_numbers(path: Path) -> dict[str, dict[int, list[tuple[int, int, str]]]]:
    """By sheet and row, the runs of cells that are shown with leading zeros."""
    found: dict[str, dict[int, list[tuple[int, int, str]]]] = defaultdict(dict)
    title, line, height, width = "", 0, 0, 0
    with zipfile.ZipFile(path) as archive, archive.open("content.xml") as file:
        for event, node in ElementTree.iterparse(file, ("start", "end")):
            if event == "start" and node.tag == f"{_TABLE}table":
                title, line, width = node.get(f"{_TABLE}name", ""), 0, 0
            elif event == "end" and node.tag == f"{_TABLE}table-row":
                runs, place = [], 0
                height = int(node.get(f"{_TABLE}number-rows-repeated", 1))
                for cell in node:
                    count = int(cell.get(f"{_TABLE}number-columns-repeated", 1))
                    text = "".join(t for p in cell.findall("{*}p") for t in p.itertext())
                    if re.fullmatch(r"0\d+", text):
                        runs.append((place, count, text))
                    place += count
                    if text:  # A few bytes can repeat a cell without end, so count them first.
                        width = max(width, place)
                        check_cells(width * (line + height))
                if runs:
                    found[title].update(dict.fromkeys(range(line, line + height), runs))
                line += height
                node.clear()
    return found
