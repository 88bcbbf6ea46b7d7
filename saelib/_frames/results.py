"""The layout of the table of estimates that every model returns."""

import numpy as np
import pandas as pd

from saelib._numerics import Array, Mask

Notes = dict[str, Mask]  # a remark, and the areas that it applies to

CODE = "a value looks like a code for missing data"
EXTRAPOLATED = "covariates far outside the sample"
SCALE = "a covariate differs between the population and the sample"
TOTAL = "looks like a total of other areas"
NO_MSE = "the MSE came out as zero, and is left empty"
LONE = "a coefficient rests on one sampled area"
SPELLING = "a level seems to be spelt in two ways"
MISSING_LEVEL = "a level looks like a missing value"

# Parts of the notes under which the CV says nothing of the error, or understates it.
SPREAD = "the areas differ in spread more than the model allows: the MSE is too small"
GRAVE_NOTES = (
    *(CODE, EXTRAPOLATED, SCALE, TOTAL, NO_MSE, SPREAD),
    *("held at its end", "hardly determine"),
)
CAUTION_NOTES = (
    LONE,
    SPELLING,
    MISSING_LEVEL,
    "area variance estimated as zero",
    "small expected counts",
    "bootstrap replicates failed",
    "depend on the tail of A",
    "where h has no inverse",
)


def estimate_table(
    areas: pd.Index,
    *,
    direct: Array,
    direct_se: Array,
    estimate: Array,
    mse: Array,
    lower: Array,
    upper: Array,
    shrinkage: Array,
    sampled: Mask,
    notes: Notes,
) -> pd.DataFrame:
    with np.errstate(divide="ignore", invalid="ignore"):
        cv = np.where(mse == 0, 0.0, np.sqrt(mse) / np.abs(estimate))
    note = np.full(len(areas), "", dtype=object)
    noted = np.zeros(len(areas), dtype=bool)
    for remark, applies in notes.items():
        note[applies & noted] += f"; {remark}"
        note[applies & ~noted] = remark
        noted |= applies
    columns = {
        "direct": direct,
        "direct_se": direct_se,
        "estimate": estimate,
        "mse": mse,
        "cv": cv,
        "lower": lower,
        "upper": upper,
        "shrinkage": shrinkage,
        "sampled": sampled,
        "note": note,
    }
    return pd.DataFrame(columns, index=areas.copy(), copy=True)
