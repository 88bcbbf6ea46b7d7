"""The post-stratified synthetic estimator, and its composite with the direct one."""

from collections.abc import Hashable
from numbers import Real

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, warn
from saelib._frames import Table, area_table, check_frame, code_doubts, ids, total_doubts
from saelib._numerics import Array
from saelib.survey._design import read_weights, unit_records


def synthetic(
    sample: pd.DataFrame,
    y: Hashable,
    sizes: pd.DataFrame,
    *,
    area: Hashable,
    groups: Hashable,
    weights: Hashable | None = None,
) -> pd.DataFrame:
    """Give every area the whole sample's mean of each group, in the area's own mix of groups.

    The estimate is biased wherever an area differs from the others within its groups. That bias
    is most of its error and cannot be estimated for a single area, so there is no MSE.

    Parameters
    ----------
    sample
        A row for each sampled unit.
    y
        The column that holds the outcome.
    sizes
        The number of units in the population, with one row per area and one column per group.
        The area ids are its index, or its column `area`. ``pandas.crosstab`` makes such a table.
    area, groups
        The columns of `sample` that hold each unit's area and its group, or post-stratum.
    weights
        The column of survey weights. They are equal by default.

    Returns
    -------
    pandas.DataFrame
        With the areas of `sizes` as its index, and `direct` (the area's own weighted mean),
        `estimate` and `sampled`.

    Examples
    --------
    >>> sample = pd.DataFrame({"town": list("aab"), "age": ["young", "old", "old"], "y": [1, 4, 6]})
    >>> sizes = pd.DataFrame({"young": [30, 10], "old": [10, 30]}, index=["a", "b"])
    >>> synthetic(sample, "y", sizes, area="town", groups="age")["estimate"].to_dict()
    {'a': 2.0, 'b': 4.0}
    """
    return _estimates(sample, y, sizes, area, groups, weights)[0]


def composite(
    sample: pd.DataFrame,
    y: Hashable,
    sizes: pd.DataFrame,
    *,
    area: Hashable,
    groups: Hashable,
    weights: Hashable,
    delta: float = 1.0,
) -> pd.DataFrame:
    """Mix the direct and the `synthetic` estimate by the sample-size-dependent weight.

    The direct estimate has the weight min(1, N̂/(δN)), where N̂ is the sum of the area's survey
    weights and N is its population. The weight does not depend on how much the areas differ, and
    it is 1 whenever an area has its expected sample size, however small that is.

    Parameters
    ----------
    sample, y, sizes, area, groups
        As in `synthetic`.
    weights
        The column of survey weights, which must add up to about the size of the population.
    delta
        A larger δ gives the synthetic estimate more weight.

    Returns
    -------
    pandas.DataFrame
        By area: `direct`, `synthetic`, `estimate`, `shrinkage` (the weight of the synthetic
        estimate) and `sampled`. There is no MSE.

    Examples
    --------
    >>> sample = pd.DataFrame({"town": list("aab"), "age": "all", "y": [1, 2, 6], "w": 10})
    >>> sizes = pd.DataFrame({"all": [10, 20]}, index=["a", "b"])
    >>> composite(sample, "y", sizes, area="town", groups="age", weights="w")["estimate"].tolist()
    [1.5, 4.5]
    """
    if isinstance(delta, bool) or not (isinstance(delta, Real) and 0 < delta < np.inf):
        raise InputError(f"delta must be a positive number, not {delta!r}.")
    if weights is None:
        raise InputError("weights must name the survey weights, which decide each area's mix.")
    table, estimated, size = _estimates(sample, y, sizes, area, groups, weights)
    if not 0.5 < estimated.sum() / size.sum() < 2:
        warn(
            f"Column {weights!r} adds up to {estimated.sum():,.6g}, but the population in sizes is "
            f"{size.sum():,.6g}. The mix is right only if each weight is the number of units that "
            "a sampled unit stands for."
        )
    own = np.minimum(1, estimated / (delta * size))
    estimate = own * table["direct"].fillna(0) + (1 - own) * table["estimate"]
    table = table.assign(synthetic=table["estimate"], estimate=estimate, shrinkage=1 - own)
    return table[["direct", "synthetic", "estimate", "shrinkage", "sampled"]]


def _estimates(
    sample: pd.DataFrame,
    y: Hashable,
    sizes: pd.DataFrame,
    area: Hashable,
    groups: Hashable,
    weights: Hashable | None,
) -> tuple[pd.DataFrame, Array, Array]:
    """The synthetic table, and each area's estimated and true number of units."""
    records = unit_records(sample, area)
    values = records.numbers(y, "For a proportion, code the outcome as 0 and 1.")
    records.refuse(np.isnan(values), y, "is missing", "Impute it, or drop those rows.")
    w = read_weights(records, weights)
    known, names, counts = _read_sizes(sizes, area)
    for doubt in (*code_doubts(records, y, values), *total_doubts(known.labels)):
        warn(doubt.message)

    def totals(column: Hashable, labels: pd.Index, noun: str, place: str) -> tuple[Array, Array]:
        given = ids(records.frame, column)
        codes = labels.get_indexer(given)
        if (codes < 0).any():
            raise InputError(
                f"sizes has no {place} for {named(noun, given[codes < 0].unique())} of column "
                f"{column!r}. Its {place}s are {listing(labels)}."
            )
        total, weight = (np.bincount(codes, v, len(labels)).astype(float) for v in (w * values, w))
        return total, weight

    area_total, area_weight = totals(area, known.labels, "area", "row")
    group_total, group_weight = totals(groups, names, "group", "column")
    if (unseen := (group_weight == 0) & counts.any(axis=0)).any():
        raise InputError(
            f"The sample has no unit in {named('group', names[unseen])} of sizes. Merge each with "
            "a similar group in both tables, or drop the column if it is not a group."
        )
    size, sampled = counts.sum(axis=1), area_weight > 0
    columns = {
        "direct": area_total / np.where(sampled, area_weight, np.nan),
        "estimate": counts @ (group_total / np.where(group_weight > 0, group_weight, 1)) / size,
        "sampled": sampled,
    }
    return pd.DataFrame(columns, index=known.labels.rename(area)), area_weight, size


def _read_sizes(sizes: pd.DataFrame, area: Hashable) -> tuple[Table, pd.Index, Array]:
    frame = check_frame(sizes, "sizes")
    table = area_table(frame, area if area in frame.columns else None)
    names = frame.columns.drop(area, errors="ignore")
    if not len(names):
        raise InputError("sizes needs a column for each group.")
    counts = np.column_stack([table.numbers(name) for name in names])
    for name, count in zip(names, counts.T, strict=True):
        table.refuse(
            ~(count >= 0), name, "of sizes is missing or negative", "Write 0 for no units."
        )
    if (empty := counts.sum(axis=1) == 0).any():
        raise InputError(f"sizes has no units in {table.where(empty)}. Leave those rows out.")
    return table, names, counts
