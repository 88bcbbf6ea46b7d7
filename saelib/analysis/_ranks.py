"""Ranks, thresholds and differences, each with its uncertainty, from joint draws."""

from collections.abc import Hashable, Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_count, check_flag, check_level, listing
from saelib._frames import as_numbers, refuse_areas
from saelib._numerics import Array
from saelib.analysis._draws import draw_values, split_index
from saelib.analysis._regions import by_row


def rank(
    draws: pd.DataFrame, *, ascending: bool = True, level: float = 0.95, top: int | None = None
) -> pd.DataFrame:
    """Rank the areas in every draw, and summarise the ranks that each area takes.

    If the columns have further levels, such as the time or the indicator, the areas are ranked
    within each of their values.

    Parameters
    ----------
    draws
        The result of `fit.draws`.
    ascending
        Whether rank 1 is the lowest value. With False, it is the highest.
    level
        The coverage of each area's interval.
    top
        A number of places, such as 10. It adds the probability of being in one of them.

    Returns
    -------
    pandas.DataFrame
        Indexed by area. `rank` orders the areas by `mean_rank`, which is their mean over the
        draws. The interval from `lower` to `upper` includes both ends, and every place that tied
        areas share. With `top` there is also `probability`, in which tied areas share their places.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk().set_index("small_area")
    >>> fit = saelib.fay_herriot("direct_estimate ~ C(major_area)", milk, se="std_error")
    >>> ranks = rank(fit.draws(1000, rng=1))
    >>> ranks.loc[37, ["rank", "lower"]].tolist()
    [1, 1]
    """
    from scipy.stats import rankdata  # slow to import

    check_level(level)
    check_flag("ascending", ascending)
    values = draw_values(draws, level) * (1 if ascending else -1)
    others = split_index(draws.columns)[1]
    groups = pd.MultiIndex.from_arrays(others).factorize()[0] if others else 0 * values[0]
    if top is not None:
        check_count("top", top, 1)
    place, lower, upper, mean, probability = np.zeros((5, len(groups)))
    beyond = int(len(values) * (1 - level) / 2 + 1e-9)  # draws that each tail may leave out
    for group in np.unique(groups):
        own = groups == group
        first, last = (rankdata(values[:, own], method, axis=1) for method in ("min", "max"))
        mean[own] = (first + last).mean(axis=0) / 2
        place[own] = rankdata(mean[own], "min")
        lower[own] = np.partition(first, beyond, axis=0)[beyond]
        upper[own] = np.partition(last, -1 - beyond, axis=0)[-1 - beyond]
        if top is not None:
            if top > own.sum():
                raise InputError(f"top={top} is more than the {own.sum()} areas that are ranked.")
            probability[own] = np.clip((top - first + 1) / (last - first + 1), 0, 1).mean(axis=0)
    columns = {"rank": place, "lower": np.minimum(lower, place), "upper": np.maximum(upper, place)}
    table = pd.DataFrame(columns, index=draws.columns.copy()).astype(int).assign(mean_rank=mean)
    return table if top is None else table.assign(probability=probability)


def exceedance(
    draws: pd.DataFrame, threshold: float | pd.Series | Mapping[Any, float]
) -> pd.Series:
    """The probability that each area's value is above a threshold.

    Parameters
    ----------
    draws
        The result of `fit.draws`.
    threshold
        One number, or a number for each area. A value that equals it is not above it.

    Examples
    --------
    >>> exceedance(pd.DataFrame({"a": [1, 2, 3, 4], "b": [3, 3, 3, 5]}), 3).to_dict()
    {'a': 0.25, 'b': 0.25}
    """
    values, areas = draw_values(draws), draws.columns
    if isinstance(threshold, Real) and not isinstance(threshold, bool):
        limits = np.full(len(areas), float(threshold))
    else:
        limits = as_numbers(by_row(threshold, areas, "A threshold that is not one number"))
    refuse_areas(~np.isfinite(limits), areas, "threshold is not a finite number")
    return pd.Series((values > limits).mean(axis=0), index=areas.copy(), name="probability")


def differences(
    draws: pd.DataFrame, reference: Hashable | pd.Series | pd.DataFrame, *, level: float = 0.95
) -> pd.DataFrame:
    """Each area's value minus a reference, allowing for the errors that the two share.

    Parameters
    ----------
    draws
        The result of `fit.draws`.
    reference
        The id of an area; a Series with one value per draw, such as the national mean of each
        draw; or other draws of the same areas, such as those of an earlier year.
    level
        The coverage of each interval. It does not allow for making many comparisons.

    Returns
    -------
    pandas.DataFrame
        Indexed by area, with the difference's `estimate`, `se`, `lower` and `upper`, and the
        `probability` that it is above zero.

    Examples
    --------
    >>> draws = pd.DataFrame({"a": range(100), "b": range(2, 102)})
    >>> differences(draws, "a").loc["b"].to_dict()
    {'estimate': 2.0, 'se': 0.0, 'lower': 2.0, 'upper': 2.0, 'probability': 1.0}
    """
    check_level(level)
    gap = draw_values(draws, level) - _reference(draws, reference)
    lower, upper = np.quantile(gap, [(1 - level) / 2, (1 + level) / 2], axis=0)
    columns = {"estimate": gap.mean(axis=0), "se": gap.std(axis=0), "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"probability": (gap > 0).mean(axis=0)}, draws.columns.copy())


def _reference(draws: pd.DataFrame, reference: Any) -> Array:
    areas = draws.columns
    if not isinstance(reference, pd.Series | pd.DataFrame):
        if not isinstance(reference, Hashable) or reference not in set(areas):
            raise InputError(
                f"reference={reference!r} is not a column of the draws, which are {listing(areas)}."
            )
        return draw_values(draws.loc[:, [reference]])
    if not reference.index.equals(draws.index) or reference.index.name != draws.index.name:
        raise InputError(
            "reference must have the same rows as the draws, with one for each draw. To compare "
            "the areas with known values, use saelib.exceedance."
        )
    if isinstance(reference, pd.Series):
        return draw_values(reference.to_frame("reference"))
    values = draw_values(reference)
    refuse_areas(~areas.isin(reference.columns), areas, "reference has no column")
    return values[:, reference.columns.get_indexer(areas)]
