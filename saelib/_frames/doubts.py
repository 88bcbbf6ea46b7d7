"""Input that can be used but is probably a mistake. Each doubt gives a warning and a note."""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import listing, named
from saelib._frames.columns import Table, column, missing_marks
from saelib._frames.formula import Formula, Matrix
from saelib._frames.results import CODE, MISSING_LEVEL, SPELLING, TOTAL, Notes
from saelib._numerics import Array, Mask

_REPEATED = [int(digit * k) for digit in "23456789" for k in range(2, 13)]
_NINES = [10**k - less for k in range(2, 13) for less in (1, 2, 3)]
_NINES += [float(f"{'9' * k}.{'9' * places}") for k in range(2, 9) for places in (1, 2)]
_LARGE = [*_NINES, *(code for code in _REPEATED if str(code)[0] in "78")]
_CODES = frozenset([*_LARGE, *(-code for code in (*_NINES, *_REPEATED, *range(1, 10)))])

_TOTALS = ["total", "totals", "grand total", "totale", "totaal", "gesamt", "insgesamt", "summe"]
_TOTALS += ["all areas", "overall", "national", "合計", "総計", "総数", "計", "全国"]
_TOTAL = re.compile(rf"[\d_.-]*({'|'.join(_TOTALS).replace(' ', '')}):?")
_TOTAL_IDS = [form(word) for word in _TOTALS for form in (str, str.upper, str.capitalize)]
_FEW = 5000  # areas, whose ids can all be examined closely at no cost


@dataclass(frozen=True, eq=False)
class Doubt:
    """The `message` is warned of once, and the `note` goes into the table for some rows."""

    note: str
    rows: Mask
    message: str


def notes_of(doubts: Iterable[Doubt]) -> Notes:
    notes: Notes = {}
    for doubt in doubts:
        notes[doubt.note] = notes.get(doubt.note, False) | doubt.rows
    return notes


def column_doubts(formula: Formula, matrix: Matrix, table: Table) -> list[Doubt]:
    """Doubts about the values in the columns that a formula reads."""
    doubts = code_doubts(table, formula.response, table.numbers(formula.response))
    for name in formula.covariates:
        if name in matrix.levels:
            doubts += _level_doubts(table, name, matrix.levels[name])
        else:
            doubts += code_doubts(table, name, table.numbers(name))
    return doubts


def is_code(values: Array, lowest: float, highest: float) -> Mask:
    """Usual codes for a missing value that lie well outside the range of the real values."""
    gap, width = np.maximum(lowest - values, values - highest), highest - lowest
    # A real value is much more likely to be 99 or −1 by chance than to be 9999.
    apart = gap > np.where(np.abs(values) < 100, 2, 1) * width
    apart |= (lowest >= 0) & ((values <= -9) | ((values < 0) & (gap > max(width / 10, 1))))
    apart[apart] = np.isin(values[apart], list(_CODES))
    return apart


def code_doubts(table: Table, name: Hashable, values: Array) -> list[Doubt]:
    if not {np.fmin.reduce(values), np.fmax.reduce(values)} & _CODES:
        return []
    real = values[~np.isnan(values) & ~np.isin(values, list(_CODES))]
    if len(real) < 5 or real.min() == real.max():
        return []
    rows = is_code(values, real.min(), real.max())
    if not rows.any():
        return []
    message = (
        f"Column {name!r} holds {listing([f'{v:.12g}' for v in np.unique(values[rows])])} in "
        f"{table.where(rows)}, while its other values lie between {real.min():.6g} and "
        f"{real.max():.6g}. If that is a code for a missing value, correct it, because it is used "
        "as a number and can distort every estimate."
    )
    return [Doubt(CODE, rows, message)]


def _level_doubts(table: Table, name: str, levels: pd.Index) -> list[Doubt]:
    spellings: dict[str, list[str]] = {}
    for level in levels:
        if isinstance(level, str):
            folded = unicodedata.normalize("NFKD", level).casefold()
            folded = re.sub(r"[\s_\u0300-\u036f\u200b\ufeff]|(?<=[a-z])-(?=[a-z])", "", folded)
            spellings.setdefault(folded.rstrip(".,;*"), []).append(level)
    values, doubts = column(table.frame, name), []
    for group in (group for group in spellings.values() if len(group) > 1):
        counts = {level: int((values == level).sum()) for level in sorted(group)}
        rows = values.isin(set(group) - {max(counts, key=counts.__getitem__)}).to_numpy()
        message = (
            f"Column {name!r} has the levels {listing(counts)}, which look like one level spelt "
            f"in different ways, but each gets its own coefficient. See {table.where(rows)}. Use "
            "one spelling, or give them clearly different names."
        )
        doubts.append(Doubt(SPELLING, rows, message))
    if (marks := missing_marks(levels)).any():
        rows = values.isin(levels[marks]).to_numpy()
        message = (
            f"Column {name!r} holds {listing(levels[marks])} in {table.where(rows)}. That usually "
            "marks a missing value, but it is fitted as a level. Fill in the value, or rename the "
            "level if it is a real one."
        )
        doubts.append(Doubt(MISSING_LEVEL, rows, message))
    return doubts


def total_doubts(areas: pd.Index, frame: pd.DataFrame | None = None) -> list[Doubt]:
    """An area that is named as a total or, in a `frame` of areas, is the sum of the others."""
    m = len(areas)
    rows = np.zeros(m, dtype=bool)
    if areas.nlevels == 1 and areas.dtype.kind in "OUT":
        rows |= areas.isin(_TOTAL_IDS)
        places = np.arange(m) if m <= _FEW else np.array([0, m - 1])
        rows[places] |= [_is_total(label) for label in areas[places].tolist()]
    if frame is not None and m > 5:
        for _, values in frame.items():
            if values.dtype.kind in "iuf":
                rows[_sum_of_others(values.to_numpy(dtype=float, na_value=np.nan))] = True
            elif values.dtype.kind in "OUT":
                for end in (0, -1):
                    if _is_total(label := values.iloc[end]) and (values == label).sum() == 1:
                        rows[end] = True
    if not rows.any():
        return []
    message = (
        f"The label or the values of {named('area', areas[rows])} suggest a total of other "
        "areas, but it is treated as an area. If it is a total, remove it from the table."
    )
    return [Doubt(TOTAL, rows, message)]


def _is_total(label: object) -> bool:
    if not isinstance(label, str):
        return False
    return bool(_TOTAL.fullmatch("".join(unicodedata.normalize("NFKC", label).casefold().split())))


def _sum_of_others(values: Array) -> list[int]:
    """Only in a column of large counts is the equality too unlikely to be a coincidence."""
    largest = np.fmax.reduce(values)
    if not 1000 <= largest < np.inf or np.fmin.reduce(values) < 0:
        return []
    is_sum = abs(np.nansum(values) / largest - 2) < 1e-12 and np.count_nonzero(values > 0) > 5
    return [int(np.nanargmax(values))] if is_sum else []
