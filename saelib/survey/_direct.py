"""Weighted area means, with standard errors by Taylor linearisation."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from saelib._errors import check_choice, named, warn
from saelib._frames import code_doubts, ids, total_doubts
from saelib.survey._design import centre, read_design, read_weights, sums, unit_records

_ROUNDING = 1e-20  # a variance below this share of Σz² is what cancellation left of zero


def direct(
    sample: pd.DataFrame,
    y: Hashable,
    *,
    area: Hashable,
    weights: Hashable | None = None,
    strata: Hashable | None = None,
    cluster: Hashable | None = None,
    stratum_size: Hashable | None = None,
    lonely_stratum: str = "raise",
    missing: str = "raise",
) -> pd.DataFrame:
    """Estimate each area's mean or proportion from its own part of a survey sample.

    The estimate is Σwy / Σw. Its standard error is linearised and uses the whole design, so areas
    may cut across strata and clusters. Pass the whole sample, not only the areas that you want.

    Parameters
    ----------
    sample : pandas.DataFrame
        A row for each sampled unit.
    y : column name
        The outcome. For a proportion, 0 and 1 or False and True.
    area : column name
        The area of each unit.
    weights : column name, optional
        Survey weights, equal by default. A unit of weight 0 counts only as part of the design.
    strata, cluster : column name, optional
        The stratum and the first-stage cluster. Clusters are numbered within strata. By default
        there is one stratum, and each unit is its own cluster.
    stratum_size : column name, optional
        The number of clusters in the stratum's population, for the finite-population correction.
        Leave it out if clusters were subsampled: they are then taken as drawn with replacement.
    lonely_stratum : {"raise", "adjust", "certainty"}
        A stratum with one cluster is an error, or adds its squared distance from the area's mean
        to the variance, or adds nothing.
    missing : {"raise", "drop"}
        A missing ``y`` is an error, or is left out of the mean while its cluster stays in the
        design. The weights are not adjusted for non-response.

    Returns
    -------
    pandas.DataFrame
        Indexed by area, in sorted order, with ``estimate``, ``se``, ``n`` (units used), ``n_eff``
        and ``note``. ``n_eff`` is the weighted variance of ``y`` over ``se``², which for a
        proportion is p(1 − p) / ``se``². Where ``se`` is missing it is Kish's (Σw)² / Σw².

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
    """
    table = unit_records(sample, area)
    check_choice("lonely_stratum", lonely_stratum, ["raise", "adjust", "certainty"])
    check_choice("missing", missing, ["raise", "drop"])
    values = table.numbers(y, "For a proportion, code the outcome as 0 and 1.")
    absent = np.isnan(values)
    if missing == "raise":
        table.refuse(absent, y, "is missing", "Impute it, or pass missing='drop'.")
    w = np.where(absent, 0, read_weights(table, weights))
    design = read_design(table, strata, cluster, stratum_size, lonely_stratum)

    codes, labels = ids(table.frame, area).factorize(sort=True)
    for doubt in (*code_doubts(table, y, values), *total_doubts(labels)):
        warn(doubt.message)
    used = w > 0
    n, dropped = sums(codes, used), sums(codes, absent)
    share = w / np.where(n > 0, sums(codes, w), 1)[codes]
    mean, residual = centre(codes, np.where(used, values, 0), share)
    z = share * residual
    variance = design.variance(codes, z, lonely_stratum == "adjust")

    counted = (n > 0) & (dropped == 0) & ~design.touches(codes, design.unsampled > 0)
    unknown = (n > 0) & ~counted & (variance <= _ROUNDING * sums(codes, z**2))
    single = unknown & (design.clusters(codes, used) == 1)
    variance[unknown | (n == 0)] = np.nan
    with np.errstate(divide="ignore", invalid="ignore"):
        n_eff = np.select(
            [n == 0, counted, unknown],
            [0, np.inf, 1 / sums(codes, share**2)],
            sums(codes, z * residual) / variance,
        )

    noun = "unit" if cluster is None else "cluster"
    notes = {
        "no usable values": n == 0,
        "missing values dropped": dropped > 0,
        "fully counted": counted,
        f"no se: one {noun}": single,
        "no se: no variation": unknown & ~single,
        "n_eff from weights alone": unknown,
        f"lonely stratum: {lonely_stratum}": design.touches(codes, design.lonely) & ~unknown,
    }
    if absent.any():
        warn(
            f"Column {y!r} is missing in {absent.sum():,} of {len(values):,} rows, which were "
            f"left out of {named('area', labels[dropped > 0])}."
        )
    if (empty := (n == 0) & (dropped == 0)).any():
        warn(f"Every weight is 0 in {named('area', labels[empty])}, so the estimate is missing.")
    if unknown.any():
        warn(
            f"The sample cannot show the sampling error of {named('area', labels[unknown])} "
            f"(one {noun}, or no variation), so se is missing. smooth_variances can supply it."
        )
    return pd.DataFrame(
        {
            "estimate": np.where(n > 0, mean, np.nan),
            "se": np.sqrt(variance),
            "n": n.astype(int),
            "n_eff": n_eff,
            "note": ["; ".join(k for k, on in notes.items() if on[i]) for i in range(len(n))],
        },
        index=labels.rename(area),
    )
