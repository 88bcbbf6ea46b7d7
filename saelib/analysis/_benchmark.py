"""Moving estimates so that they agree with a published figure."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice, named, warn
from saelib._frames import refuse_areas, table_column
from saelib._numerics import Array, Mask
from saelib.analysis._draws import draw_values, scaled_errors
from saelib.analysis._regions import or_column, read_weights
from saelib.analysis._targets import Adjuster, read_levels, warn_if_far

_EXTRA_WEIGHT = "The target would cover them too. Estimate them, or leave them out of both."


def benchmark(
    table: pd.DataFrame,
    *,
    weights: Hashable | pd.Series | Mapping[Any, float],
    target: float | pd.Series | Mapping[Any, float] | list[Any],
    method: str = "ratio",
    by: Hashable | pd.Series | Mapping[Any, Any] | list[Any] | None = None,
    total: bool = False,
    bounds: tuple[float | None, float | None] | None = None,
    target_se: float | pd.Series | Mapping[Any, float] | list[Any] | None = None,
    draws: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Adjust the estimates so that their weighted mean is the target, overall or by region.

    Each MSE grows by the square of the area's adjustment, and each interval is stretched to
    cover both itself and its shifted copy. Exact areas do not move.

    Parameters
    ----------
    table
        The table that `predict` returns. It is never changed.
    weights
        Population shares or counts: a Series indexed by area id, or the name of a column of the
        table. They are scaled to sum to one in each region, unless `total` is set.
    target
        The population's mean or rate, in the unit of the estimates. With `by`, a mapping from
        each region to its own.
    method
        ``"ratio"`` multiplies the estimates by one factor, ``"difference"`` adds one amount,
        and ``"mse"`` moves each area in proportion to its weight times its MSE.
    by
        Each area's region: a Series indexed by area id, or the name of a column of the table.
        For nested levels, `by` and `target` are lists with an item for each level, and None in
        `by` stands for the whole country. The targets of each level are first adjusted to the
        level above, by the same method, so the highest level is always met.
    total
        The target is the sum Σ weight × estimate, such as a number of people.
    bounds
        The possible values, such as ``(0, 1)`` or ``(0, None)``. Intervals are cut there, and
        an estimate that would cross them is an error.
    target_se
        The standard error of a target from another source, whose error is independent of the
        estimates. They then move only part of the way, and their MSEs and intervals allow for
        the new information. Leave it out for a target from the same survey.
    draws
        The result of `fit.draws`, which `target_se` needs for the correlations between areas.

    Examples
    --------
    >>> table = pd.DataFrame({"estimate": [10.0, 20.0]}, index=["a", "b"])
    >>> benchmark(table, weights={"b": 100, "a": 300}, target=15)["estimate"].tolist()
    [12.0, 24.0]
    """
    check_choice("method", method, ("ratio", "difference", "mse"))
    estimate, areas = table_column(table, "estimate"), table.index
    refuse_areas(~np.isfinite(estimate), areas, "Column 'estimate' is not a finite number")
    if "reliability" in table.columns:
        raise InputError("Benchmarking changes the CVs. Benchmark first, then flag reliability.")
    mse = table_column(table, "mse", needed=method == "mse" or draws is not None)
    direct, se, lower, upper = (
        table_column(table, name, needed=False)
        for name in ("direct", "direct_se", "lower", "upper")
    )
    exact = (mse == 0) | (np.isnan(mse) & (se == 0) & (estimate == direct))
    w = read_weights(or_column(table, weights, "weights"), areas, _EXTRA_WEIGHT)
    levels = read_levels(table, w, by, target, target_se, total)
    if (target_se is None) != (draws is None):
        raise InputError(
            "target_se= and draws=fit.draws() go together, because the weight of the target "
            "depends on the correlations between areas. For a target without error, give neither."
        )

    if method == "ratio":
        advice = "Use method='difference'."
        refuse_areas(estimate < 0, areas, "A ratio cannot adjust the negative estimate", advice)
    if method == "mse" or draws is not None:
        refuse_areas(~np.isfinite(mse) & ~exact, areas, "Column 'mse' is not a finite number")
    adjuster = Adjuster(method, estimate, mse, exact, areas)
    if draws is None:
        change = adjuster.to_exact_targets(levels)
        lower, upper = lower + np.minimum(change, 0), upper + np.maximum(change, 0)
        mse = mse + change**2
    else:
        change, after = adjuster.to_uncertain_targets(levels, _errors(draws, areas, mse, exact))
        ratio = np.sqrt(np.divide(after, mse, out=np.ones_like(mse), where=mse > 0))
        lower, upper = (estimate + change + ratio * (end - estimate) for end in (lower, upper))
        mse = after
    new = estimate + change
    if method == "ratio":
        refuse_areas(new < 0, areas, "The target needs a negative ratio")
    if bounds is not None:
        low, high = _bounds(bounds)
        fault = f"The benchmarked estimate would lie outside bounds={bounds!r}"
        refuse_areas(
            (new < low) | (new > high), areas, fault, "Check the target, or try another method."
        )
        lower, upper = np.clip(lower, low, high), np.clip(upper, low, high)
    if not warn_if_far(levels, estimate, areas, total) and bounds is None:
        _warn_of_range(table, new, lower, upper)

    with np.errstate(divide="ignore", invalid="ignore"):
        cv = np.where(mse == 0, 0.0, np.sqrt(mse) / np.abs(new))
    columns = {"estimate": new, "mse": mse, "cv": cv, "lower": lower, "upper": upper}
    remarks = np.where(exact, "exact: not moved by benchmarking", f"benchmarked ({method})")
    before = table.get("note", [""] * len(table))
    note = [
        f"{a}; {b}" if pd.notna(a) and a else str(b) for a, b in zip(before, remarks, strict=True)
    ]
    return table.assign(**{k: v for k, v in columns.items() if k in table.columns}, note=note)


def _errors(draws: pd.DataFrame, areas: pd.Index, mse: Array, exact: Mask) -> Array:
    values = draw_values(draws, 0.99)
    refuse_areas(~areas.isin(draws.columns), areas, "draws has no column")
    return scaled_errors(values[:, draws.columns.get_indexer(areas)], np.where(exact, 0, mse))


def _bounds(bounds: Any) -> tuple[float, float]:
    try:
        low, high = bounds
        low, high = float(-np.inf if low is None else low), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(f"bounds must be a pair such as (0, 1) or (0, None), not {bounds!r}.")
    return low, high


def _warn_of_range(table: pd.DataFrame, *after: Array) -> None:
    """Values that were all positive, or all proportions, are probably meant to stay so."""
    before = np.array(
        [table_column(table, k, needed=False) for k in ("estimate", "lower", "upper")]
    )
    if np.nanmin(before) < 0:
        return
    values, high = np.array(after), 1 if np.nanmax(before) <= 1 else np.inf
    if (crossed := ((values < 0) | (values > high)).any(axis=0)).any():
        warn(
            f"Benchmarking takes the estimate or interval of {named('area', table.index[crossed])} "
            f"outside [0, {high}]. If such values are impossible, give bounds=."
        )
