"""Read a column of periods, and find how far apart they are."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, suggestion
from saelib._frames import as_numbers, id_text
from saelib._numerics import Array, Mask, Rows

_YEAR = r"((?:1[89]|2[01])\d\d)"
# Ways to write a part of a year, with the number of such parts. Some of them look like numbers.
_PARTS = (
    (re.compile(_YEAR + r"[ -]?[Qq]([1-4])"), 4),
    (re.compile(_YEAR + r"[ -]?[HhSs]([12])"), 2),
    (re.compile(_YEAR + r"(?:[ -]?[Mm]|-|/)(0?[1-9]|1[0-2])"), 12),
)
_PACKED = re.compile(_YEAR + r"\.?([1-4]|0[1-9]|1[0-2]|(0[1-9]|1[0-2])[0-3]\d)")
_SPAN = re.compile(_YEAR + r"[-/–](\d\d|\d{4})")
_ADVICE = (
    "Give numbers such as years, dates, pandas Periods, text such as '2019Q3', '2019-07' or "
    "'2019-07-01', or an ordered Categorical whose categories are equally far apart."
)


@dataclass(frozen=True, eq=False)
class Periods:
    """The distinct `labels` in order of time, their `clock` times, and each row's place."""

    labels: pd.Index
    clock: Array
    codes: Rows

    def positions(self, surveyed: Mask) -> Array:
        """Times in steps, where a step is the shortest gap between two periods with a survey."""
        times = self.clock[surveyed]
        steps = (self.clock - times[0]) / np.diff(times).min()
        whole = np.round(steps)
        return whole if np.allclose(steps, whole, rtol=0, atol=1e-6) else steps


def read_periods(values: pd.Index, name: Hashable) -> Periods:
    codes, labels = values.factorize()
    clock = _clock(labels, name)
    order = np.argsort(clock)
    same = np.flatnonzero(np.diff(clock[order]) == 0)
    if len(same):
        raise InputError(
            f"Column {name!r} writes one period in two ways: "
            f"{listing(labels[order[same[0] : same[0] + 2]])}. Use one of them."
        )
    return Periods(labels[order], clock[order], np.argsort(order)[codes])


def period_place(periods: pd.Index, period: Any) -> int:
    """A period may be named by its label, or by that label as text."""
    for place, label in enumerate(periods):
        if str(label) == str(period) or (isinstance(period, Hashable) and label == period):
            return place
    if isinstance(periods, pd.DatetimeIndex):
        found = periods == pd.to_datetime(str(period), errors="coerce")
        if found.any():
            return int(found.argmax())
    raise InputError(
        f"The data have no period {period!r}. To predict a new period, add its rows with the "
        f"direct estimate empty, and fit again. {suggestion(None, periods)}"
    )


def _clock(labels: pd.Index, name: Hashable) -> Array:
    if isinstance(labels, pd.CategoricalIndex):
        plain = labels.astype(labels.categories.dtype)
        if labels.ordered and plain.dtype.kind in "OUT" and not isinstance(plain, pd.PeriodIndex):
            return np.asarray(labels.codes, dtype=float)
        labels = plain
    if isinstance(labels, pd.PeriodIndex):
        return np.asarray(labels.asi8, dtype=float)
    if labels.inferred_type in ("datetime64", "datetime", "date"):
        return _from_dates(pd.DatetimeIndex(labels))
    text = [id_text(label).strip() for label in labels]
    numbers = as_numbers(pd.Series(text))
    if np.isfinite(numbers).all():
        if all(map(_PACKED.fullmatch, text)) and len({t[:4] for t in text}) > 1:
            raise InputError(
                f"Column {name!r} seems to join a year and a part of it in one number, as in "
                f"{text[0]}. The differences between such numbers are not lengths of time. "
                + _ADVICE
            )
        return numbers
    # The financial years 2009-10, 2010-11 and 2011-12 could also be read as months.
    spans = [found for t in text if (found := _SPAN.fullmatch(t))]
    if len(spans) == len(text) and all((int(s[2]) - int(s[1])) % 100 == 1 for s in spans):
        return np.array([float(s[1]) for s in spans])
    for pattern, count in _PARTS:
        parts = [found for t in text if (found := pattern.fullmatch(t))]
        if len(parts) == len(text):
            return np.array([float(part[1]) * count + int(part[2]) for part in parts])
    dates = pd.to_datetime(text, format="%Y-%m-%d", errors="coerce")
    if dates.notna().all():
        return _from_dates(dates)
    unread = np.isnan(numbers) & dates.isna()
    raise InputError(
        f"Column {name!r} holds {listing(labels[unread] if unread.any() else labels)}, so the "
        f"order of the periods and the gaps between them are not known. {_ADVICE}"
    )


def _from_dates(dates: pd.DatetimeIndex) -> Array:
    """In months if the dates mark whole months, which differ in length, and otherwise in days."""
    months = np.asarray(12 * dates.year + dates.month, dtype=float)
    if (dates.is_month_end.all() or dates.day.nunique() == 1) and len(set(months)) == len(dates):
        return months
    return np.asarray((dates - dates.min()) / pd.Timedelta(days=1), dtype=float)
