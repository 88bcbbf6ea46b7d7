"""Direct estimates whose variances are pooled over the areas, ready for a model."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice, named, warn
from saelib._frames import Table, as_numbers, by_area, code_doubts, refuse_areas, total_doubts
from saelib._numerics import Array, Mask, Rows
from saelib.survey._components import Shares
from saelib.survey._design import pairs, read_design, read_weights, sums, unit_records
from saelib.survey._known_sizes import weight_ratio
from saelib.survey._pool import Pool

OUTCOMES = ("auto", "proportion", "positive", "continuous")
_SKEWED = 1


def pooled_direct(
    sample: pd.DataFrame,
    y: Hashable,
    *,
    area: Hashable,
    weights: Hashable | None = None,
    strata: Hashable | None = None,
    cluster: Hashable | None = None,
    stratum_size: Hashable | None = None,
    size: pd.Series | Mapping[Any, float] | None = None,
    outcome: str = "auto",
) -> pd.DataFrame:
    """Estimate each area's mean, with a sampling variance that does not follow the estimate.

    One variance within clusters and one between them are estimated from all areas together. An
    area's own weights and clusters then give its variance, so an area with one unit, one
    cluster or equal values is an ordinary case.

    Parameters
    ----------
    sample, y, area, weights, strata, cluster, stratum_size
        As in `direct`. Here `stratum_size` may be given even if clusters were subsampled.
    size
        The number of units in each area, indexed by area. It gives the finite-population
        correction, and removes the bias of a weighted mean whose weights are related to y.
    outcome
        ``"proportion"`` for 0 and 1, ``"positive"`` for a skewed outcome that is never negative,
        or ``"continuous"``. ``"auto"`` takes an outcome as skewed if its skewness exceeds 1.

    Returns
    -------
    pandas.DataFrame
        Indexed by area, in sorted order, with `estimate`, `n`, and the columns that a model
        needs. These are `cases` and `n_eff` for `binomial_model`, `dispersion` for `gamma_model`,
        or `variance` for `fay_herriot`. A column `size` is added if the sizes are known. ``attrs``
        holds the `outcome`, the `power` of the mean in the variance, the `correlation` within
        clusters, and the reasons for these `choices`.

    Examples
    --------
    >>> sample = pd.DataFrame({"town": list("aabbb"), "pay": [1, 3, 5, 5, 5]})
    >>> pooled_direct(sample, "pay", area="town")["variance"].round(2).to_dict()
    {'a': 0.33, 'b': 0.22}
    """
    check_choice("outcome", outcome, OUTCOMES)
    table = unit_records(sample, area)
    values = table.numbers(y, "For a proportion, code the outcome as 0 and 1.")
    table.refuse(np.isnan(values), y, "is missing", "Impute it, or leave those rows out.")
    w = read_weights(table, weights)
    design = read_design(table, strata, cluster, stratum_size, "adjust")
    used = w > 0
    outcome, reason = _kind(table, y, values, used, outcome)
    assert table.areas is not None
    codes, labels = table.areas[used].factorize(sort=True)
    if len(empty := table.areas.difference(labels)):
        warn(f"Every weight is 0 in {named('area', empty)}, so the sample says nothing there.")
    for doubt in (*code_doubts(table, y, values), *total_doubts(labels)):
        warn(doubt.message)
    values, w, clusters = values[used], w[used], design.cluster[used]
    n = np.bincount(codes)
    shares = Shares(codes, w / sums(codes, w)[codes], *pairs(codes, clusters)[:2])
    _check_replication(shares, area, cluster)

    left = design.unsampled[design.stratum[clusters]]
    units = None if size is None else _sizes(size, labels, n)
    r, absolute = (None, False) if units is None else weight_ratio(shares, w, units)
    if units is None and stratum_size is not None and cluster is None:
        units = np.maximum(sums(codes, 1 / (1 - left)).round(), n)
    unseen = np.ones(len(n)) if units is None else 1 - n / units
    between = np.minimum(sums(codes, shares.s * left), unseen)
    pool = Pool(shares, values, unseen, between, r, absolute, [reason])
    if outcome == "proportion":
        columns, power = pool.proportion(units), None
    else:
        columns, power = pool.positive() if outcome == "positive" else (pool.continuous(), 0)
    if not np.any(columns.get("dispersion", columns.get("variance", 1))) and unseen.any():
        raise InputError(f"Column {y!r} does not vary within any area, so it has no variance.")
    if r is None:
        _warn_of_ratio_bias(shares, values, weights, size is not None)
    result = pd.DataFrame({"estimate": columns.pop("estimate"), "n": n, **columns})
    if units is not None:
        result["size"] = units
    result.index = labels.rename(area)
    result.attrs = {
        "outcome": outcome,
        "power": power,
        "correlation": pool.correlation,
        "choices": tuple(pool.choices),
    }
    return result


def _kind(table: Table, name: Hashable, y: Array, used: Mask, outcome: str) -> tuple[str, str]:
    """The kind of outcome, and the reason for it."""
    binary = np.isin(y, (0, 1))
    if outcome == "proportion":
        table.refuse(~binary, name, "is not 0 or 1", "Recode it, or use outcome='auto'.")
    elif outcome == "positive":
        table.refuse(y < 0, name, "is negative", "Use outcome='continuous'.")
    if not used.any():
        raise InputError("Every weight is 0, so the sample says nothing.")
    y = y[used]
    if outcome != "auto":
        return outcome, f"You asked for outcome={outcome!r}."
    if binary.all():
        return "proportion", f"Column {name!r} holds only 0 and 1, so its mean is a proportion."
    if len(levels := np.unique(y)) == 2:
        warn(
            f"Column {name!r} takes only the values {levels[0]:g} and {levels[1]:g}. If it means "
            "yes or no, code it as 0 and 1, so that it gets the model for proportions."
        )
    skewness = np.mean((y - y.mean()) ** 3) / y.var() ** 1.5 if len(levels) > 1 else 0
    facts = f"Column {name!r} has a skewness of {skewness:.1f}"
    if y.min() < 0:
        return "continuous", f"{facts} and negative values, so it is modelled on its own scale."
    if skewness > _SKEWED:
        return "positive", f"{facts} and no negative value, so its variance grows with its mean."
    return "continuous", f"{facts}, which is not above 1, so it is modelled on its own scale."


def _check_replication(shares: Shares, area: Hashable, cluster: Hashable | None) -> None:
    if np.bincount(shares.cell_area).max() < 2:
        noun = "unit" if cluster is None else f"cluster of column {cluster!r}"
        raise InputError(
            f"No area of column {area!r} has more than one {noun}, so sampling error cannot be "
            "told from real differences between the areas. Use larger areas."
        )


def _sizes(size: Any, labels: pd.Index, n: Rows) -> Array:
    units = as_numbers(by_area(size, labels, "size"))
    name = getattr(size, "name", None)
    what = "size" if name is None else f"size (column {name!r})"
    refuse_areas(~np.isfinite(units), labels, f"{what} is not a number")
    advice = "Give the number of units in the area's population."
    refuse_areas(units < n, labels, f"{what} is less than the sample size", advice)
    return units


def _warn_of_ratio_bias(shares: Shares, y: Array, weights: Hashable, has_sizes: bool) -> None:
    """To second order, the bias of a weighted mean is minus its covariance with Σw/N."""
    mean, k = shares.mean(y), np.bincount(shares.cell_area)
    totals = sums(shares.cell, shares.s * (y - mean[shares.area]))
    bias = -sums(shares.cell_area, shares.S * totals) * k / np.maximum(k - 1, 1)
    level = np.abs(mean).sum()
    if y.min() >= 0 and abs(bias.sum()) > max(0.03 * level, 2 * np.sqrt(bias @ bias)):
        remedy = (
            "The sums of the weights do not agree with size=, so the sizes could not remove it. "
            "If you have the design weights, before calibration, use those."
            if has_sizes
            else "Give the number of units in each area with size=, which removes most of it."
        )
        warn(
            f"The weights in column {weights!r} are related to the outcome, which gives the "
            f"weighted means of such small samples a bias of about {bias.sum() / level:+.0%}. "
            + remedy
        )
