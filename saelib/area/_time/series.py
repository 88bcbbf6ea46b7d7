"""One area's series without its lasting effect: a stationary AR(1) process plus sampling errors.

Its covariance is R = SΓ + Ψ, with Γₛₜ = ρ^|s − t|. Arrays are (replicates, areas, periods, …).
The inverse of R refers to the periods with a direct estimate, and is zero in the others.
"""

import numpy as np

from saelib._numerics import Array
from saelib.area._time.panel import Panel


def decay(rho: Array, lags: Array) -> Array:
    """Γ for each ρ."""
    return rho[:, None, None] ** lags


def decay_slope(rho: Array, lags: Array) -> Array:
    """The derivative of Γ in ρ."""
    with np.errstate(divide="ignore"):  # at ρ = 0, for a period within one step of another
        power = rho[:, None, None] ** np.where(lags > 0, lags - 1, 0)
    return lags * np.where(np.isinf(power), 0, power)


def sampling_covariance(panel: Panel, D: Array) -> Array:
    """Ψ, from the sampling variances on the grid."""
    correlation = np.eye(panel.shape[1]) if panel.correlation is None else panel.correlation
    sd = np.sqrt(D)
    return sd[..., None] * correlation * sd[..., None, :]


def padded(panel: Panel, G: Array, D: Array) -> Array:
    """R, with a row of the identity for each period that has no direct estimate."""
    seen = panel.seen[..., None]
    R = G[:, None] * (seen * seen.swapaxes(1, 2)) + sampling_covariance(panel, D)
    return R + (1 - seen) * np.eye(panel.shape[1])


def series_inverse(panel: Panel, S: Array, rho: Array, D: Array) -> tuple[Array, Array]:
    """R⁻¹ for each area, and the sum of log|R| over the areas."""
    if panel.correlation is None:
        return _by_filter(panel, S, rho, D)
    R = padded(panel, S[:, None, None] * decay(rho, panel.lags), D)
    return np.linalg.inv(R) * panel.seen[..., None], np.linalg.slogdet(R)[1].sum(axis=1)


def _by_filter(panel: Panel, S: Array, rho: Array, D: Array) -> tuple[Array, Array]:
    """With independent errors, the Kalman filter and smoother need T² steps in place of T³.

    F is the variance of a period's forecast error, k carries that error into the next forecast,
    and L carries the forecast itself. N is the information that the later periods hold about it.
    """
    (m, T), count = panel.shape, max(len(S), len(D))
    seen, D = panel.seen.T[:, None], D.transpose(2, 0, 1)
    phi = rho[:, None] ** np.append(np.diff(panel.positions), 1)[:, None, None]
    kept, new = phi**2, S[:, None] * (1 - phi**2)
    f, gain = np.empty((2, T, count, m))
    P = S[:, None]
    for t in range(T):
        f[t] = seen[t] / (P + D[t] + (1 - seen[t]))
        gain[t] = P * f[t]
        P = kept[t] * P * (1 - gain[t]) + new[t]
    k, L = phi * gain, phi * (1 - gain)
    inverse, carried = np.empty((T, T, count, m)), np.empty((T, count, m))
    N = np.zeros((count, m))
    for t in reversed(range(T)):
        inverse[t, t] = f[t] + k[t] ** 2 * N
        inverse[t, t + 1 :] = inverse[t + 1 :, t] = -k[t] * carried[t + 1 :]
        carried[t + 1 :] *= L[t]
        carried[t] = f[t] - L[t] * k[t] * N
        N = f[t] + L[t] ** 2 * N
    logdet = -np.log(f + (1 - seen)).sum(axis=(0, 2))
    return np.ascontiguousarray(inverse.transpose(2, 3, 0, 1)), logdet
