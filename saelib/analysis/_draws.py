"""Reading the table that `fit.draws` returns."""

from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError
from saelib._frames import as_numbers, refuse_areas
from saelib._numerics import Array

_NOT_AREAS = ("indicator", "poverty_line")
_IN_EACH_TAIL = 2


def draw_values(draws: Any, level: float | None = None) -> Array:
    """The draws as an array. With a `level`, there must be enough of them for its interval."""
    if not isinstance(draws, pd.DataFrame) or {"estimate", "mse"} <= set(draws.columns):
        given = "a table of estimates" if isinstance(draws, pd.DataFrame) else type(draws).__name__
        raise InputError(
            f"Pass the result of fit.draws(), with one row per draw and one column per area, not "
            f"{given}."
        )
    areas = draws.columns
    refuse_areas(areas.duplicated(), areas, "The draws have more than one column")
    fewest = 2 if level is None else round(2 * _IN_EACH_TAIL / (1 - level))
    if len(draws) < fewest or not len(areas):
        raise InputError(
            f"There are {len(draws):,} draws of {len(areas):,} areas, and this needs at least "
            f"{fewest:,} draws of one. Use fit.draws({max(1000, 10 * fewest)})."
        )
    if all(map(pd.api.types.is_numeric_dtype, draws.dtypes)):
        values = draws.to_numpy(dtype=float, na_value=np.nan)
    else:
        values = np.column_stack([as_numbers(column) for _, column in draws.items()])
    refuse_areas(~np.isfinite(values).all(axis=0), areas, "Some draws are not finite numbers")
    return values


def split_index(index: pd.Index) -> tuple[pd.Index, list[pd.Index]]:
    """Each row's area, and the other levels of the index, such as the time or the indicator."""
    levels = [index.get_level_values(k) for k in range(index.nlevels)]
    position = next((k for k, name in enumerate(index.names) if name not in _NOT_AREAS), 0)
    return levels.pop(position), levels


def scaled_errors(values: Array, mse: Array) -> Array:
    """The draws less their means. They keep their correlations, and take the variances `mse`."""
    errors = values - values[0]  # so that equal draws give exactly zero
    errors -= errors.mean(axis=0)
    variance = np.mean(errors**2, axis=0)
    usable = (variance > 0) & np.isfinite(mse)
    return errors * np.sqrt(np.divide(mse, variance, out=np.ones_like(variance), where=usable))
