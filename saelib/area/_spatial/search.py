"""Estimate A and ρ by REML or ML, for a stack of data sets.

We climb in log(1 + A/c), which reaches A = 0, and in a stretched ρ that slows down near ±1. The
likelihood of a few weak areas can have several peaks, so a flat one is climbed from three sides.
"""

import numpy as np

from saelib._numerics import Array, Rows, climb, take
from saelib.area._gls import Design
from saelib.area._neighbours import Autoregression
from saelib.area._spatial.system import System, positive

BOUND = 0.999  # of |ρ|, as in R's sae
_STRETCH = 1.05  # ρ = 1.05 tanh(x)
_EDGE = np.arctanh(BOUND / _STRETCH)
_TOLERANCE = 1e-14
_FIRST_START, _OTHER_STARTS = 0.4, (-0.9, 0.9)
_SETTLED = 25  # The information about ρ above which we look for no other peak.


def estimate_parameters(
    space: Autoregression, design: Design, z: Array, D: Array, restricted: bool
) -> System:
    """If A is estimated as zero, the data say nothing about ρ, and it is set to zero."""
    left = design.ols_residuals(z)
    spread = (left**2).sum(axis=1) / (design.m - design.p)
    D = positive(D, np.where(spread > 0, spread, 1))
    typical = np.median(D, axis=1)
    guess = np.maximum(spread - D.mean(axis=1), np.maximum(spread, typical) / 4)
    unit = np.minimum(guess, np.maximum(typical, 1e-4 * guess)) / 20

    def information(A: Array, rows: Rows) -> tuple[Array, Array]:
        """About A and about ρ, as they would be at ρ = 0."""
        w = 1 / (A[:, None] + take(D, rows))
        return (w**2).sum(axis=1) / 2, A**2 * (w**2).sum(axis=1) * space.information / space.size

    def search(rho: float, owners: Rows) -> tuple[Array, Array, Array]:
        c = unit[owners]

        def loglik(x: Array, rows: Rows) -> tuple[Array, Array]:
            (A, rho), own = _parameters(x, c[rows]), owners[rows]
            system = System(space, design, A, rho, take(D, own))
            residual = left[own] - system.coef(left[own]) @ design.basis
            height, gradient = system.loglik(residual, restricted)
            return height, gradient * np.column_stack([A + c[rows], _rho_slope(rho)])

        A = guess[owners] * (1 - rho**2)
        start = np.column_stack([np.log1p(A / c), np.full(len(A), np.arctanh(rho / _STRETCH))])
        in_A, in_rho = information(guess[owners], owners)
        diagonal = np.column_stack([in_A * guess[owners] ** 2, in_rho])
        bounds = np.array([0, -_EDGE]), np.array([50, _EDGE])
        x, height = climb(loglik, start, diagonal[:, None] * np.eye(2), bounds, _TOLERANCE)
        return *_parameters(x, c), height

    with np.errstate(invalid="ignore", divide="ignore", over="ignore"):  # such steps are refused
        rows = np.arange(len(guess))
        A, rho, height = search(_FIRST_START, rows)
        flat = rows[information(A / (1 - np.minimum(rho**2, 0.8)), rows)[1] < _SETTLED]
        for start in _OTHER_STARTS if len(flat) else ():
            other = search(start, flat)
            higher = other[2] > height[flat] + 1e-9
            A[flat[higher]], rho[flat[higher]], height[flat[higher]] = (v[higher] for v in other)
    A = np.where(np.isfinite(height), A, np.nan)
    return System(space, design, A, np.where(A > 0, rho, 0.0), D)


def _parameters(x: Array, unit: Array) -> tuple[Array, Array]:
    rho = np.where(np.abs(x[:, 1]) < _EDGE, _STRETCH * np.tanh(x[:, 1]), np.sign(x[:, 1]) * BOUND)
    return unit * np.expm1(x[:, 0]), rho


def _rho_slope(rho: Array) -> Array:
    return _STRETCH - rho**2 / _STRETCH
