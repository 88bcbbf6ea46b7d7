"""What estimating the parameters adds to the MSE, as a matrix over periods for each area.

The variance parameters δ move the best predictor by (I − GV⁻¹)GⱼV⁻¹r for each unit of δⱼ, where
r = z − Xβ. The term g3 is the covariance of those moves, weighted by the inverse of the REML
information tr(PGⱼPGₖ)/2. It does not depend on the scale of any Gⱼ.
"""

import numpy as np

from saelib._numerics import Array, chunks
from saelib.area._time.covariance import Covariance, inner, times

_PROBES = 200


def coefficient_blocks(own: Covariance) -> Array:
    """g2."""
    X = own.panel.X[None]
    left = X - own.smooth(X)
    return times(left, own.Q) @ left.swapaxes(2, 3)


def exact_variance_blocks(own: Covariance, free: list[int]) -> Array:
    """g3 for independent areas, where V⁻¹ is block-diagonal."""
    W, Q, T = own.blocks, own.Q, own.panel.shape[1]
    every = [np.ones_like(own.time_part), *own.time_slopes]
    slopes = [every[j][:, None] for j in free]
    WG, GWX = [W @ G for G in slopes], [G @ own.WX for G in slopes]
    middle = [Q @ inner(own.WX, v) for v in GWX]
    WGWXQ = [times(W @ v, Q) for v in GWX]
    information = np.empty((len(Q), len(free), len(free)))
    for j, k in zip(*np.triu_indices(len(free)), strict=True):
        information[:, j, k] = information[:, k, j] = (
            np.einsum("rist,rits->r", WG[j], WG[k])
            - 2 * np.einsum("ritp,ritp->r", GWX[j], WGWXQ[k])
            + np.einsum("rpq,rqp->r", middle[j], middle[k])
        ) / 2
    left = np.eye(T) - (own.time_part + own.effects.prior[..., None])[:, None] @ W
    moves = (left @ G for G in _combined(slopes, information))
    return np.asarray(sum(move @ W @ move.swapaxes(2, 3) for move in moves))


def simulated_variance_blocks(own: Covariance, free: list[int]) -> Array:
    """g3 for correlated areas, with both expectations taken over a fixed set of simulated r.

    Nothing is refitted. The information is E[(Gⱼw)′P(Gₖw)]/2 for w = Pr.
    """
    parts = chunks(_PROBES, own.panel.seen.size // 16)

    def residuals(part: slice) -> Array:
        rng = np.random.default_rng(part.start)
        return np.add(*own.simulate(rng, part.stop - part.start))

    information = 0.0
    for part in parts:
        every = own.slopes(own.project(residuals(part)))
        moved = np.stack([every[j] for j in free], axis=4)
        projected = np.stack([own.project(every[j]) for j in free], axis=4)
        information = information + inner(moved, projected) / (2 * _PROBES)  # type: ignore[assignment]
    blocks = np.zeros_like(own.blocks)
    for part in parts:
        every = own.slopes(own.solve(residuals(part)))
        for moved in _combined([every[j] for j in free], np.asarray(information)):
            move = moved - own.smooth(moved)
            blocks += move @ move.swapaxes(2, 3) / _PROBES
    return blocks


def _combined(slopes: list[Array], information: Array) -> list[Array]:
    """The slopes for uncorrelated parameters of variance one, less any that the data cannot see."""
    information = np.nan_to_num(information)
    size = np.sqrt(np.abs(np.einsum("rii->ri", information))) + 1e-150
    values, vectors = np.linalg.eigh(information / size[:, None] / size[..., None])
    root = vectors / size[..., None] / np.sqrt(np.where(values > 1e-10, values, np.inf))[:, None]
    return [
        np.asarray(sum(root[:, j, k, None, None, None] * G for j, G in enumerate(slopes)))
        for k in range(len(slopes))
    ]
