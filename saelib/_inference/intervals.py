"""Intervals for an area's value. Each function returns the lower and the upper ends."""

import numpy as np
from scipy.special import betaincinv, ndtri

from saelib._numerics import Array
from saelib.transforms import Family

Ends = tuple[Array, Array]


def normal_interval(centre: Array, variance: Array, level: float) -> Ends:
    half = ndtri((1 + level) / 2) * np.sqrt(variance)
    return centre - half, centre + half


def widened_interval(quantiles: Array, added: Array, level: float) -> Ends:
    """From a lower quantile, the median and an upper one. Both arms gain the variance `added`."""
    arms = np.sqrt(np.diff(quantiles, axis=0) ** 2 + ndtri((1 - level) / 2) ** 2 * added)
    return quantiles[1] - arms[0], quantiles[1] + arms[1]


def carried_back(h: Family, ends: Ends) -> Ends:
    """From the model's scale to the original one. A user's h may be decreasing."""
    one, other = (h.inverse(h.clip(end)) for end in ends)
    return np.minimum(one, other), np.maximum(one, other)


def matched_interval(
    total: Array, mse: Array, size: Array, count: Array, bounds: tuple[float, float], level: float
) -> Ends:
    """Match a total's mean and MSE with a normal, lognormal or beta, as its range asks.

    The total is of `count` values within `bounds`, and `size` is its mean square above its floor.
    """
    tails = np.array([1 - level, 1 + level])[:, None, None] / 2
    lowest, highest = bounds
    ends = total + ndtri(tails) * np.sqrt(mse)
    with np.errstate(all="ignore"):  # where the match fails, the normal interval stands
        floor = count * lowest
        height = total - floor
        if np.isfinite(highest - lowest):
            width = count * (highest - lowest)
            share = height / width
            weight = share * (1 - share) * width**2 / mse - 1
            skewed = floor + width * betaincinv(share * weight, (1 - share) * weight, tails)
            # A beta piled up at one end has a central interval that misses its own mean.
            skewed = np.where(np.minimum(share, 1 - share) * weight > 0.1, skewed, np.nan)
        elif np.isfinite(lowest):
            s2 = np.log1p(mse / size)
            skewed = floor + height * np.exp(ndtri(tails) * np.sqrt(s2) - s2 / 2)
            skewed = np.where(height > 0, skewed, np.nan)
        else:
            skewed = ends
        lower, upper = np.clip(np.where(np.isfinite(skewed), skewed, ends), floor, count * highest)
    return lower, upper
