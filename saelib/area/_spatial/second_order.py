"""What estimating A and ρ adds to the EBLUP's MSE: the formula that R's sae uses.

The MSE is g1 + g2 + 2·g3 − g4, less the effect on g1 of the bias of ML. Write G = A·Q⁻¹, Gⱼ and
Gⱼₖ for its derivatives in (A, ρ), B = K⁻¹Q, and Σ for the inverse of the REML information. Then

    g3 = Σⱼₖ diag(B Gⱼ V⁻¹ Gₖ B′),   g4 = Σⱼₖ diag(B Gⱼₖ B′)/2,   ∂g1/∂j = diag(B Gⱼ B′).

Each has the form diag(K⁻¹NK⁻¹). We find diagonals and traces by applying the matrices to probes Z
with ZZ′ = I. The columns of I make them exact. For a large map we take fewer columns of random
signs, for which ZZ′ = I on average. The error is then a fraction of terms that are of order 1/m.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from saelib._numerics import Array
from saelib.area._spatial.system import System

MOST_PROBES, _FEWEST_PROBES = 1000, 32
_CELLS = 2**18


@dataclass(frozen=True)
class ParameterError:
    """`covariance` is Σ. The others have a column for each area, and `bias` is zero for REML.

    `g3_of_variance` is what g3 would be if ρ were known. g4 would then be zero.
    """

    covariance: Array
    g3: Array
    g3_of_variance: Array
    g4: Array
    bias: Array


def probe_count(system: System) -> int:
    """As many probes as areas means that nothing is approximated."""
    wanted = np.clip(MOST_PROBES**2 // system.design.m, _FEWEST_PROBES, MOST_PROBES)
    return min(int(wanted), system.space.size)


def parameter_error(system: System, restricted: bool, probes: int) -> ParameterError:
    space, rho, H = system.space, system.rho, system.factor.solve
    information = np.sum([_information(system, Z) for Z in _probes(system, probes)], axis=0)
    covariance = _inverse(information)
    shift = np.zeros_like(covariance[:, 0])
    if not restricted:
        shift = -np.einsum("rjk,rk->rj", covariance, system.restriction_slope) / 2
    A, AA, Ar, rr, shift_A, shift_rho = (
        v[:, None, None]
        for v in (system.variance, *covariance.reshape(-1, 4).T[[0, 1, 3]], *shift.T)
    )
    in_A, g3, g4, bias = np.zeros((4, *system.g1.shape))
    for Z in _probes(system, probes):
        Y = H(Z)
        turned, smoothed = space.slope_times(rho, Y), system.smooth(Y)
        spread = system.prior.solve(turned)
        in_A += (Z * H(space.times(rho, smoothed))).sum(axis=2)
        inner = space.slope_times(rho, A * (A * rr * system.smooth(spread) - Ar * smoothed))
        inner -= A * Ar * system.weight[..., None] * H(turned)
        g3 += (Z * H(inner)).sum(axis=2)
        inner = A * rr * (space.slope_times(rho, spread) - space.back(space.lag(Y))) - Ar * turned
        g4 += (Z * H(inner)).sum(axis=2)
        if not restricted:
            bias += (Z * H(shift_A * space.times(rho, Y) - A * shift_rho * turned)).sum(axis=2)
    g3, alone = g3 + AA[:, 0] * in_A, in_A / information[:, 0, :1]
    return ParameterError(covariance, np.maximum(g3, 0), np.maximum(alone, 0), g4, bias)


def _information(system: System, Z: Array) -> Array:
    """The share of these probes in tr(P Gⱼ P Gₖ)/2, where P is the projection of REML."""

    def project(x: Array) -> Array:
        along = system.coef_covariance @ (system.precision_X.transpose(0, 2, 1) @ x)
        return system.precision_times(x) - system.precision_X @ along

    def derivatives(x: Array) -> list[Array]:
        in_A = system.prior.solve(x)
        in_rho = system.prior.solve(system.space.slope_times(system.rho, in_A))
        return [in_A, -system.variance[:, None, None] * in_rho]

    left, right = derivatives(project(Z)), [project(x) for x in derivatives(Z)]
    traces = np.array([[(a * b).sum(axis=(1, 2)) for b in right] for a in left])
    return (traces + traces.transpose(1, 0, 2)).transpose(2, 0, 1) / 4


def _inverse(information: Array) -> Array:
    """A direction about which the data say nothing, such as ρ at A = 0, is taken as known."""
    size = np.sqrt(np.abs(np.einsum("rii->ri", information)))
    size = np.where(size > 0, size, 1)
    outer = size[:, None] * size[:, :, None]
    scaled = np.nan_to_num(information / outer)
    return np.linalg.pinv(scaled, 1e-8, hermitian=True) / outer


def _probes(system: System, count: int) -> Iterator[Array]:
    """The columns of Z, a few at a time. The signs follow the ids, and not the order of rows."""
    size, rng = system.space.size, np.random.default_rng(0)
    width = max(8, _CELLS // system.g1.size)
    for first in range(0, count, width):
        columns = min(width, count - first)
        if count == size:
            yield np.eye(size, columns, -first)[None]
        else:
            signs = np.where(rng.random((columns, size)) < 0.5, -1.0, 1.0)
            yield signs.T[system.space.rank][None] / np.sqrt(count)
