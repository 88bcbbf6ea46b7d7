"""Decide which columns hold numbers, and how the file writes them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, warn
from saelib._files import acs
from saelib._files.cells import ABSENT, STORED, Cell, Cells, Places
from saelib._files.marks import GAP, attachments, has_attachment, is_mark
from saelib._numerics import Mask, Rows

_PLAIN = str.maketrans("０１２３４５６７８９．，－＋−’\xa0\u202f\u2009", "0123456789.,-+-'   ")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}([{group} '])\d{{3}}(?:\1\d{{3}})*{lakh})(?:[{mark}]\d*)?"
        rf"|[{mark}]\d+)(?:e[-+]?\d+)?|[-+]?inf(?:inity)?",
        re.IGNORECASE | re.ASCII,
    )
    for mark, group, lakh in ((".", ",", r"|[1-9]\d?(?:,\d\d)+,\d{3}"), (",", ".", ""))
}
_SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
# From a number as it is written to a number as Python reads it.
_BARE = {
    mark: {c: chr(plain).translate(ungroup) or None for c, plain in _PLAIN.items()} | ungroup
    for mark, ungroup in (
        (".", str.maketrans("", "", f",'{_SPACES}{STORED}")),
        (",", str.maketrans(",", ".", f".'{_SPACES}")),
    )
}
_CODE = re.compile(r"0\d+|\d{19,}|0\d+[.,]\d+")
_SHORT, _WIDE = re.compile(r"[-+]?\.?(?:\d\.?){1,15}"), re.compile("[０-９]")
_SAMPLED = 10_000
_NUMERAL = re.compile(r"\d|inf", re.IGNORECASE)
_TRUTH = {"true": True, "false": False}
_FRACTION = re.compile(r"-?(0|[1-9]\d*)[.,]\d+")
# Months and days such as 12.2023, 2023.12 and 31.12. say nothing about the decimal mark.
_DATE = re.compile(r"(0?[1-9]|1[0-2])\.(19|20)\d\d|(19|20)\d\d\.(0?[1-9]|1[0-2])|\d+\.")
# A number with something attached, such as 12%, (0.5), <5 or $3.
_DECORATED = re.compile(
    r"[^\w]{0,2}\d[\d ']*(?:[.,]\d+|(?:[.,]\d{3})+(?:[.,]\d+)?)? ?[^\w]{0,2}|-?\d+[.,]\d+ ?\D{1,12}"
)


def is_number(cell: Cell) -> bool:
    if not isinstance(cell, str):
        return True
    cell = cell.strip().translate(_PLAIN)
    return any(pattern.fullmatch(cell) for pattern in _NUMBER.values())


class Column:
    """A column, with the decimal marks under which all its cells are numbers.

    One example of each shape is judged for all cells of that shape, of which numbers have few.
    """

    def __init__(
        self, name: str, cells: Cells, lines: Places, *, may_be_codes: bool = True
    ) -> None:
        self.name, self.lines, self.may_be_codes = name, lines, may_be_codes
        self.unit, self.dropped = "", ""
        self._judge(cells)
        if not self.decimals:
            self._drop_attachments()

    def _judge(self, cells: Cells) -> None:
        self.cells = cells
        shape, self.first = cells.distinct(shapes=True)
        self.shape = shape.astype(np.min_scalar_type(len(self.first)))
        self.examples = _stripped(cells[self.first])
        words = [c for c in self.examples if c and isinstance(c, str)]
        self.marks = {c for c in words if not c[-1].isdigit() and is_mark(c)}
        if acs.is_variable(self.name):
            self.marks |= set(filter(acs.OPEN_ENDED.fullmatch, words))
        self.written = {
            c: c if c.isascii() else c.translate(_PLAIN) for c in words if c not in self.marks
        }
        self.is_code = self.may_be_codes and any(map(_CODE.fullmatch, self.written.values()))
        self.controlled = self.marks & {acs.CONTROLLED} if acs.is_margin(self.name) else set()
        only_marks = self.marks and not self.controlled and self.marks >= set(self.examples) - {""}
        self.decimals = {
            mark
            for mark, pattern in _NUMBER.items()
            if not (self.is_code or only_marks)
            and all(map(pattern.fullmatch, self.written.values()))
        }

    def _drop_attachments(self) -> None:
        """Cut off flags and a common unit, if only numbers then remain."""
        found = attachments(c for c in self.examples if c != "" and c not in self.marks)
        if not found:
            return
        (around, unit), whole = found, self.cells
        rows, cuts = self._like(around), np.zeros((len(self.examples), 2), whole.after.dtype)
        for i, cell in enumerate(whole[self.first].tolist()):
            if isinstance(cell, str) and cell.strip() in around:
                before, after = around[cell.strip()]
                start, stop = len(cell) - len(cell.lstrip()), len(cell.rstrip())
                cuts[i] = [len(c.encode()) for c in (cell[:start] + before, after + cell[stop:])]
        left, right = cuts[self.shape].T
        self._judge(Cells(whole.data, whole.before + left, whole.after - right))
        if not self.decimals:
            self._judge(whole)
            return
        shown = listing(sorted({part.strip() for pair in around.values() for part in pair} - {""}))
        self.unit, self.dropped = unit, f"{shown} in {named('line', self.lines[rows])}"

    @property
    def is_ambiguous(self) -> bool:
        return len(self.decimals) == 2 and any("." in c or "," in c for c in self.written.values())

    @property
    def shown_decimal(self) -> str | None:
        """The decimal mark that these cells prove, if any."""
        if len(self.decimals) != 1:
            return None
        if all(map(_DATE.fullmatch, self.written.values())):  # a shape hides which digits it has
            cells = self.cells[:_SAMPLED].tolist()
            if all(_DATE.fullmatch(str(c).strip()) for c in cells if "." in str(c)):
                return None
        return next(iter(self.decimals))

    def marked(self) -> tuple[int, int]:
        """How many cells a mark makes zero, and how many it makes missing."""
        marks = self.controlled, self.marks - self.controlled - {"NA", ABSENT}
        zeros, gaps = (int(self._like(m).sum()) if m else 0 for m in marks)
        return zeros, gaps

    def follow(self, earlier: "Column") -> None:
        """Hold these rows to the decimal mark and the unit of the rows before them."""
        if self.decimals and earlier.decimals:
            self.decimals &= earlier.decimals
            if not self.decimals or self.unit != earlier.unit:
                what = "unit" if self.decimals else "decimal mark"
                raise InputError(
                    f"Column {self.name!r} changes its {what} between lines {earlier.lines[0]} and "
                    f"{self.lines[-1]}. Write all its numbers in one way."
                )

    def numbers_or_text(self, decimal: str | None) -> pd.Series:
        """For a column that must be complete: a cell that is no number stays, to be refused."""
        if self.decimals and not self.marks:
            if self.is_ambiguous and decimal:
                self.decimals = {decimal}
            return self.values(decimal)
        if all(str(c).lower() in _TRUTH for c in self.examples):
            return self._words()
        cells = as_typed(self.cells).astype(object)
        numeric = self._like({c for c in self.examples if c != "" and is_number(c)})
        if numeric.any() and not numeric.all():
            rest = Column(self.name, self.cells[numeric], self.lines[numeric], may_be_codes=False)
            if rest.decimals:
                cells[numeric] = rest.values(decimal).to_numpy()
        return cells

    def values(self, decimal: str | None) -> pd.Series:
        """Numbers if possible. `decimal` decides where the column itself does not."""
        if not self.decimals:
            return self._words()
        if len(self.decimals) == 1:
            (decimal,) = self.decimals
        elif decimal is None:
            for cell, plain in self.written.items():
                if "." in plain or "," in plain:
                    line = self.lines[self._like({cell})][0]
                    raise InputError(
                        f"Column {self.name!r} holds {cell!r} in line {line}, and the file does "
                        "not settle whether that is a decimal mark or a thousands separator. "
                        "Give decimal='.' or decimal=','."
                    )
        decimal = decimal or "."
        if self.dropped:
            warn(f"Column {self.name!r} was read as numbers, without the {self.dropped}.")
        bare = [
            self.written.get(c, "nan").translate(_BARE[decimal]) if isinstance(c, str) else repr(c)
            for c in self.examples
        ]
        if all(c.lstrip("+-").isdigit() and len(c) < 19 for c in bare):
            return self._numbers(bare, decimal, np.int64)
        whole = all(c.lstrip("+-").isdigit() or c == "nan" for c in bare)
        if whole and any(len(c) > 15 and c.isdigit() for c in self.written.values()):
            return as_typed(self.cells)  # long ids, which floats would round
        self._warn_of_marks()
        numbers = self._numbers(bare, decimal, np.float64)
        return numbers.mask(self._like(self.controlled), 0) if self.controlled else numbers

    def _warn_of_marks(self) -> None:
        self._report(self.marks - self.controlled, "read as missing.")
        self._report(self.controlled, "read as 0, for a controlled estimate.")

    def _report(self, marks: Collection[str], outcome: str) -> None:
        if marks:
            shown = listing(sorted({mark.replace(ABSENT, "NA") for mark in marks}))
            lines = named("line", self.lines[self._like(marks)])
            warn(f"Column {self.name!r}: {shown} in {lines} {outcome}")

    def _numbers(self, bare: list[str], decimal: str, kind: type[np.number]) -> pd.Series:
        """Each number is the float nearest to what is written.

        Up to 15 digits, and their power of ten, are exact as floats, so one division gives that.
        The rest are parsed as text.
        """
        divisors, rest = [], {decimal: set[Cell](), ".": set[Cell]()}
        for cell, number in zip(self.examples, bare, strict=True):
            is_short = _SHORT.fullmatch(number) and not _WIDE.search(str(cell))
            sign, places = -1 if number[0] == "-" else 1, len(number.partition(".")[2])
            divisors.append(sign * 10**places if is_short else np.nan)
            if not is_short and number != "nan":
                rest[decimal if isinstance(cell, str) else "."].add(cell)
        numbers = np.array(divisors, dtype=float).take(self.shape)
        np.divide(self.cells.digits(), numbers, out=numbers)
        if kind is np.int64:
            numbers = np.where(np.isnan(numbers), 0, numbers).astype(kind)
        for mark, examples in rest.items():
            if examples:
                rows = self._like(examples)
                pieces = (text.translate(_BARE[mark]) for text in self.cells[rows].texts())
                parsed = [np.loadtxt([p], kind, delimiter="\0", ndmin=1) for p in pieces]
                numbers[rows] = np.concatenate(parsed)
        return pd.Series(numbers, copy=False)

    def _words(self) -> pd.Series:
        given = [c for c in self.examples if c != "" and c not in self.marks]
        if given and all(str(c).lower() in _TRUTH for c in given):
            self._warn_of_marks()
            truth = np.array([_TRUTH.get(str(c).lower(), np.nan) for c in self.examples])
            return pd.Series(truth[self.shape])  # 1 and 0 if any is missing
        self._warn_if_numeric()
        has_digits = re.search("[0-9]", "".join(map(str, self.examples)))
        codes, first = _repeats(self.cells) if has_digits else (self.shape, self.first)
        self._report(self.marks & {ABSENT}, "read as missing.")
        # Among words that recur, as the levels of a factor do, NA is more likely a gap than a name.
        if given and len(first) < len(codes):
            self._report(
                {c for c in self.examples if isinstance(c, str) and GAP.fullmatch(c)},
                "kept as text. If it means that the value is missing, empty those cells.",
            )
        cells: list[Any] = self.cells[first].tolist()
        # A cell needs tidying only if the example of its shape does.
        untidy = [_tidy(c) != c for c in self.cells[self.first].tolist()]
        for i in np.flatnonzero(np.array(untidy)[self.shape[first]]).tolist():
            cells[i] = _tidy(cells[i])
        return _spread(cells, codes)

    def _warn_if_numeric(self) -> None:
        """Warn if at least half of the distinct cells look like numbers."""
        maybe = (c for c in self.examples if _NUMERAL.search(str(c)))
        numeric = {
            c for c in maybe if is_number(c) or _DECORATED.fullmatch(str(c)) or has_attachment(c)
        } - self.marks
        # Leading zeros make ids, but among fractions they are more likely a slip.
        if not numeric or (self.is_code and not any(_FRACTION.fullmatch(str(c)) for c in numeric)):
            return
        examples, first = set(self.examples) - self.marks - {""}, self.cells.distinct()[1]
        filled = self._like(examples)[first]
        if 2 * self._like(numeric)[first].sum() < filled.sum():
            return
        odd = self._like({c for c in examples if not is_number(c) or _CODE.fullmatch(str(c))})
        shown = listing(_stripped(self.cells[first[odd[first] if odd.any() else filled]]))
        cause = (
            f"it holds {shown} in {named('line', self.lines[odd])}"
            if odd.any()
            else f"its numbers do not share the decimal mark ({shown})"
        )
        warn(
            f"Column {self.name!r} looks like numbers but stays text: {cause}. "
            "Correct the file, or name the column in text=."
        )

    def _like(self, examples: Collection[Cell]) -> Mask:
        """The rows that have the shape of one of these examples."""
        return np.array([c in examples for c in self.examples])[self.shape]


def as_typed(cells: Cells) -> pd.Series:
    """The cells as text. Only an empty one, or the NA of R, is missing."""
    codes, first = _repeats(cells)
    texts = map(str, cells[first].tolist())
    return _spread([c if c.strip() and c != ABSENT else None for c in texts], codes)


def _repeats(cells: Cells) -> tuple[Rows, Rows]:
    """As `Cells.distinct`, but with no search among cells that seem all to differ, as ids do."""
    if len(cells[:_SAMPLED].distinct()[1]) < _SAMPLED:
        return cells.distinct()
    each = np.arange(len(cells))
    return each, each


def _stripped(cells: Cells) -> list[Cell]:
    return [c.strip() if isinstance(c, str) else c for c in cells.tolist()]


def _tidy(cell: Cell) -> str | None:
    return None if cell == ABSENT else unicodedata.normalize("NFC", str(cell).strip()) or None


def _spread(distinct: Sequence[object], codes: Places) -> pd.Series:
    values = pd.Series(distinct)
    return pd.Series(values.array.take(codes), dtype=values.dtype, copy=False)


def settle_decimal(
    used: Collection[Column], others: Iterable[Column], separator: str | None
) -> str | None:
    """The decimal mark on which the columns in use agree.

    The `others` may hold codes or versions such as 1.2, and so are only a last resort.
    """
    if shown := {mark for c in used if (mark := c.shown_decimal)}:
        return shown.pop() if len(shown) == 1 else None
    doubtful = [c for c in used if c.is_ambiguous]
    if not doubtful:
        return None
    # Between commas a point is a decimal point, unless there are also numbers like "1,234".
    if separator == "," and not any("," in w for c in doubtful for w in c.written.values()):
        return "."
    witnesses = {mark: c.name for c in others if (mark := c.shown_decimal)}
    if list(witnesses) != ["." if separator == "," else ","]:
        return None
    ((mark, name),) = witnesses.items()
    warn(
        f"The numbers in {named('column', [c.name for c in doubtful])} can be read in two ways. "
        f"They were read with the decimal mark {mark!r} of column {name!r}. If that is wrong, "
        "give decimal=."
    )
    return mark
