"""How far the arcsine model is off when the expected counts are small.

The model takes sin² z to exceed p by D cos 2θ = (1 − 2p)/(4n) on average, through the noise in z,
and takes that much off. But sin² z is the sample proportion, which is unbiased. So the estimates
lie too far from ½ by that amount: little beside p when n·p is large, and most of p when it is not.
"""

import numpy as np

from saelib._inference import conditional_mean
from saelib._numerics import Array, row_dot
from saelib.area._model import AreaEstimates

NOTABLE = 0.05


def relative_bias(e: AreaEstimates, n: Array) -> Array:
    """The likely shortfall of each estimate, as a share of the rarer outcome's proportion."""
    p = conditional_mean(e)
    rarer = np.minimum(p, 1 - p)
    own = e.design.expand((1 - 2 * e.design.observed(rarer)) / (4 * n), 0.0)
    w = e.design.expand(1 / (e.design.observed(e.A) + e.D), 0.0)
    borrowed = (row_dot(w, own) / w.sum(axis=1))[:, None]
    shortfall = e.gamma * own + e.B * borrowed
    return shortfall / (rarer + shortfall)


def small_count_remarks(e: AreaEstimates, n: Array) -> list[str]:
    bias = relative_bias(e, n)
    if not bias.mean() > NOTABLE:
        return []
    p = e.design.observed(conditional_mean(e))
    counts = n * np.minimum(p, 1 - p)
    return [
        "The expected counts are too small for the arcsine model: the median is "
        f"{np.median(counts):.2g}, and it needs about 5. The rarer outcome is likely to be "
        f"underestimated by about {bias.mean():.0%} (up to {bias.max():.0%}), a bias that the MSE "
        "leaves out. Use saelib.binomial_model with the numbers of cases, or merge areas or "
        "periods."
    ]
