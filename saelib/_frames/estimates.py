"""Reading a table of estimates, and what users match to it by area."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named
from saelib._frames.columns import as_numbers
from saelib._numerics import Array, Mask


def table_column(table: pd.DataFrame, name: str, *, needed: bool = True) -> Array:
    """A numeric column of the table. Unless it is `needed`, it may be absent or empty."""
    if not isinstance(table, pd.DataFrame):
        kind = f"{type(table).__module__.partition('.')[0]}.{type(table).__name__}"
        raise InputError(
            "Pass the table that predict() returns, a pandas DataFrame with the area ids as its "
            f"index, not a {kind.removeprefix('builtins.')}."
        )
    refuse_areas(table.index.duplicated(), table.index, "The table has more than one row")
    if name not in table.columns:
        if needed:
            raise InputError(f"The table has no column {name!r}, only {listing(table.columns)}.")
        return np.full(len(table), np.nan)
    if not table.columns.is_unique:
        raise InputError("The table has two columns with the same name.")
    values = np.array(as_numbers(table[name]), dtype=float)
    text = np.isnan(values) & table[name].notna().to_numpy()
    refuse_areas(text, table.index, f"Column {name!r} is not a number")
    if name in ("mse", "cv", "direct_se"):
        refuse_areas(values < 0, table.index, f"Column {name!r} is negative")
    if needed and np.isnan(values).all():
        advice = " Predict with an MSE." if name in ("mse", "cv", "lower", "upper") else ""
        raise InputError(f"Column {name!r} is empty.{advice}")
    return values


def refuse_areas(rows: Mask, areas: pd.Index, fault: str, advice: str = "") -> None:
    if rows.any():
        raise InputError(f"{fault} for {named('area', areas[rows].unique())}. {advice}".strip())


def by_area(values: Any, areas: pd.Index, option: str) -> pd.Series:
    """A value for every area, matched by id and never by position."""
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if not isinstance(values, pd.Series):
        raise InputError(
            f"{option} must be a Series indexed by area, or a mapping, "
            f"not a {type(values).__name__}."
        )
    refuse_areas(values.index.duplicated(), values.index, f"{option} has more than one value")
    advice = f"Its ids are {listing(values.index)}."
    refuse_areas(~areas.isin(values.index), areas, f"{option} has no value", advice)
    matched = values.reindex(areas)
    refuse_areas(matched.isna().to_numpy(), areas, f"{option} is missing")
    return matched


def direct_cv(table: pd.DataFrame) -> Array:
    """NaN where the direct estimate has no CV, or one of zero."""
    with np.errstate(divide="ignore", invalid="ignore"):
        direct, se = (table_column(table, name, needed=False) for name in ("direct", "direct_se"))
        cv = se / np.abs(direct)
    return np.where(np.isfinite(cv) & (cv > 0), cv, np.nan)
