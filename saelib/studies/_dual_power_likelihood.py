"""The likelihood of one area under the dual power model, and what large-sample theory makes of it.

The parameters are φ = (mean, A, λ). Derivatives and integrals are numerical, so that
they share no algebra with the papers' formulas or with the library's fit.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from saelib._numerics import Array, hermite_rule

Function = Callable[[Any], Any]


def h(y: Any, lam: Any) -> Array:
    """The dual power transformation, for λ ≠ 0."""
    return np.sinh(lam * np.log(y)) / lam


def kappa(z: Any, lam: Any) -> Array:
    """The inverse of `h`."""
    return np.exp(np.arcsinh(lam * z) / lam)


def slope(f: Function, at: Any, step: float = 1e-5) -> Array:
    """The derivative of `f` in its one argument."""
    return (f(at + step) - f(at - step)) / (2 * step)


def gradient(f: Function, at: Array, step: float = 1e-5) -> Array:
    """The derivatives of `f` in each element of its argument, along a new first axis."""
    return np.array([f(at + move) - f(at - move) for move in step * np.eye(len(at))]) / (2 * step)


def side_by_side(rows: dict[str, tuple[Any, Any]]) -> pd.DataFrame:
    """A table of the values of printed formulas and of their numerical counterparts."""
    return pd.DataFrame(rows, index=["formula", "numerical"], dtype=float).T


def posterior_mean(f: Function, z: float, D: float, mean: float, A: float) -> float:
    """E{f(θ) | z} by Bayes' rule on a fine grid, without using that θ given z is normal."""
    theta = z + np.sqrt(D) * np.linspace(-15, 15, 3001)
    weights = np.exp(-((theta - mean) ** 2 / A + (z - theta) ** 2 / D) / 2)
    return float(np.average(f(theta), weights=weights))


def log_density(y: Any, D: Any, phi: Any) -> Array:
    """The log-density of y, by a change of variables from the normal h(y, λ)."""
    mean, A, lam = phi
    # A step along the imaginary axis differentiates without the rounding error of a difference.
    jacobian = h(y * (1 + 1e-20j), lam).imag / (1e-20 * y)
    return np.log(jacobian) - (np.log(2 * np.pi * (A + D)) + (h(y, lam) - mean) ** 2 / (A + D)) / 2


def scores(y: Array, D: Any, phi: Array) -> Array:
    """Each area's score, with the three parameters along a new first axis."""
    return gradient(partial(log_density, y, D), phi)


def outcomes(D: Any, phi: Array) -> tuple[Array, Array]:
    """Values of y along a new last axis, and the weights that take an expectation over them."""
    nodes, weights = hermite_rule(60)
    return kappa(phi[0] + np.sqrt(phi[1] + np.asarray(D))[..., None] * nodes, phi[2]), weights


def ml_limits(density: Function, at: Array, weights: Array) -> tuple[Array, Array]:
    """m times the bias and the covariance matrix of maximum likelihood from m like observations.

    `density` maps the parameters to the log-density at the nodes that go with `weights`. The bias
    is Cox and Snell's: Ω times the vector Σ Ω_jk E(ℓ_rj ℓ_k + ℓ_rjk / 2), summed over j and k.
    """
    first = partial(gradient, density, step=2e-3)
    second = partial(gradient, first, step=2e-3)
    score, third = first(at), gradient(second, at, 2e-3)
    covariance = np.linalg.inv(score * weights @ score.T).astype(float)
    moments = (second(at)[:, :, None] * score + third / 2) @ weights
    return covariance @ np.einsum("rjk,jk->r", moments, covariance), covariance
