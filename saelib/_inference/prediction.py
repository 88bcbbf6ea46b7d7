"""What a model predicts, and how that becomes the checked and annotated table."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from saelib._errors import InputError, named, warn
from saelib._frames import NO_MSE, Notes, estimate_table
from saelib._inference.bootstrap import report_failures
from saelib._inference.request import Request
from saelib._numerics import Array, Mask

_NEGLIGIBLE_MASS = 1e-3


@dataclass(frozen=True)
class Prediction:
    """Estimates with their MSE and interval. Each array has a row for each data set."""

    estimate: Array
    mse: Array
    lower: Array
    upper: Array
    notes: Notes = field(default_factory=dict, repr=False)
    failed: Array | None = field(default=None, repr=False)  # bootstrap replicates, by area


@dataclass(frozen=True, eq=False, kw_only=True)
class Context:
    """What the table says of each area besides its prediction.

    `exact` marks the areas whose value is their direct estimate, and `counted` any others that
    may have an MSE of zero. `beyond` is the share of each area's
    distribution that lies where h has no inverse. `notes` describe the data and the fit,
    and `cautions` the estimates. `advice` is for a user whose estimates are not finite.
    """

    areas: pd.Index
    direct: Array
    direct_se: Array
    shrinkage: Array
    sampled: Mask
    notes: Notes
    advice: str
    exact: Mask | None = None
    counted: Mask | None = None
    beyond: Array | None = None
    cautions: Notes = field(default_factory=dict)


def prediction_table(result: Prediction, context: Context, request: Request) -> pd.DataFrame:
    """The table of the first data set. It raises or warns of whatever went wrong."""
    areas, direct = context.areas, context.direct
    estimate, mse = result.estimate[0], result.mse[0]
    broken = ~np.isfinite(estimate + mse if request.mse else estimate)
    if broken.any():
        where = named("area", areas[broken])
        raise InputError(f"There is no finite estimate or MSE in {where}. {context.advice}")
    exact = np.zeros(len(areas), dtype=bool) if context.exact is None else context.exact
    notes = context.notes | {remark: np.ravel(on) & ~exact for remark, on in result.notes.items()}
    if context.beyond is not None:
        notes |= _beyond_range(context.beyond, areas)
    notes |= context.cautions
    if result.failed is not None:
        notes["some bootstrap replicates failed"] = np.ravel(result.failed) > 0
        report_failures(result.failed, request.n_boot)
    # An MSE can underflow, or every bootstrap replicate can agree. Neither is a full count.
    lost = (mse == 0) & ~exact & (True if context.counted is None else ~context.counted)
    mse, lower, upper = (np.where(lost, np.nan, v) for v in (mse, result.lower[0], result.upper[0]))
    notes[NO_MSE] = lost
    no_error = exact & (request.mse is not None)
    return estimate_table(
        areas,
        direct=direct,
        direct_se=context.direct_se,
        estimate=np.where(exact, direct, estimate),
        mse=np.where(no_error, 0.0, mse),
        lower=np.where(no_error, direct, lower),
        upper=np.where(no_error, direct, upper),
        shrinkage=context.shrinkage,
        sampled=context.sampled,
        notes=notes,
    )


def _beyond_range(share: Array, areas: pd.Index) -> Notes:
    flagged = share > _NEGLIGIBLE_MASS
    if flagged.any():
        warn(
            f"In {named('area', areas[flagged])}, up to {share.max():.1%} of the model's "
            "distribution lies where the transformation has no inverse, and was held at its edge. "
            "The estimates depend on that policy; 'scaled_dual_power' and 'logit' need none."
        )
    return {"over 0.1% of the distribution lies where h has no inverse": flagged}
