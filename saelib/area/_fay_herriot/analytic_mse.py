"""Second-order estimators of the MSE on the original scale, under the log and the arcsine."""

import numpy as np

from saelib._inference import Terms
from saelib.area._fay_herriot.estimates import Estimates
from saelib.transforms import Arcsine


def log_terms(e: Estimates) -> Terms:
    """The conditional mean exp(θ̂ + g1/2) of the log model, as derived in the book.

    With η = x′β and f = 2A − g1, M1 = e^(2η) (e^(2A) − e^f). Its bias is that of a second-order
    Taylor expansion in A and η.
    """
    B2, kept = e.B**2, np.exp(-e.g1)
    second_moment = np.exp(2 * (e.synthetic + e.A))
    M1 = -np.expm1(-e.g1)
    M2 = kept * (e.g2 + e.g3 + e.A_variance * B2 * (4 - 3 * e.B) ** 2 / 4)
    slope = 2 * M1 + B2 * kept
    curvature = 4 * M1 + B2 * kept * (4 - B2 - 2 * e.w)
    bias = e.A_bias * slope + e.A_variance * curvature / 2 + 2 * M1 * e.synthetic_variance
    return Terms(second_moment * M1, second_moment * M2, second_moment * bias)


def arcsine_terms(e: Estimates) -> Terms:
    """Theorems 1 and 2 of Hirose, Ghosh and Ghosh (2023), on their scale asin(2y − 1).

    The last term of M2 has (3B − 4)² where the version we read prints (B − 2)².
    """
    transform = e.transform
    assert isinstance(transform, Arcsine)
    s = 4 / transform.stretch**2  # variances on the paper's scale are s times ours
    A, g1, g2, g3, q, b = (s * v for v in (e.A, e.g1, e.g2, e.g3, e.synthetic_variance, e.A_bias))
    v, B2 = s**2 * e.A_variance, e.B**2
    cosine = -np.cos(4 * transform.angle(transform.clip(e.synthetic)))
    steady, wave, last = np.exp(-g1), np.exp(g1 - 2 * A) * cosine, np.exp(-2 * A) * cosine
    M2 = steady * (g2 + g3 + B2**2 * v / 4) + wave * (g2 + g3 - B2 * (3 * e.B - 4) ** 2 * v / 4)
    bias = (
        -steady * (g3 - b * B2 + B2**2 * v / 2)
        - wave * (2 * q + g3 - b * (B2 - 2) - (B2 - 2) ** 2 * v / 2)
        - last * 2 * (v - b - q)
    )
    return Terms(transform.unexplained_variance(e.synthetic, e.A, e.B, 0), M2 / 8, bias / 8)
