"""A test of whether survey weights tell us anything about y that the covariates do not.

If they do not, the log of a unit's weight is related neither to its residual nor to the square of
that residual. Each relation is tested by a sum over the areas, which are independent, so that the
test does not need the variances of the model to be right.
"""

import numpy as np
from scipy.special import stdtr

from saelib._inference import Residuals
from saelib._numerics import Array, Rows
from saelib.analysis._diagnostics.checks import FEWEST, Check, skipped, tested


def informative_weights(r: Residuals, starts: Rows, *, binary: bool) -> Check:
    """The spread of a `binary` outcome follows from its level, so only the level is tested."""
    assert r.log_weights is not None
    logs, whitened = r.log_weights
    if len(starts) < FEWEST:
        return skipped(f"It needs at least {FEWEST} sampled areas.")
    if np.ptp(logs) < 1e-9:
        return skipped("The weights are all equal.")
    new = whitened - r.basis @ (whitened @ r.basis)
    # The areas' means enter the whitened residuals too, but a unit's own error dominates them.
    squares = r.whitened**2 / np.maximum(1 - (r.basis**2).sum(axis=1), 1e-8)
    spread = _t(logs * (squares - squares.mean()), starts)
    level = _t(new * r.whitened, starts) if new @ new > 1e-12 * (whitened @ whitened) else 0.0
    if binary:
        failed = (
            f"Units with large weights are {'more' if level > 0 else 'less'} often 1 than the "
            "model expects, so the sample is informative. Keep the weights in the model, and add "
            "the variables of the design as covariates if the population has them."
        )
        passed = "Given the covariates, the weights are not related to the outcome."
        return tested(level, 2 * stdtr(len(starts) - 1, -abs(level)), passed, failed)
    t = max(level, spread, key=abs)
    if t == level:
        finding = f"have {'higher' if t > 0 else 'lower'} values than the model expects"
        advice = "Keep the weights in the model"
    else:
        finding = f"vary {'more' if t > 0 else 'less'} than the model expects"
        advice = "Keep the weights in the model, try unit_variance="
    failed = (
        f"Units with large weights {finding}, so the sample is informative. {advice}, set "
        "weighted_variances=True, and add the variables of the design as covariates if the "
        "population has them."
    )
    passed = (
        "Given the covariates, the weights are related neither to the level nor to the spread of "
        "the residuals."
    )
    return tested(t, min(4 * stdtr(len(starts) - 1, -abs(t)), 1), passed, failed)


def _t(terms: Array, starts: Rows) -> float:
    totals = np.add.reduceat(terms, starts)
    return float(totals.mean() / max(totals.std(ddof=1), 1e-300) * np.sqrt(len(totals)))
