"""Estimates for regions that are made of whole areas."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_flag, check_level, listing
from saelib._frames import Notes, estimate_table, table_column
from saelib._inference import Fit
from saelib.analysis._draws import draw_values, scaled_errors
from saelib.analysis._regions import Regions, read_regions, read_weights
from saelib.area import AreaFit
from saelib.resampling import Seed, generator

_NOT_MEANS = ("gini", "median", "quantile", "quintile", "qsr", "theil", "atkinson")
_EXTRA_WEIGHT = "Estimate those areas too, or leave them out of weights."


def aggregate(
    fit: Fit | pd.DataFrame,
    *,
    weights: pd.Series | Mapping[Any, float],
    by: pd.Series | Mapping[Any, Any] | None = None,
    total: bool = False,
    level: float = 0.95,
    n: int = 2000,
    rng: Seed = None,
    **options: Any,
) -> pd.DataFrame:
    """Estimate the weighted mean of the areas in each region, with its MSE and an interval.

    The areas' errors are correlated, so their MSEs cannot be added. We take the correlations
    from joint draws, and the interval from the region's value in each draw.

    Parameters
    ----------
    fit
        Any fit, or the result of its `draws`. From draws alone, the estimate is their mean, and
        the columns about the sample are empty or False.
    weights
        The population of each area, as a Series indexed by area id.
    by
        Each area's region, in the same form. By default there is one region, called "all".
        If the table has a further level, such as the time, and `by` does not, the result has
        a row for each region and time.
    total
        Estimate the sum of weight × value, such as a number of people, in place of the mean.
    level
        The coverage of the interval.
    n, rng
        The number of draws, and their seed or generator.
    **options
        For `fit.draws` and `fit.predict`. A unit-level fit needs ``population=``, and may take
        ``unit=``, ``poverty_line=`` and an ``indicator=`` that is a mean over units.

    Returns
    -------
    pandas.DataFrame
        The columns of `FayHerriotFit.predict`, with a row for each region. `direct` is the
        weighted mean of the direct estimates, if every area has one, and `direct_se` takes them
        as independent. `note` passes on the notes of the region's areas.

    Examples
    --------
    >>> import saelib
    >>> milk = saelib.datasets.load_milk().set_index("small_area")
    >>> fit = saelib.fay_herriot("direct_estimate ~ C(major_area)", milk, se="std_error")
    >>> equal = pd.Series(1, index=milk.index)
    >>> aggregate(fit, weights=equal, by=milk["major_area"], rng=1)["estimate"].round(2).tolist()
    [0.97, 1.1, 1.2, 0.73]
    """
    check_level(level)
    check_flag("total", total)
    table, draws = _table_and_draws(fit, n, generator(rng), options)
    values = draw_values(draws, level)
    if "indicator" in table.index.names:
        _refuse_other_than_means(table.index.unique("indicator"))
    regions = read_regions(by, table.index, read_weights(weights, table.index, _EXTRA_WEIGHT))
    shares = replace(regions, w=regions.w / regions.size[regions.codes])
    summed = regions if total else shares

    estimate, mse, direct, se, shrinkage = (
        table_column(table, name, needed=False)
        for name in ("estimate", "mse", "direct", "direct_se", "shrinkage")
    )
    estimate = summed.totals(estimate)
    lower, upper = np.quantile(summed.totals(values), [(1 - level) / 2, (1 + level) / 2], axis=0)
    return estimate_table(
        regions.labels,
        direct=summed.totals(direct),
        direct_se=np.sqrt(replace(summed, w=summed.w**2).totals(se**2)),
        estimate=estimate,
        mse=np.mean(summed.totals(scaled_errors(values, mse)) ** 2, axis=0),
        lower=np.minimum(lower, estimate),
        upper=np.maximum(upper, estimate),
        shrinkage=shares.totals(shrinkage),
        sampled=shares.totals(table["sampled"].to_numpy(dtype=float)) > 0,
        notes=_notes(table, regions),
    )


def _table_and_draws(
    fit: Any, n: int, rng: np.random.Generator, options: dict[str, Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    if isinstance(fit, pd.DataFrame):
        if options:
            raise InputError(f"The options {listing(options)} apply to a fit, and not to draws.")
        columns = {"estimate": draw_values(fit).mean(axis=0), "sampled": False, "note": ""}
        return pd.DataFrame(columns, index=fit.columns), fit
    if isinstance(fit, AreaFit):
        if unknown := options.keys() - {"n_boot", "n_jobs"}:
            raise InputError(f"The options {listing(unknown)} do not apply to an area-level fit.")
        return fit.predict(rng=rng, **options), fit.draws(n, rng=rng, **options)
    if not isinstance(fit, Fit):
        raise InputError(f"Pass a fit or the result of fit.draws(), not a {type(fit).__name__}.")
    if "population" not in options:
        raise InputError("A unit-level fit needs population=, as in its predict().")
    chosen = options.get("indicator", "mean")
    _refuse_other_than_means(chosen if pd.api.types.is_list_like(chosen) else [chosen])
    unit_level: Any = fit
    draws = unit_level.draws(n=n, rng=rng, **options)
    return unit_level.predict(mse=None, rng=rng, **options).loc[draws.columns], draws


def _refuse_other_than_means(indicators: Any) -> None:
    if wrong := [k for k in indicators if isinstance(k, str) and k.startswith(_NOT_MEANS)]:
        raise InputError(
            f"A region's {listing(wrong)} is not a weighted mean of its areas' values. Use "
            "fit.predict(population, by=...) with the population's column of regions."
        )


def _notes(table: pd.DataFrame, regions: Regions) -> Notes:
    """A region has each note that one of its areas has."""
    text = table["note"].reset_index(drop=True)
    parts = text[(text != "") & (regions.w > 0)].map(lambda note: note.split("; ")).explode()
    return {
        f"in some areas: {note}": np.isin(range(len(regions.labels)), regions.codes[rows])
        for note, rows in parts.groupby(parts).groups.items()
    }
