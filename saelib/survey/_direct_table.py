"""The table that `direct` returns, with its notes and warnings."""

import numpy as np
import pandas as pd

from saelib._errors import named, warn
from saelib._numerics import Mask
from saelib.survey._indicators import Statistic
from saelib.survey._statistics import Weighted
from saelib.survey._variance import Replication, Sampling

_INEQUALITY = ("gini", "theil", "quintile_share")
_FEW = 50  # Kish's effective units, below which a sample shows clearly too little inequality
_UNDEFINED = {
    "ratio": "the denominator adds up to zero",
    "gini": "the mean is not positive",
    "theil": "the mean is not positive",
    "quintile_share": "nobody lies above the 80th percentile, or the poorest fifth has no income",
    "own": "the function gave no finite number",
}


def direct_table(
    statistics: list[Statistic],
    several: bool,
    rows: Weighted,
    errors: Sampling | Replication,
    labels: pd.Index,
    dropped: Mask,
    noun: str,
) -> pd.DataFrame:
    """`dropped` areas had missing values, and `noun` is what the design sampled first."""
    if (empty := (rows.size == 0) & ~dropped).any():
        warn(f"Every weight is 0 in {named('area', labels[empty])}, so the estimate is missing.")
    with np.errstate(divide="ignore", invalid="ignore"):  # these cases get their notes
        parts = [_part(one, rows, errors, labels, dropped, noun) for one in statistics]
    _warn_of_errors(statistics, parts, labels, noun)
    if not several:
        return parts[0].set_axis(labels)
    m, k = len(labels), len(parts)
    table = pd.concat(parts).iloc[np.arange(m * k).reshape(k, m).T.ravel()]
    levels = [labels.get_level_values(j).repeat(k) for j in range(labels.nlevels)]
    names = pd.Index([one.label for one in statistics] * m, name="indicator")
    return table.set_axis(pd.MultiIndex.from_arrays([*levels, names]))


def _part(
    statistic: Statistic,
    rows: Weighted,
    errors: Sampling | Replication,
    labels: pd.Index,
    dropped: Mask,
    noun: str,
) -> pd.DataFrame:
    found, n = errors.estimate(statistic, rows), rows.sum(rows.w > 0)
    defined = (n > 0) & np.isfinite(found.value)
    if (undefined := (n > 0) & ~defined).any():
        warn(
            f"The indicator {statistic.label!r} is not defined in "
            f"{named('area', labels[undefined])}, because {_UNDEFINED[statistic.kind]}."
        )
    counted = defined & ~dropped & errors.counted(rows.area)
    variance = np.where(counted, np.nan_to_num(found.variance), found.variance)
    variance[~defined] = np.nan
    unknown = defined & np.isnan(variance)
    n_eff = 1 / rows.sum(rows.share**2)
    few = defined & ~counted & (n_eff < _FEW) & (statistic.kind in _INEQUALITY)
    if found.z is not None:
        z = found.z - rows.share * rows.sum(found.z)[rows.area]
        spread = rows.sum(np.where(rows.w > 0, z * z / rows.share, 0))
        n_eff = np.where(unknown | ~defined, n_eff, spread / variance)
    single = unknown & found.single
    own = {note: on & ~counted & ~single for note, on in found.notes.items()}
    explained = np.sum([on for note, on in own.items() if note.startswith("no se")], axis=0) > 0
    notes = {
        "no usable values": n == 0,
        "not defined": undefined,
        "missing values dropped": dropped,
        "fully counted": counted,
        f"no se: one {noun}": single,
        "no se: no variation": unknown & ~single & ~explained,
        **own,
        "n_eff from weights alone": unknown,
        "a small sample understates inequality": few,
        **{note: on & ~unknown for note, on in errors.notes(rows.area).items()},
    }
    return pd.DataFrame(
        {
            "estimate": np.where(defined, found.value, np.nan),
            "se": np.sqrt(variance),
            "n": n.astype(int),
            "n_eff": np.select([n == 0, counted], [0, np.inf], n_eff),
            "note": ["; ".join(k for k, on in notes.items() if on[i]) for i in range(len(n))],
        }
    )


def _warn_of_errors(
    statistics: list[Statistic], parts: list[pd.DataFrame], labels: pd.Index, noun: str
) -> None:
    unknown = np.array([part["se"].isna() & part["estimate"].notna() for part in parts])
    if not unknown.any():
        return
    where = named("area", labels[unknown.any(axis=0)])
    if [one.kind for one in statistics] == ["mean"]:
        warn(
            f"The sample cannot show the sampling error of {where} "
            f"(one {noun}, or no variation), so se is missing. smooth_variances can supply it."
        )
        return
    which = [one.label for one, row in zip(statistics, unknown, strict=True) if row.any()]
    warn(
        f"The sample cannot show the sampling error of {named('indicator', which)} in {where}, "
        "so se is missing. The column 'note' gives the reason."
    )
