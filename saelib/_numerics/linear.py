"""Linear algebra that both kinds of model use."""

import numpy as np

from saelib._numerics.arrays import Array


def orthonormaliser(X: Array) -> Array:
    """T such that XT has orthonormal columns. It also takes their coefficients to those of X."""
    size = np.abs(X).max(axis=0)
    return np.linalg.inv(np.linalg.qr(X / size, mode="r")) / size[:, None]


def trace_of_product(a: Array, b: Array) -> Array:
    return np.einsum("...ij,...ji->...", a, b)


def invert(G: Array) -> Array:
    """Invert a stack of small positive definite matrices.

    LAPACK takes them one at a time. For a tall stack it is quicker to run Gauss–Jordan
    elimination, which needs no pivoting here, on all of them together.
    """
    count, p = G.shape[:2]
    if p == 1:
        return 1 / np.where(G > 0, G, np.nan)
    if count < 16 * p or p > 4:
        try:
            return np.asarray(np.linalg.inv(G), dtype=float)
        except np.linalg.LinAlgError:
            pass  # one singular replicate must not stop the others: it becomes NaN below
    work = G.transpose(1, 2, 0).copy()
    for k in range(p):
        pivot = 1 / np.where(work[k, k] > 0, work[k, k], np.nan)
        row, col = work[k] * pivot, work[:, k].copy()
        work -= col[:, None] * row
        work[k], work[:, k], work[k, k] = row, -col * pivot, pivot
    return work.transpose(2, 0, 1)
