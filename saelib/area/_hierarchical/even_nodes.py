"""A short, even grid for A, for models whose likelihood is dear or only approximate."""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from saelib._numerics import Array

_NODES = 24


def even_nodes(
    loglik: Callable[[Array], Array], estimate: float, D: Array, degrees: int
) -> tuple[Array, Array]:
    """Values of A as a column, and their posterior probabilities under a flat prior.

    `loglik` takes such a column. Its last axis belongs to A, and any other to further parameters.
    We take A = s·sinh²u at evenly spaced u, where s is a typical D, and narrow the range of u
    until the posterior covers half of it.
    """
    scale = float(np.median(D[D > 0])) if D.any() else estimate
    most = 2 * (estimate + scale) * np.exp(12 / np.sqrt(degrees))
    low, high = 0.0, np.arcsinh(np.sqrt(most / scale))
    for _ in range(6):
        edges = np.linspace(low, high, _NODES + 1)
        u = (edges[1:] + edges[:-1]) / 2
        A = scale * np.sinh(u[:, None]) ** 2
        weights = softmax(loglik(A) + np.log(np.sinh(2 * u)))
        first, last = np.flatnonzero(weights.reshape(-1, _NODES).sum(axis=0) > 1e-8)[[0, -1]]
        if last - first >= _NODES // 2:
            break
        low, high = edges[[max(first - 1, 0), min(last + 2, _NODES)]]
    return A, weights
