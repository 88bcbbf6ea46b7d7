"""From a model's results for the groups of a census to the table that `predict` returns."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import SaeWarning, warn
from saelib._frames import SPREAD, Notes, notes_of
from saelib._inference import (
    Context,
    Ends,
    Prediction,
    Request,
    matched_interval,
    prediction_table,
)
from saelib._numerics import Array, Mask
from saelib.survey import direct
from saelib.transforms import Family
from saelib.unit._census.groups import Census
from saelib.unit._census.targets import POVERTY, Target, Targets
from saelib.unit._input import UnitData

_INEQUALITY = ("gini", "quintile_share", "theil")


@dataclass(frozen=True, eq=False)
class Results:
    """The first four are (groups, targets), and the next two have a value for each group.

    `size` is the mean square of an estimate above its least possible value, in the bootstrap.
    `beyond` is the share of a group's distribution where h has no inverse. `ends` are those
    of the intervals, if the model has its own.
    """

    estimate: Array
    mse: Array
    size: Array
    failed: Array | None
    shrinkage: Array
    beyond: Array
    ends: Ends | None = None


def row_labels(census: Census, targets: Targets) -> pd.Index:
    index, count = census.index, len(targets.all)
    if not targets.several:
        return index
    levels = [index.get_level_values(j).repeat(count) for j in range(index.nlevels)]
    names = pd.Index([target.label for target in targets.all] * len(index), name="indicator")
    return pd.MultiIndex.from_arrays([*levels, names])


def census_table(
    results: Results,
    census: Census,
    targets: Targets,
    data: UnitData,
    h: Family,
    request: Request,
    notes: Notes,
    spreads_differ: bool = False,
) -> pd.DataFrame:
    """`notes` are the model's own, with a value for each group.

    `spreads_differ` says that the unit errors vary more in some areas than the model allows.
    """
    count, seen, whole = len(targets.all), census.seen, census.rest == 0
    if seen.group is None:
        sampled = census.touching(census.layout.area_place >= 0)
        n = np.zeros(len(whole))
    else:
        n = np.bincount(seen.group + 1, minlength=len(whole) + 1)[1:].astype(float)
        sampled = n > 0
    found = [_direct(target, census, data, n) for target in targets.all]
    value, se = np.stack(found, axis=-1)
    intervals = [
        _interval(results, j, target, census, h, request.level)
        for j, target in enumerate(targets.all)
    ]
    lower, upper = np.stack(intervals, axis=-1)

    def rows(groups: Any) -> Any:
        return np.repeat(groups, count)

    def columns(test: Any) -> Mask:
        return np.tile([bool(test(target)) for target in targets.all], len(whole))

    fixed = rows(whole) & columns(lambda target: target.share is None)
    unknown = rows(sampled) & columns(lambda target: not _can_be_direct(target, census))
    inequality = ~fixed & columns(lambda target: spreads_differ and target.kind in _INEQUALITY)
    own = {
        SPREAD: inequality,
        **{remark: rows(on & ~whole) for remark, on in notes.items()},
        "fully sampled: taken as exact": fixed,
        "more units in the sample than in the population": rows(n > census.size),
        "no direct estimate: the sample lacks a column": unknown,
        "values below zero count as zero": columns(
            lambda target: target.kind == "theil" and h.domain.lower < 0
        ),
    }
    context = Context(
        areas=row_labels(census, targets),
        direct=value.ravel(),
        direct_se=np.where(fixed, 0.0, se.ravel()),
        shrinkage=rows(results.shrinkage),
        sampled=rows(sampled),
        notes=own,
        advice="Check their units' covariates, and that the indicator is defined for their values.",
        counted=rows(whole),
        beyond=rows(results.beyond),
        cautions={k: rows(census.touching(on)) for k, on in notes_of(census.doubts).items()},
    )
    mse = np.where(fixed, 0 * results.mse.ravel(), results.mse.ravel())
    estimate = results.estimate.ravel()
    lower, upper = (np.where(fixed, estimate + mse, end.ravel()) for end in (lower, upper))
    failed = None if results.failed is None else results.failed.ravel()
    result = Prediction(estimate[None], mse[None], lower[None], upper[None], failed=failed)
    table = prediction_table(result, context, request)
    census.warn()
    if inequality.any():
        warn(
            "The residuals vary more in some areas than in others, and the model does not allow "
            "for that. Its estimates of inequality may be biased, and their intervals are too "
            "short. Fit fay_herriot to the direct estimates of inequality instead, with the "
            "model's estimates as a covariate."
        )
    return table


def _interval(
    results: Results, j: int, target: Target, census: Census, h: Family, level: float
) -> Ends:
    if results.ends is not None:
        return results.ends[0][None, :, j], results.ends[1][None, :, j]
    estimate, mse, size = (v[None, :, j] for v in (results.estimate, results.mse, results.size))
    lower, upper = matched_interval(estimate, mse, size, np.ones(1), target.bounds(h), level)
    if target.kind == "headcount":
        # A count of k stands for k ± ½. Without this no interval would ever hold a count of 0.
        N = census.size
        return np.minimum(lower, (lower * N).round() / N), np.maximum(
            upper, (upper * N).round() / N
        )
    return lower, upper


def _can_be_direct(target: Target, census: Census) -> bool:
    seen = census.seen
    has_line = target.column is None or seen.lines[target.column] is not None
    return has_line and seen.group is not None and seen.persons is not None


def _direct(target: Target, census: Census, data: UnitData, n: Array) -> Array:
    """Each group's estimate and standard error from its own sample. A total is N × the mean."""
    seen, found = census.seen, np.full((2, len(n)), np.nan)
    if not _can_be_direct(target, census) or not n.any():
        return found
    assert seen.group is not None and seen.persons is not None
    y, persons = data.y[0], np.nan_to_num(seen.persons, nan=1)
    if target.function:
        w, order = data.design.survey_weights * persons, np.argsort(seen.group, kind="stable")
        if target.function.takes_weights or w.min() == w.max():
            parts = np.split(order[len(y) - int(n.sum()) :], np.cumsum(n[:-1]).astype(int))
            found[0, n > 0] = [target.function(y[own], w[own]) for own in parts if len(own)]
        return found
    name, line = target.kind, None
    if target.kind in POVERTY:
        line = target.given if target.column is None else "line"
    elif target.kind in ("total", "quantile"):
        name = "mean" if target.kind == "total" else f"q{100 * target.p:.10g}"
    columns = {"y": np.maximum(y, 0) if name == "theil" else y, "group": seen.group}
    if target.column is not None:
        columns["line"] = np.nan_to_num(np.asarray(seen.lines[target.column]), nan=1)
    found = direct_estimates(data, columns, persons, len(n), indicator=name, poverty_line=line)
    if not (data.design.is_weighted or data.design.is_clustered):
        found[1] *= np.sqrt(np.maximum(1 - n / census.size, 0))
    return found * census.total_weight if target.kind == "total" else found


def direct_estimates(
    data: UnitData, columns: dict[str, Any], persons: Array | float, count: int, **options: Any
) -> Array:
    """`saelib.direct` of "y" for each "group". Without a design, the areas are taken as strata."""
    design = data.design
    frame = pd.DataFrame(columns | {"w": design.survey_weights * persons})
    if design.is_clustered:
        frame[options.setdefault("cluster", "cluster")] = design.clusters
    elif not design.is_weighted:
        frame[options.setdefault("strata", "stratum")] = data.sample.codes
    with warnings.catch_warnings():  # a missing standard error is ordinary in a small area
        warnings.simplefilter("ignore", SaeWarning)
        table = direct(frame, "y", area="group", weights="w", lonely_stratum="adjust", **options)
    return np.array(table[["estimate", "se"]].reindex(range(count)), dtype=float).T
