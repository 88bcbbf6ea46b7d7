"""The simultaneous autoregression u = ρWu + v, whose innovations v are independent.

With R = I − ρW, u has the covariance A·Q⁻¹, where Q = R′R = I − ρ(W + W′) + ρ²W′W is sparse.
Vectors are the columns of arrays of shape (replicates, areas, vectors), and ρ has one value for
each replicate.
"""

from functools import cached_property

import numpy as np
from scipy import sparse

from saelib._numerics import Array, Dissection, Rows, SparseFactor

_MOST_FOR_EIGENVALUES = 400


class Autoregression:
    """All that depends on the map alone. `rank` orders the areas by id."""

    def __init__(self, W: sparse.csr_array, rank: Rows) -> None:
        self.W, self.rank, self.size = W, rank, len(rank)
        self._transposed = sparse.csr_array(W.T)
        identity = sparse.csr_array(sparse.identity(self.size))
        powers = identity, -(W + W.T), sparse.csr_array(W.T @ W)
        self.plan = Dissection(powers[0] - powers[1] + powers[2])
        self._powers = np.array([part[self.plan.rows, self.plan.columns] for part in powers])

    def precision(self, rho: Array) -> Array:
        """Q at the entries of the plan."""
        return np.vander(rho, 3, increasing=True) @ self._powers

    def factor(self, rho: Array) -> SparseFactor:
        return SparseFactor(self.plan, self.precision(rho))

    def trace_of_slope(self, rho: Array, inverse: Array) -> Array:
        """tr(H dQ/dρ), from the entries of a symmetric H."""
        return inverse @ self._powers[1] + 2 * rho * (inverse @ self._powers[2])

    def logdet(self, rho: Array) -> tuple[Array, Array]:
        """log |Q| and its derivative in ρ."""
        if self.size > _MOST_FOR_EIGENVALUES:
            factor = self.factor(rho)
            return factor.logdet, self.trace_of_slope(rho, factor.inverse_entries())
        left = 1 - rho[:, None] * self._eigenvalues
        return 2 * np.log(abs(left)).sum(axis=1), -2 * (self._eigenvalues / left).real.sum(axis=1)

    @cached_property
    def _eigenvalues(self) -> np.ndarray:
        """They can be complex if the weights are not symmetric."""
        return np.real_if_close(np.linalg.eigvals(self.W.toarray()), tol=1e-12)

    @cached_property
    def information(self) -> float:
        """The information about ρ at ρ = 0, if u were seen without error."""
        return float((self.W * (self.W + self.W.T)).sum())

    def lag(self, x: Array) -> Array:
        """Wx."""
        return _product(self.W, x)

    def back(self, x: Array) -> Array:
        """W′x."""
        return _product(self._transposed, x)

    def times(self, rho: Array, x: Array) -> Array:
        """Qx."""
        filtered = x - rho[:, None, None] * self.lag(x)
        return filtered - rho[:, None, None] * self.back(filtered)

    def slope_times(self, rho: Array, x: Array) -> Array:
        """(dQ/dρ)x."""
        lagged = self.lag(x)
        return self.back(2 * rho[:, None, None] * lagged - x) - lagged


def _product(matrix: sparse.csr_array, x: Array) -> Array:
    wide = matrix @ x.transpose(1, 0, 2).reshape(x.shape[1], -1)
    return wide.reshape(x.shape[1], len(x), -1).transpose(1, 0, 2)
