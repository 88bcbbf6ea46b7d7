"""The jackknife MSE, in the form of Jiang, Lahiri and Wan.

With the parameters refitted without area j, and applied to all the data,

    mse = M1 − (m − 1)/m Σⱼ (M1₋ⱼ − M1) + (m − 1)/m Σⱼ (μ̂₋ⱼ − μ̂)².

The first sum removes the bias of M1, and the second is the error from the parameters.
"""

from collections.abc import Iterator

import numpy as np

from saelib._inference import Predictor, Terms, best_mse
from saelib._numerics import Array, Rows, chunks
from saelib.area._measurement_error.model import MeasurementError, NoisyEstimates

_MOST_GROUPS = 500  # beyond this, areas are left out in groups, so that the time stays linear


def refits(model: MeasurementError, e: NoisyEstimates, rank: Rows) -> Iterator[NoisyEstimates]:
    """Blocks of fits that each leave out one group. `rank` orders the sampled areas by id.

    A group that alone determines a coefficient cannot be left out. We move its estimates by one
    standard deviation instead, which changes that coefficient by its standard error.
    """
    design, count = model.design, min(len(rank), _MOST_GROUPS)
    for part in chunks(count, design.p * len(design.sampled)):
        out = rank % count == np.arange(part.start, part.stop)[:, None]
        needed = np.linalg.eigvalsh(design.gram(1.0 * ~out))[:, :1] < 1e-8
        z = e.z + (out & needed) / np.sqrt(e.w)
        yield model.estimate(e.transform, z, e.D, kept=1.0 * (needed | ~out)).given(e.z, e.D)


def jackknife_terms(
    e: NoisyEstimates, blocks: Iterator[NoisyEstimates], predictor: Predictor
) -> Terms:
    """On the scale of `e.transform`."""
    M1, estimate = best_mse(e), predictor(e)
    count = min(e.design.m, _MOST_GROUPS)
    bias: Array = np.zeros_like(M1)
    M2: Array = np.zeros_like(M1)
    for block in blocks:
        refit = block.replaced(transform=e.transform)
        bias = bias + (best_mse(refit) - M1).sum(axis=0)
        M2 = M2 + ((predictor(refit) - estimate) ** 2).sum(axis=0)
    return Terms(M1, (1 - 1 / count) * M2, (1 - 1 / count) * bias)
