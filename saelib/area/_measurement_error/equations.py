"""The estimating equations for β and A when covariates have errors, after Ybarra and Lohr (2008).

We see x̂ = x + η with Cov η = C, so r = z − x̂′β has the variance V = A + D + β′Cβ. As E x̂x̂′ is
xx′ + C, least squares would flatten the slopes, and we solve Σ w (x̂x̂′ − C) β = Σ w x̂ z instead,
with w = 1/V. A solves

``moments``  Σ (r² − D − β′Cβ) = (m − p) A
``ml``       Σ w² (r² − V) = 0, which gives noisy areas less weight
``reml``     the same with V(1 − h) in place of V, where h is the area's leverage
"""

from typing import NamedTuple

import numpy as np

from saelib._numerics import Array, Mask, invert, row_dot, take, trace_of_product

MOST_NOISE = 0.95  # the largest share of the covariates' spread that is taken to be error
_MOST_STEPS = 500
_FLOOR = 1e-8  # A + D stays above this share of a typical D


class Solution(NamedTuple):
    """`noise` is the largest share of error in any combination of the covariates.

    `inverse` is that of Σ w (x̂x̂′ − C).
    """

    b: Array
    A: Array
    at_zero: Mask
    noise: Array
    inverse: Array
    converged: Mask


def added_variance(loadings: Array, b: Array) -> Array:
    """β′Cβ for each replicate and area."""
    return ((b @ loadings) ** 2).sum(axis=0)


def gram(X: Array, w: Array) -> Array:
    """Σ w xx′. X is (replicates, coefficients, areas)."""
    return (X * w[:, None]) @ X.transpose(0, 2, 1)


def corrected_inverse(G: Array, S: Array) -> tuple[Array, Array]:
    """(G − S)⁻¹ and the largest eigenvalue of G⁻¹S, which is limited so that G − S is positive."""
    values, vectors = np.linalg.eigh(G)
    root = vectors / np.sqrt(np.maximum(values, 1e-14 * values[:, -1:]))[:, None]
    shares, turn = np.linalg.eigh(root.transpose(0, 2, 1) @ S @ root)
    axes = root @ turn
    return gram(axes, 1 / (1 - np.minimum(shares, MOST_NOISE))), shares[:, -1]


def solve(
    X: Array, loadings: Array, z: Array, D: Array, method: str, kept: Array | None = None
) -> Solution:
    """Iterate the two equations from equal weights. `kept` is 0 for an area that is left out."""
    kept = np.ones((1, z.shape[1])) if kept is None else kept
    count, p = max(len(z), len(kept)), X.shape[1]
    usable = np.broadcast_to(np.isfinite(z + D).all(axis=1), count)
    typical = np.median(D, axis=1)
    typical = np.where(typical > 0, typical, np.where(z.var(axis=1) > 0, z.var(axis=1), 1))
    floor = np.broadcast_to(np.maximum(_FLOOR * typical - D.min(axis=1), 0), count)
    b, A, noise = np.full((count, p), np.nan), np.full(count, np.nan), np.zeros(count)
    inverse, V = np.zeros((count, p, p)), np.ones((count, z.shape[1]))
    active, pace, last = np.flatnonzero(usable), np.ones((count, 1)), np.zeros_like(V)
    for step in range(_MOST_STEPS):
        if not len(active):
            break
        x, y, d, used = (take(values, active) for values in (X, z, D, kept))
        w = used / V[active]
        G, S = gram(x, w), sum(gram(rows[None], w) for rows in loadings)
        inverse[active], noise[active] = corrected_inverse(G, np.asarray(S))
        b[active] = row_dot(inverse[active], row_dot(x, (w * y)[:, None])[:, None])
        known = d + added_variance(loadings, b[active])
        excess = (y - (b[active, None] @ x)[:, 0]) ** 2 - known
        if method == "moments" or step == 0:
            found = row_dot(used, excess) / (used.sum(axis=1) - p)
        else:
            lost = trace_of_product(invert(G), gram(x, w * w)) if method == "reml" else 0
            found = (row_dot(w * w, excess) + lost) / row_dot(w, w)
        A[active] = np.maximum(found, floor[active])
        change = np.log((A[active, None] + known) / V[active])
        # An iteration that swings to and fro takes shorter steps.
        swings = row_dot(change, last[active]) < -0.5 * row_dot(last[active], last[active])
        pace[active[swings]] /= 2
        V[active] *= np.exp(pace[active] * change)
        last[active] = change if step else 0
        active = active[(np.abs(change).max(axis=1) > 1e-9) | (step == 0)]
    converged = usable & ~np.isin(np.arange(count), active)
    return Solution(b, A[:, None], floor >= A, noise, inverse, converged)
