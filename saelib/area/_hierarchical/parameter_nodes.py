"""A few values of a transformation's parameter that stand for its uncertainty."""

from collections.abc import Callable

import numpy as np

from saelib._numerics import Array

_NODES, _POINTS, _DROP = 3, 24, 12


def parameter_nodes(
    loglik: Callable[[Array], Array], low: float, high: float
) -> tuple[Array, Array]:
    """The Gauss rule for the density that is proportional to a likelihood on [low, high].

    Its three nodes lie inside the range and reproduce the first five moments, also when the
    likelihood is skewed or peaks at an end. They are the eigenvalues of multiplication by x
    among the orthonormal polynomials of that density.
    """
    while True:
        step = (high - low) / _POINTS
        x = low + step * (np.arange(_POINTS) + 0.5)
        height = loglik(x)
        height = np.where(np.isfinite(height), height, -np.inf)
        first, last = np.flatnonzero(height >= height.max() - _DROP)[[0, -1]]
        if last - first >= _POINTS // 2:
            break
        low, high = max(low, x[first] - step), min(high, x[last] + step)
    powers = np.vander(np.linspace(-1, 1, _POINTS), _NODES, increasing=True)
    basis = np.linalg.qr(powers * np.exp((height - height.max()) / 2)[:, None])[0]
    nodes, vectors = np.linalg.eigh((basis.T * x) @ basis)
    return nodes, vectors[0] ** 2
