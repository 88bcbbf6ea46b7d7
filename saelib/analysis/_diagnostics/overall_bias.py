"""A test of whether the model's estimates have the same mean as the direct ones.

The two share a sample, so the variance of their difference is far below the sum of theirs. Let r
be the areas' standardised residuals, and P the projection on the whitened covariates. To first
order, direct − estimate is dᵢ = aᵢrᵢ with aᵢ = seᵢ√(1 − γᵢ), and this is exact for the EBLUP of an
untransformed model. Fitting β makes Pr zero, so Σdᵢ = Σψᵢ with ψᵢ = dᵢ − (Pa)ᵢrᵢ. Unlike the dᵢ,
the ψᵢ are nearly independent, and their spread estimates the variance of the sum. It includes
whatever the first order leaves out, and does not need the sampling variances to be right.
"""

import numpy as np
import pandas as pd
from scipy.special import stdtr

from saelib._frames import table_column
from saelib._inference import Observations, Residuals
from saelib.analysis._diagnostics.checks import FEWEST, Check, skipped, tested

# A model for h(y) moves the mean of y on purpose, since κ(θ + e) is biased for κ(θ).
_TRANSFORMED_ALLOWANCE = 0.03


def overall_bias(table: pd.DataFrame, seen: Observations, r: Residuals) -> Check:
    table = table.reindex(r.areas.index)
    direct, estimate = table_column(table, "direct"), table_column(table, "estimate")
    m, p = r.area_basis.shape
    if m < FEWEST or m - p < 2 or not np.isfinite(direct - estimate).all():
        return skipped(f"It needs both estimates in every sampled area, and {FEWEST} such areas.")
    se = table_column(table, "direct_se", needed=False)
    se = np.where(np.isfinite(se), se, 0)
    a = r.loading(se) if r.loading else se * np.sqrt(np.maximum(1 - r.gamma, 0))
    left = np.sqrt(np.maximum(1 - r.areas["leverage"].to_numpy(), 0))
    residual = np.nan_to_num(r.areas["residual"].to_numpy()) * left
    explained = r.area_basis @ (a @ r.area_basis)
    psi = direct - estimate - explained * residual
    degrees, spread = m - p, m**2 / (m - p) * psi.var()
    if r.groups is not None:  # in a panel, only the areas' sums are independent
        sums = np.bincount(r.groups, psi - psi.mean())
        degrees = min(len(sums) - 1, m - p)
        spread = len(sums) / (len(sums) - 1) * (sums @ sums)
    # The second term is zero unless β is also estimated from differences within areas.
    variance = spread + max(explained @ (a - explained), 0)

    gap, scale = np.mean(estimate - direct), np.abs(direct).mean()
    transformed = seen.z is not None and not np.allclose(direct, seen.z, rtol=1e-6, atol=0)
    allowed = (_TRANSFORMED_ALLOWANCE if transformed else 1e-9) * scale
    error = np.sqrt(variance) / m
    with np.errstate(divide="ignore"):
        t = np.sign(gap) * (abs(gap) - allowed) / error if abs(gap) > allowed else 0.0
    facts = (
        f"The mean estimate is {estimate.mean():.4g} and the mean direct estimate is "
        f"{direct.mean():.4g}. The difference has a standard error of {error:.2g}"
    )
    failed = (
        f"{facts}, so the estimates are probably too {'low' if gap < 0 else 'high'} overall. Check "
        "whether the sampling variances follow the direct estimates, and whether the scale suits."
    )
    caveat = f"A transformed model is allowed a difference of {_TRANSFORMED_ALLOWANCE:.0%}."
    passed = f"{facts}, so it is no clear sign of bias."
    return tested(t, 2 * stdtr(degrees, -abs(t)), passed, failed, caveat if transformed else "")
