"""Use the known number of units N in each area to take the ratio bias out of a weighted mean.

The weighted mean Σwy/Σw is biased when the sample is small and the weights are related to y, as
under sampling proportional to size. With r = Σw/N, the total Σwy/N has mean μ and r has mean one.
So Σwy/N − μ·(1 + b(r − 1)) has mean zero for any b, and the best b is the slope of wy/μ on w.
b = 1 gives the weighted mean, with a precision in proportion to r, and b = 0 gives Σwy/N.
"""

import numpy as np

from saelib._numerics import Array, pooling_scale
from saelib.survey._components import Shares
from saelib.survey._design import sums

_CONSISTENT = 2  # r may stray this many times as far, in squares, as the weights' spread explains
_MATTERS = 0.25  # a slope nearer to one than this leaves the weighted mean alone


def weight_ratio(shares: Shares, w: Array, size: Array) -> tuple[Array | None, bool]:
    """r, if the spread of the weights explains its distance from one; and whether it is unscaled.

    There is no such r if the weights were calibrated to other totals, or the sample sizes are
    random. Weights that were all multiplied by one number are scaled back.
    """
    r, k = sums(shares.area, w) / size, np.bincount(shares.cell_area)
    n = np.bincount(shares.area)
    explained = r * r * np.maximum(shares.b * k - 1, 0) / np.maximum(k - 1, 1)
    if n @ explained > 1e-12 * (n @ r**2):
        for scale in (1, np.average(r, weights=n)):
            if n @ (r - scale) ** 2 < _CONSISTENT * (n @ explained):
                return r / scale, scale == 1
    return None, False


def weight_slope(shares: Shares, y: Array, r: Array) -> float:
    """b, pooled within areas, for an outcome that is never negative."""
    mean, area = shares.mean(y), shares.area
    relative = shares.s * np.bincount(area)[area]
    factor = (r * r / pooling_scale(mean))[area] * (relative - 1)
    spread = factor @ ((relative - 1) * mean[area])
    if not spread > 1e-9:
        return 1.0
    slope = float(np.clip(factor @ (relative * y - mean[area]) / spread, 0, 1.5))
    return slope if abs(slope - 1) > _MATTERS else 1.0
