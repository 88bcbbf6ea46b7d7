"""Read columns out of a user's data frame, or say exactly what is wrong with them."""

import re
from collections.abc import Hashable
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, suggestion
from saelib._numerics import Array, Mask

_BLANKS = [" " * k for k in range(9)]
_MISSING_MARKS = ["NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"]
_MISSING_MARKS += [".", "..", "...", ":", "-", "?"]


@dataclass(frozen=True)
class Table:
    """A data frame, never modified, with the labels by which messages refer to its rows."""

    frame: pd.DataFrame
    labels: pd.Index
    noun: str = "area"
    areas: pd.Index | None = None  # if the rows are units

    def where(self, rows: Mask) -> str:
        places = named(self.noun, self.labels[rows].unique())
        if self.areas is None:
            return places
        return f"{places} ({named('area', self.areas[rows].unique())})"

    def refuse(self, rows: Mask, column: Hashable, fault: str, advice: str = "") -> None:
        """Raise an `InputError` if any row is at fault."""
        if rows.any():
            raise InputError(f"Column {column!r} {fault} in {self.where(rows)}. {advice}".strip())

    def numbers(self, name: Hashable, advice: str = "") -> Array:
        """A copy of a column as floats, with NaN where a value is missing."""
        values = column(self.frame, name)
        if values.dtype.kind in "mMc":
            raise InputError(f"Column {name!r} must hold real numbers, not {values.dtype}.")
        parsed = as_numbers(values)
        if np.isfinite(parsed).all():
            return parsed
        text = np.isnan(parsed) & values.notna().to_numpy()
        if text.any():
            self.refuse(text, name, f"holds text ({listing(values[text].unique())})", advice)
        self.refuse(np.isinf(parsed), name, "is infinite")
        return parsed


def as_numbers(values: pd.Series) -> Array:
    """Floats, with NaN for whatever is not a number."""
    if not pd.api.types.is_numeric_dtype(values):
        values = pd.to_numeric(values.astype(object), errors="coerce")
    return values.to_numpy(dtype=float, na_value=np.nan, copy=True)


def id_text(value: object) -> str:
    """An id as text. One that was stored as 1001.0 is "1001"."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return f"{value:.0f}" if is_whole else str(value)


def as_pandas(data: Any) -> Any:
    """A polars or pyarrow table as a pandas DataFrame. Anything else is passed on."""
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "collect_schema"):
        data = data.lazy().collect()
        try:
            return data.to_pandas()
        except ImportError:  # polars converts through pyarrow, which may not be installed
            return pd.DataFrame({name: data[name].to_numpy() for name in data.columns})
    if library == "pyarrow" and hasattr(data, "column_names"):
        return data.to_pandas()
    return data


def check_frame(data: object, argument: str = "data") -> pd.DataFrame:
    """The user's table as a pandas DataFrame, which has rows."""
    frame = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        advice = " Read a file with saelib.read_table." if isinstance(data, str | PathLike) else ""
        raise InputError(
            f"{argument} must be a pandas or polars DataFrame or a pyarrow Table, "
            f"not {type(data).__name__}.{advice}"
        )
    if not len(frame):
        raise InputError(f"{argument} has no rows.")
    return frame


def missing_marks(labels: pd.Index) -> Mask:
    """Text that stands for a missing value. Among codes of two capitals, "NA" is such a code."""
    if labels.dtype.kind not in "OUT":
        return np.zeros(len(labels), dtype=bool)
    marks = labels.isin(_MISSING_MARKS)
    if marks.any() and any(re.fullmatch("[A-Z]{2}", str(v)) for v in labels[~marks].unique()):
        marks = marks & ~labels.isin(["NA"])
    return marks


def without_rounding(spread: Array, y: Array, *, squared: bool = False) -> Array:
    """Standard errors, or variances if `squared`, with 0 for those that are zero but for rounding.

    A sum that should cancel leaves about 1e-16 of y in a standard error. A difference of squares
    leaves about 1e-8, which is taken for zero only if the other areas' errors are far larger.
    """
    se = np.sqrt(np.abs(spread)) if squared else np.abs(spread)
    size = np.abs(y)
    zero = se <= 1e-14 * size
    if (real := se[~zero & (se > 0)]).size:
        typical = np.median(real)
        zero |= (se <= 1e-5 * typical) & (se <= 3e-8 * np.fmax(size, typical))
    return np.where(zero, 0.0, spread)


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if not isinstance(name, Hashable):
        raise InputError(f"Expected the name of a column, not a {type(name).__name__}.")
    if name not in frame.columns:
        if name is not None and name in frame.index.names:
            return frame.index.get_level_values(name).to_series(index=frame.index)
        for label in frame.columns:  # a formula can only spell the label 2020 as text
            if not isinstance(label, str) and str(label) == name:
                return column(frame, label)
        raise InputError(f"There is no column {name!r}. {suggestion(name, frame.columns)}")
    values = frame[name]
    if isinstance(values, pd.DataFrame):
        raise InputError(f"Several columns are called {name!r}. Rename all but one.")
    return values


def ids(frame: pd.DataFrame, name: Hashable | None) -> pd.Index:
    """The ids in a column, or in the frame's index if no column is named. None may be missing."""
    labels = frame.index.copy() if name is None else pd.Index(column(frame, name), copy=True)
    missing = np.zeros(len(labels), dtype=bool)
    for level in range(labels.nlevels):
        own = labels.get_level_values(level)
        missing |= own.isna() | (own.dtype.kind in "OUT" and own.isin(_BLANKS))
    if missing.any():
        rows = np.flatnonzero(missing) if name is None else frame.index[missing]
        raise InputError(f"{_source(name)} has no id in {named('row', rows)}.")
    return labels


def area_ids(frame: pd.DataFrame, name: Hashable | None) -> pd.Index:
    """As `ids`, but text such as "N/A" is a missing id too.

    "NA" is also the code of Namibia and of Naples, so it is missing only among plain numbers.
    """
    labels = ids(frame, name)
    if labels.nlevels > 1 or not (marks := missing_marks(labels)).any():
        return labels
    if not all(re.fullmatch(r"0|[1-9]\d*", id_text(v)) for v in labels[~marks].unique()):
        marks = marks & ~labels.isin(["NA"])
    if marks.any():
        rows = np.flatnonzero(marks) if name is None else frame.index[marks]
        raise InputError(
            f"{_source(name)} has no id in {named('row', rows)}, only "
            f"{listing(labels[marks].unique())}. Give a real id, or remove those rows."
        )
    return labels


def area_table(data: pd.DataFrame, area: Hashable | None) -> Table:
    """A table that must have one row for each area."""
    data = check_frame(data)
    labels = area_ids(data, area)
    if not labels.is_unique:
        repeated = named("area", labels[labels.duplicated()].unique())
        raise InputError(f"{_source(area)} repeats {repeated}. Give one row for each area.")
    return Table(data, labels)


def _source(name: Hashable | None) -> str:
    return "The index" if name is None else f"Column {name!r}"
