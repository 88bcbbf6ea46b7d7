"""`direct`: design-based estimates of means, totals, ratios, quantiles and poverty indicators."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice, check_count, named, warn
from saelib._frames import Table, area_ids, check_frame, code_doubts, total_doubts
from saelib._numerics import Array, Rows
from saelib.resampling import Seed, generator
from saelib.survey._design import pairs, read_design, read_weights, second_stage
from saelib.survey._direct_table import direct_table
from saelib.survey._indicators import read_indicators
from saelib.survey._replicates import read_replicates
from saelib.survey._statistics import Weighted
from saelib.survey._variance import Replication, Sampling

LONELY = ("raise", "adjust", "certainty", "average")


def direct(
    sample: pd.DataFrame,
    y: Hashable,
    *,
    area: Hashable | list[Hashable] | None = None,
    weights: Hashable | None = None,
    strata: Hashable | None = None,
    cluster: Hashable | None = None,
    stratum_size: Hashable | None = None,
    cluster_size: Hashable | None = None,
    lonely_stratum: str = "raise",
    missing: str = "raise",
    indicator: str | Callable[..., float] | Sequence[str | Callable[..., float]] = "mean",
    poverty_line: float | str | Sequence[float | str] | None = None,
    denominator: Hashable | None = None,
    replicate_weights: str | Sequence[Hashable] | None = None,
    replicate_method: str | None = None,
    fay_rho: float | None = None,
    replicate_centre: str = "estimate",
    n_boot: int = 500,
    rng: Seed = None,
) -> pd.DataFrame:
    """Estimate each area's mean, or other indicators, from its own part of a survey sample.

    The mean is Σwy / Σw. Standard errors are linearised, or come from replicate weights. They use
    the whole design, so areas may cut across strata and clusters. Pass the whole sample, not only
    the areas that you want.

    Parameters
    ----------
    sample : pandas.DataFrame
        A row for each sampled unit.
    y : column name
        The outcome. For a proportion, 0 and 1 or False and True.
    area : column name or list of them, optional
        The area of each unit. Several columns give their combinations, such as region by sex.
        Without it there is one row, ``"all"``, for the whole population.
    weights : column name, optional
        Survey weights, equal by default. A unit of weight 0 counts only as part of the design.
        To count persons in a file of households, multiply the weights by the household's size.
    strata, cluster : column name, optional
        The stratum and the first-stage cluster. Clusters are numbered within strata. By default
        there is one stratum, and each unit is its own cluster.
    stratum_size : column name, optional
        The number of clusters in the stratum's population, for the finite-population correction.
        If clusters were subsampled, give `cluster_size` too, or give neither: the clusters are
        then taken as drawn with replacement.
    cluster_size : column name, optional
        The number of units in the cluster's population, for the variance of a second stage.
    lonely_stratum : {"raise", "adjust", "certainty", "average"}
        A stratum with one cluster is an error, or adds its squared distance from the area's mean
        to the variance, or adds nothing, or adds the mean of what the area's other strata add.
    missing : {"raise", "drop"}
        A missing ``y`` is an error, or is left out of the mean while its cluster stays in the
        design. The weights are not adjusted for non-response.
    indicator : name, function or list of them
        ``"mean"``, ``"total"``, ``"ratio"``, ``"headcount"``, ``"gap"``, ``"severity"``,
        ``"median"``, a quantile such as ``"q25"``, ``"gini"``, ``"quintile_share"``, ``"theil"``,
        or a function ``f(y, weights)`` of an area's units. A list adds the index level
        ``indicator``.
    poverty_line : number, column name, share of the median, or list of them
        A unit is poor below it. ``"60% of median"`` refers to the whole sample's weighted median,
        whose sampling error is then part of ``se``.
    denominator : column name, optional
        The x of the ratio Σwy / Σwx.
    replicate_weights : list of column names, or their common prefix, optional
        Replicate weights, which take the place of `strata` and `cluster`.
    replicate_method : {"brr", "fay", "jk1", "sdr"}
        Balanced repeated replication, Fay's version of it with the factor `fay_rho`, the
        delete-one jackknife, or successive differences as in the American Community Survey.
    replicate_centre : {"estimate", "mean"}
        The replicates vary about the full sample's estimate, or about their own mean.
    n_boot, rng
        The size and the seed of the bootstrap that a function needs without replicate weights.

    Returns
    -------
    pandas.DataFrame
        Indexed by area, in sorted order, with ``estimate``, ``se``, ``n`` (units used), ``n_eff``
        and ``note``. ``n_eff`` is the weighted variance of ``y`` over ``se``², which for a
        proportion is p(1 − p) / ``se``². Where ``se`` is missing, and for quantiles and
        functions, it is Kish's (Σw)² / Σw².

    Warns
    -----
    SaeWarning
        If values are dropped, or if an area's sample shows no sampling error, as with one
        cluster or equal values. Its ``se`` is then missing, and :func:`smooth_variances` can
        supply one. ``se`` is 0 only where ``stratum_size`` shows a full count.

    Examples
    --------
    >>> sample = pd.DataFrame({"town": list("aabb"), "pay": [1, 3, 4, 8], "w": [1, 1, 3, 1]})
    >>> direct(sample, "pay", area="town", weights="w")["estimate"].to_dict()
    {'a': 2.0, 'b': 5.0}
    >>> whole = direct(sample, "pay", weights="w", indicator=["total", "gini"])
    >>> whole["estimate"].round(2).tolist()
    [24.0, 0.26]
    """
    table, codes, labels = _domains(sample, area)
    check_choice("lonely_stratum", lonely_stratum, LONELY)
    check_choice("missing", missing, ["raise", "drop"])
    check_choice("replicate_centre", replicate_centre, ["estimate", "mean"])
    check_count("n_boot", n_boot, 2)
    values = _outcome(table, y, missing)
    x = None if denominator is None else _outcome(table, denominator, missing)
    absent = np.isnan(values if x is None else values + x)
    whole = read_weights(table, weights)
    w = np.where(absent, 0, whole)
    known = np.where(w > 0, values, 0)
    order = np.lexsort((w, known, codes))
    starts = np.flatnonzero(np.diff(codes[order], prepend=-1))
    rows = Weighted(codes[order], starts, known[order], w[order])
    below = None if x is None else np.nan_to_num(x[order])
    statistics, several = read_indicators(indicator, poverty_line, below, table, rows, order)
    if any(statistic.kind == "theil" for statistic in statistics):
        table.refuse(known < 0, y, "is negative", "The Theil index takes its logarithm.")

    design: dict[str, Any] = {"strata": strata, "cluster": cluster, "stratum_size": stratum_size}
    errors: Replication | Sampling
    if replicate_weights is not None:
        reason = "does not go with replicate_weights=, which already describe the design"
        _refuse(design | {"cluster_size": cluster_size}, reason)
        replicates = read_replicates(table, whole, replicate_weights, replicate_method, fay_rho)
        about_mean = replicate_centre == "mean"
        errors = Replication(replicates, order, absent[order], str(replicate_method), about_mean)
    else:
        given = {"replicate_method": replicate_method, "fay_rho": fay_rho}
        given["replicate_centre"] = None if replicate_centre == "estimate" else replicate_centre
        _refuse(given, "applies only with replicate_weights=")
        stages = [read_design(table, **design, lonely_stratum=lonely_stratum)]
        if cluster is None or stratum_size is None:
            _refuse({"cluster_size": cluster_size}, "applies only with cluster= and stratum_size=")
        elif cluster_size is not None:
            stages.append(second_stage(table, stages[0], cluster_size, lonely_stratum))
        stages = [stage.reordered(order) for stage in stages]
        errors = Sampling(stages, lonely_stratum, generator(rng), n_boot)

    doubts = [*code_doubts(table, y, values), *total_doubts(labels)]
    for doubt in doubts + ([] if x is None else code_doubts(table, denominator, x)):
        warn(doubt.message)
    dropped = rows.sum(absent[order]) > 0
    if absent.any():
        columns = repr(y) if x is None else f"{y!r} or {denominator!r}"
        warn(
            f"Column {columns} is missing in {absent.sum():,} of {len(values):,} rows, which were "
            f"left out of {named('area', labels[dropped])}."
        )
    noun = "unit" if cluster is None and replicate_weights is None else "cluster"
    return direct_table(statistics, several, rows, errors, labels, dropped, noun)


def _domains(sample: pd.DataFrame, area: Any) -> tuple[Table, Rows, pd.Index]:
    """The sample, each row's place among the areas, and the areas in sorted order."""
    frame = check_frame(sample, "sample")
    if area is None:
        whole = pd.Index(["all"], name="area")
        return Table(frame, frame.index, "row"), np.zeros(len(frame), np.intp), whole
    names = area if isinstance(area, list) else [area]
    if not names or None in names:
        raise InputError("area= must list columns. For the whole population, leave it out.")
    columns = [area_ids(frame, name).rename(name) for name in names]
    if len(set(names)) < len(names):
        raise InputError(f"area= lists a column twice: {names}.")
    codes, labels = columns[0].factorize(sort=True)
    if len(names) == 1:
        return Table(frame, frame.index, "row", columns[0]), codes, labels.rename(names[0])
    for more in columns[1:]:
        cell, outer, inner = pairs(codes, more.factorize(sort=True)[0])
        codes = np.argsort(np.lexsort((inner, outer)))[cell]
    ids = pd.MultiIndex.from_arrays(columns)
    return Table(frame, frame.index, "row", ids), codes, ids[np.unique(codes, return_index=True)[1]]


def _outcome(table: Table, name: Hashable, missing: str) -> Array:
    values = table.numbers(name, "For a proportion, code the outcome as 0 and 1.")
    if missing == "raise":
        table.refuse(np.isnan(values), name, "is missing", "Impute it, or pass missing='drop'.")
    return values


def _refuse(options: dict[str, Any], reason: str) -> None:
    for name, value in options.items():
        if value is not None:
            raise InputError(f"{name}= {reason}. Leave it out.")
