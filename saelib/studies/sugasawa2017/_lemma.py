"""The normal limit and the bias in Lemma 2.1 of Sugasawa and Kubokawa (2017).

All areas share one D and one mean. `errors` holds φ̂ − φ for φ = (mean, A, λ), with a row for each
simulated survey of `m` areas.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from saelib._numerics import Array
from saelib.studies._dual_power_likelihood import log_density, ml_limits, outcomes
from saelib.studies._simulated import Simulated

NAMES = ["β̂", "Â", "λ̂"]
_LEVELS = np.linspace(0.1, 0.9, 9)


def limits(phi: Array, D: float) -> tuple[pd.Series, Array]:
    """The lemma's b(φ) and V(φ), which the paper does not spell out."""
    y, weights = outcomes(D, phi)
    bias, covariance = ml_limits(partial(log_density, y, D), phi, weights)
    return pd.Series(bias, NAMES), covariance


def distance_from_normal(errors: Array, m: int, covariance: Array) -> Simulated:
    """How far √m times the errors lie from N(0, `covariance`), in percentage points.

    We transform them to what should be independent standard normal variables, which tests their
    joint law. For each we take the share below each normal decile, less what it should be, and
    return the root mean square of those nine gaps.
    """
    standard = np.linalg.solve(np.linalg.cholesky(covariance), np.sqrt(m) * errors.T).T
    return Simulated.of_means(
        lambda share: pd.Series(100 * np.sqrt(np.mean((share - _LEVELS) ** 2, axis=1)), NAMES),
        standard[..., None] < ndtri(_LEVELS),
    )
