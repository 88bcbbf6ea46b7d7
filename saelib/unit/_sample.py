"""The sampled units' covariates, with the sums within areas that every unit-level model needs."""

import numpy as np

from saelib._numerics import Array, Rows, orthonormaliser


class Sample:
    """The covariates of the sampled units, in an orthonormal basis. Units are sorted by area."""

    def __init__(self, X: Array, codes: Rows) -> None:
        self.codes, self.n = codes, np.bincount(codes)
        self.starts = np.cumsum(self.n) - self.n
        self.to_coef = orthonormaliser(X)
        self.basis = self.to_coef.T @ X.T
        self.p, self.size = self.basis.shape
        self.means = self.sums(self.basis) / self.n
        self.deviations = self.basis - self.means[:, codes]
        self.within = self.deviations @ self.deviations.T
        self.hat: Array = np.linalg.inv(self.basis @ self.basis.T) @ self.basis
        # The basis has unit length, so this tells variation within areas from rounding.
        values, vectors = np.linalg.eigh(self.within)
        varying = values > 1e-13
        self.within_rank = int(varying.sum())
        self.within_inverse = vectors[:, varying] / values[varying] @ vectors[:, varying].T
        self._products = (self.means[:, None] * self.means).reshape(self.p**2, -1).T

    def sums(self, values: Array) -> Array:
        """Sum the last axis within areas."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def between(self, w: Array) -> Array:
        """Σ wᵢ x̄ᵢ x̄ᵢ′ for each row of weights."""
        return (w @ self._products).reshape(-1, self.p, self.p)
