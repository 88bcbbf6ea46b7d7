"""Helpers for pooling variances that are proportional to a power of an unknown mean."""

from saelib._numerics.arrays import Array


def pooling_scale(y: Array) -> Array:
    """A positive stand-in for each area's mean, by which its residuals are made comparable."""
    return 0.9 * y + 0.1 * y.mean()


def power_of_mean(y: Array, dispersion: Array, power: float) -> Array:
    """An estimate of μ^power from an unbiased y whose variance is dispersion·μ^power.

    y^power is too large on average, by a factor that is exact for a power of 2.
    """
    cv_squared = dispersion * pooling_scale(y) ** (power - 2)
    return y**power / (1 + power * (power - 1) / 2 * cv_squared)
