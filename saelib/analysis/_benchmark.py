"""Moving estimates so that they agree with a published figure.

Each method adds aᵢ(T − Σwθ̂)/Σwa to θ̂ᵢ, which makes Σwθ̂ equal T. The aᵢ are θ̂ᵢ (ratio),
1 (difference) or wᵢ·mseᵢ, which gives the least Σ change²/mse. An exact area has aᵢ = 0.
"""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice, named, warn
from saelib._frames import as_numbers, by_area, refuse_areas, table_column
from saelib._numerics import Array, Rows

_LARGE = 0.25


def benchmark(
    table: pd.DataFrame,
    *,
    weights: Hashable | pd.Series | Mapping[Any, float],
    target: float | pd.Series | Mapping[Any, float],
    method: str = "ratio",
    by: Hashable | pd.Series | Mapping[Any, Any] | None = None,
    total: bool = False,
    bounds: tuple[float | None, float | None] | None = None,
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
    total
        The target is the sum Σ weight × estimate, such as a number of people.
    bounds
        The possible values, such as ``(0, 1)`` or ``(0, None)``. Intervals are cut there, and
        an estimate that would cross them is an error.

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
    mse = table_column(table, "mse", needed=method == "mse")
    direct, se, lower, upper = (
        table_column(table, name, needed=False)
        for name in ("direct", "direct_se", "lower", "upper")
    )
    exact = (mse == 0) | (np.isnan(mse) & (se == 0) & (estimate == direct))
    codes, goal = _regions(table, by, target)
    w = _weights(_or_column(table, weights, "weights"), areas)
    size = np.bincount(codes, w)[codes]
    refuse_areas(size == 0, areas, "The weights sum to zero")
    w, goal = w / size, goal / size if total else goal

    if method == "ratio":
        advice = "Use method='difference'."
        refuse_areas(estimate < 0, areas, "A ratio cannot adjust the negative estimate", advice)
    if method == "mse":
        refuse_areas(~np.isfinite(mse) & ~exact, areas, "Column 'mse' is not a finite number")
    shares = {"ratio": estimate, "difference": np.ones_like(w), "mse": w * mse}
    share = np.where(exact, 0.0, shares[method])
    current, room, scale = (
        np.bincount(codes, w * values)[codes] for values in (estimate, share, np.abs(estimate))
    )
    gap = goal - current
    stuck = (room == 0) & (np.abs(gap) > 1e-12 * scale)
    refuse_areas(stuck, areas, "The target cannot be met: no estimate with any weight can move")
    change = share * gap / np.where(room == 0, np.inf, room)
    new = estimate + change
    if method == "ratio":
        refuse_areas(new < 0, areas, "The target needs a negative ratio")
    lower, upper = lower + np.minimum(change, 0), upper + np.maximum(change, 0)
    if bounds is not None:
        low, high = _bounds(bounds)
        fault = f"The benchmarked estimate would lie outside bounds={bounds!r}"
        refuse_areas(
            (new < low) | (new > high), areas, fault, "Check the target, or try another method."
        )
        lower, upper = np.clip(lower, low, high), np.clip(upper, low, high)
    if (large := np.abs(gap) > _LARGE * scale).any():
        first, unit = np.argmax(large), size if total else np.ones_like(size)
        warn(
            f"The target {(goal * unit)[first]:.6g} is far from the estimates' weighted "
            f"{'sum' if total else 'mean'}, {(current * unit)[first]:.6g}, in "
            f"{named('area', areas[large])}. Check its unit: it is a mean or rate by default, "
            "and a sum with total=True."
        )
    elif bounds is None:
        _warn_of_range(table, new, lower, upper)

    mse = mse + change**2
    with np.errstate(divide="ignore", invalid="ignore"):
        cv = np.where(mse == 0, 0.0, np.sqrt(mse) / np.abs(new))
    columns = {"estimate": new, "mse": mse, "cv": cv, "lower": lower, "upper": upper}
    remarks = np.where(exact, "exact: not moved by benchmarking", f"benchmarked ({method})")
    before = table.get("note", [""] * len(table))
    note = [
        f"{a}; {b}" if pd.notna(a) and a else str(b) for a, b in zip(before, remarks, strict=True)
    ]
    return table.assign(**{k: v for k, v in columns.items() if k in table.columns}, note=note)


def _or_column(table: pd.DataFrame, given: Any, option: str) -> Any:
    if not isinstance(given, Hashable):
        return given
    if given not in table.columns:
        raise InputError(
            f"The table has no column {given!r}. Give {option}= a Series indexed by area."
        )
    return table[given]


def _weights(weights: Any, areas: pd.Index) -> Array:
    w = as_numbers(by_area(weights, areas, "weights"))
    refuse_areas(~np.isfinite(w) | (w < 0), areas, "weights is negative or not a finite number")
    given = pd.Series(weights)
    extra = ~given.index.isin(areas) & (as_numbers(given) != 0)
    advice = "The target would cover them too. Estimate them, or leave them out of both."
    refuse_areas(extra, given.index, "There is a weight but no estimate", advice)
    return w


def _regions(table: pd.DataFrame, by: Any, target: Any) -> tuple[Rows, Array]:
    """The number and the target of each area's region."""
    if by is None:
        if not _is_number(target):
            raise InputError("target must be one finite number. For targets by region, give by=.")
        return np.zeros(len(table), dtype=np.intp), np.full(len(table), float(target))
    codes, found = pd.factorize(by_area(_or_column(table, by, "by"), table.index, "by"))
    if not isinstance(target, Mapping | pd.Series):
        raise InputError("With by=, target must map each region to its own target.")
    goals, regions = dict(target.items()), set(found)
    if len(goals) < len(target):
        raise InputError("target names a region more than once.")
    if missing := [region for region in found if not _is_number(goals.get(region))]:
        raise InputError(f"target has no finite number for {named('region', missing)}.")
    if unused := [region for region in goals if region not in regions]:
        raise InputError(f"There is a target but no area in {named('region', unused)}.")
    return codes, np.array([goals[region] for region in found], dtype=float)[codes]


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))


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
