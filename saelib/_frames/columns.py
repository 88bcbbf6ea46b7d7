"""Read columns out of a user's data frame, or say exactly what is wrong with them."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, suggestion
from saelib._numerics import Array, Mask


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


def check_frame(data: object, argument: str = "data") -> None:
    if not isinstance(data, pd.DataFrame):
        raise InputError(f"{argument} must be a pandas DataFrame, not {type(data).__name__}.")
    if not len(data):
        raise InputError(f"{argument} has no rows.")


def column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if not isinstance(name, Hashable):
        raise InputError(f"Expected the name of a column, not a {type(name).__name__}.")
    if name not in frame.columns:
        if name is not None and name in frame.index.names:
            return frame.index.get_level_values(name).to_series(index=frame.index)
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
        missing |= labels.get_level_values(level).isna()
    if missing.any():
        rows = np.flatnonzero(missing) if name is None else frame.index[missing]
        raise InputError(f"{_source(name)} has no id in {named('row', rows)}.")
    return labels


def area_table(data: pd.DataFrame, area: Hashable | None) -> Table:
    """A table that must have one row for each area."""
    check_frame(data)
    labels = ids(data, area)
    if not labels.is_unique:
        repeated = named("area", labels[labels.duplicated()].unique())
        raise InputError(f"{_source(area)} repeats {repeated}. Give one row for each area.")
    return Table(data, labels)


def _source(name: Hashable | None) -> str:
    return "The index" if name is None else f"Column {name!r}"
