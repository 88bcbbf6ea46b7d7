"""Weighted least squares for many replicates, linear in the number of areas.

The columns of X are replaced by an orthonormal basis of the space that they span, so neither
the unit of a covariate nor a large offset in it can harm the arithmetic.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from saelib._numerics import Array, Mask, chunks, invert, orthonormaliser, row_dot

_MOST_PRODUCTS = 2**20


class Design:
    """The covariates of all areas, sampled or not. `basis` has one column per sampled area."""

    def __init__(self, X: Array, sampled: Mask | None = None) -> None:
        self.X = X
        self.sampled = np.ones(len(X), dtype=bool) if sampled is None else sampled
        self.complete = bool(self.sampled.all())
        self.to_coef = orthonormaliser(self.observed(X.T).T)
        self.full_basis = self.to_coef.T @ X.T
        self.basis = np.ascontiguousarray(self.observed(self.full_basis))
        self.p, self.m = self.basis.shape

    def observed(self, values: NDArray[Any]) -> NDArray[Any]:
        """Keep the sampled areas along the last axis."""
        return values if self.complete or values.shape[-1] == 1 else values[..., self.sampled]

    def expand(self, values: Array, fill: float | Array) -> Array:
        """From the sampled areas to all areas, with `fill` for the others."""
        if self.complete:
            return values
        expanded = np.empty((*values.shape[:-1], len(self.sampled)))
        expanded[...] = fill
        expanded[..., self.sampled] = values
        return expanded

    @cached_property
    def _products(self) -> Array:
        return (self.basis[:, None] * self.basis).reshape(-1, self.m).T

    def gram(self, w: Array) -> Array:
        """X′WX for each row of weights."""
        if len(w) > 1 and self.m * self.p**2 <= _MOST_PRODUCTS:
            return (w @ self._products).reshape(-1, self.p, self.p)
        G = np.zeros((len(w), self.p, self.p))
        for part in chunks(self.m, self.p):  # each piece of the basis stays in the cache
            basis = self.basis[:, part]
            for row, total in zip(w, G, strict=True):
                total += (basis * row[part]) @ basis.T
        return G

    def quadratic(self, Q: Array) -> Array:
        """x′Qx for every area."""
        return np.einsum("rpi,pi->ri", Q @ self.full_basis, self.full_basis)

    @cached_property
    def hat(self) -> Array:
        """(X′X)⁻¹X′, the map from data to ordinary least-squares coefficients."""
        return np.linalg.inv(self.basis @ self.basis.T) @ self.basis

    def ols_residuals(self, z: Array) -> Array:
        return z - np.dot(z @ self.hat.T, self.basis)


@dataclass(frozen=True)
class Regression:
    """Weights w = 1/(A + D), Q = (X′WX)⁻¹, the coefficients QX′Wz and the residuals."""

    w: Array
    Q: Array
    coef: Array
    residual: Array

    def loglik(self, restriction: int = 0) -> Array:
        """The normal log-likelihood of z; the restricted one is right up to a constant."""
        twice = np.log(self.w / (2 * np.pi)).sum(axis=-1) - row_dot(self.w, self.residual**2)
        if restriction:
            twice = twice + restriction * np.linalg.slogdet(self.Q)[1]
        return twice / 2


def gls(design: Design, z: Array, w: Array) -> Regression:
    Q = invert(design.gram(w))
    coef = row_dot(Q, ((w * z) @ design.basis.T)[:, None, :])
    return Regression(w, Q, coef, z - np.dot(coef, design.basis))
