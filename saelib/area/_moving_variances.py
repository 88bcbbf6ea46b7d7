"""The bias that arises when the sampling variances move with the direct estimates' errors.

The model takes D as known. An estimated D is often low when its own estimate is low, so low
estimates get too much weight. The weighted residuals r = z − x′β̂ still add up to zero, but their
plain mean does not, and with an intercept the mean EBLUP is exactly mean(z) − mean(r).

We warn if that shift is large and chance does not explain it. When D is independent of the errors,
r/√(A + D) is unrelated to any function of D, so the t test for adding the rank of D to the
whitened regression is valid, and it is exact if A is known. Ranks keep a few extreme D from
deciding the result.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import stdtr

from saelib._numerics import Array
from saelib.area._gls import Regression, gls
from saelib.area._model import AreaEstimates

_NOTABLE = 0.04
_LEVEL = 0.07
_FEWEST_DEGREES = 5

Projection = Callable[[Array], Array]


def moving_variance_remarks(
    e: AreaEstimates, y: Array, project: Projection | None = None
) -> list[str]:
    """A model whose rows are strongly correlated gives `project`, which multiplies by its P."""
    degrees = e.design.m - e.design.p - 1
    if degrees < _FEWEST_DEGREES:
        return []
    bias = implied_bias(e, y, correlated=project is not None)
    if not abs(bias) > _NOTABLE:
        return []
    rho = variance_correlation(e) if project is None else _projected_correlation(e, project)
    t = rho * np.sqrt(degrees / max(1 - rho**2, 1e-12))
    if rho * bias >= 0 or not 2 * stdtr(degrees, -abs(t)) < _LEVEL:
        return []
    side, direction = ("below", "low") if bias < 0 else ("above", "high")
    return [
        f"The estimates may have a bias of about {bias:+.0%}, which the MSE leaves out. Areas "
        f"{side} the regression have the smaller sampling variances (correlation {rho:.2f}), so "
        f"{direction} direct estimates get too much weight. This is common when the variances "
        "were estimated from the same sample. For a published table, pass sample_size= so that "
        "the variances are pooled, or use saelib.binomial_model if it holds proportions and their "
        "sample sizes. If you have the survey's records, use saelib.from_survey."
    ]


def implied_bias(e: AreaEstimates, y: Array, *, correlated: bool = False) -> float:
    """What the shift by mean(r) does on the original scale, as a share of the mean of |y|.

    If a shifted transformation lets y be negative, y is measured from the end of its range.
    """
    h, theta = e.transform, e.design.observed(e.eblup)
    if correlated:
        shift = (e.z - theta).mean()
    else:
        fit = _regression(e)
        r, w = fit.residual, fit.w
        shift = r.mean() - (w * r).sum() / w.sum()  # the second term is zero with an intercept
    origin = h.domain.lower if y.min() < 0 and np.isfinite(h.domain.lower) else 0.0
    with np.errstate(all="ignore"):  # a result that is not a number gives no warning
        change = h.inverse(h.clip(theta)) - h.inverse(h.clip(theta + shift))
        return float(change.mean() / np.abs(y - origin).mean())


def variance_correlation(e: AreaEstimates) -> float:
    """The partial correlation of the standardised residuals with the rank of D."""
    fit = _regression(e)
    root, basis = np.sqrt(fit.w[0]), e.design.basis
    rank, r = _centred_ranks(e.D[0]), fit.residual[0] * root
    left = rank - root * (fit.Q[0] @ (basis @ (root * rank)) @ basis)
    if left @ left <= 1e-10 * (rank @ rank) or r @ r == 0:
        return 0.0
    return float(left @ r / np.sqrt((left @ left) * (r @ r)))


def _projected_correlation(e: AreaEstimates, project: Projection) -> float:
    rank, r = _centred_ranks(e.D[0]), e.z - e.design.observed(e.synthetic)
    left, w = project(rank[None])[0], project(r)[0]
    if left @ rank <= 1e-10 * (rank @ rank) / (e.A.mean() + e.D.mean()) or not r[0] @ w > 0:
        return 0.0
    return float(rank @ w / np.sqrt((left @ rank) * (r[0] @ w)))


def _regression(e: AreaEstimates) -> Regression:
    """The model's own regression if its areas are independent, and otherwise one close to it."""
    return getattr(e, "regression", None) or gls(e.design, e.z, 1 / (e.design.observed(e.A) + e.D))


def _centred_ranks(values: Array) -> Array:
    """Mid-ranks. Values that differ only by rounding are tied, so the unit of y has no effect."""
    order = np.argsort(values)
    ordered = values[order]
    tie = np.cumsum(np.diff(ordered, prepend=ordered[0]) > 1e-9 * ordered)
    counts = np.bincount(tie)
    ranks = np.empty(len(values))
    ranks[order] = (np.cumsum(counts) - counts / 2)[tie] - len(values) / 2
    return ranks
