"""E[κ(θ)] by a sum of exponentials fitted to κ: section 2.3 of Priam (2023)."""

import numpy as np

from saelib._numerics.arrays import Array, chunks
from saelib._numerics.quadrature import Kappa

_REACH = 4.0  # standard deviations on each side over which κ is matched
_STEEPEST = 6.0  # a steeper term has its mean so far outside that range that the fit cannot see it


def exponential_sum_mean(kappa: Kappa, mean: Array, sd: Array, terms: int) -> Array:
    """Fit κ(mean + sd·x) ≈ Σ α exp(ωx) by Prony's method, and return Σ α exp(ω²/2).

    On an even grid, a sum of L exponentials obeys a linear recurrence of length L, whose roots
    are the exp(ω·step). The ω may be complex, so the log and the arcsine are fitted exactly.
    """
    x, step = np.linspace(-_REACH, _REACH, 2 * terms + 9, retstep=True)
    weight = np.exp(-x * x / 4)
    result = np.empty(len(mean))
    for part in chunks(len(mean), len(x) * terms):
        values = kappa(mean[part, None] + sd[part, None] * x, np.arange(part.start, part.stop))
        finite = np.isfinite(values.sum(axis=1))
        values = np.where(finite[:, None], values, 0)
        windows = np.lib.stride_tricks.sliding_window_view(values, terms + 1, axis=1)
        recurrence = np.linalg.pinv(windows[..., :-1], rcond=1e-11) @ windows[..., -1:]
        companion = np.tile(np.eye(terms, k=1), (len(values), 1, 1))
        companion[:, -1] = recurrence[..., 0]
        omega = np.log(np.linalg.eigvals(companion).astype(complex) + 1e-300) / step
        usable = np.abs(omega.real) < _STEEPEST
        omega = np.where(usable, omega, 0)
        # Each exponential is divided by its mean's size, so that the columns are of like size.
        size = omega.real**2 / 2
        basis = np.exp(omega[:, None] * x[:, None] - size[:, None]) * weight[:, None]
        alpha = np.linalg.pinv(basis, rcond=1e-13) @ (values * weight)[..., None]
        total = (alpha[..., 0] * np.exp(omega**2 / 2 - size)).sum(axis=1).real
        result[part] = np.where(finite, total, np.nan)
    return result
