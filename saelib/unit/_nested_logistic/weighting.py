"""How the design enters the logistic model: each area's weights add up to its effective size.

The weighted mean of an area's residuals has the variance of a mean of n* = 1 / {a + ρ(b − a)}
independent units. Here a and b are the sums of the squared shares of the area's weight, by unit
and by cluster, and ρ is the correlation of two units in a cluster. With weights that add up to
n*, the curvature of the weighted log-likelihood is the variance of its slope, as it is for a true
likelihood. So the conditional distribution of the area's effect has the right width.
"""

import numpy as np

from saelib._numerics import Array
from saelib.unit._design import Design


def effective_weights(design: Design, correlation: float) -> Array:
    sample, w = design.sample, design.survey_weights
    share = w / sample.sums(w)[sample.codes]
    a, b = sample.sums(share**2), design.by_area(design.by_cluster(share) ** 2)
    return share / (a + correlation * (b - a))[sample.codes]


def cluster_correlation(design: Design, y: Array, p: Array) -> float:
    """ρ by moments: how much closer two units of an area are if they share a cluster.

    Only differences within areas count, so an error in an area's effect nearly cancels.
    """
    sample, residual, sd = design.sample, y - p, np.sqrt(p * (1 - p))
    w = design.scaled("area")

    def products(values: Array) -> tuple[Array, Array, Array]:
        """Each area's sum over single units, pairs in a cluster, and pairs across clusters."""
        own = sample.sums((w * values) ** 2)
        within = design.by_area(design.by_cluster(w * values) ** 2)
        return own, within - own, sample.sums(w * values) ** 2 - within

    found, scale = products(residual), products(sd)
    several = np.bincount(design.cluster_areas) > 1
    across = found[2][several] / scale[2][several]
    own, pairs = (np.sum(found[k][several] - scale[k][several] * across) for k in (0, 1))
    if not (own > 0 and scale[1][several].sum() > 1e-9):
        return 0.0
    ratio = (pairs / scale[1][several].sum()) / (own / scale[0][several].sum())
    return float(np.clip(ratio, 0, 1))
