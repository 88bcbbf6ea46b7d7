"""Moran's I: whether the residuals of neighbouring areas are alike.

The residuals e are those of a regression with independent errors, so e = Mε with M = I − BB′.
The exact mean and variance of I = (m/ΣW) e′We/e′e then follow from traces of MW, which need only
products of the sparse W with the few columns of B. The p-value takes I to be normal.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import ndtr

from saelib._inference import Residuals
from saelib._numerics import Array
from saelib.analysis._diagnostics.checks import FEWEST, Check, skipped, tested
from saelib.area import neighbour_matrix

_ADVICE = {
    "fay_herriot": " Or let spatial_model borrow from them.",
    "time_model": " Or give time_model the neighbours.",
}


def spatial_correlation(
    r: Residuals, neighbours: Any, areas: pd.Index | None, model: str, fitted: bool
) -> Check:
    """`areas` are all the areas of the fit, or None if it knows only the sampled ones.

    `fitted` says whether the model has a spatial correlation.
    """
    W = _among(r.areas.index, neighbours, areas)
    left = np.sqrt(np.maximum(1 - r.areas["leverage"].to_numpy(), 0))
    e = np.nan_to_num(r.areas["residual"].to_numpy()) * left
    if np.count_nonzero(W.sum(axis=1)) < FEWEST or e @ e < 1e-16:
        return skipped(f"It needs {FEWEST} sampled areas with a residual and a sampled neighbour.")
    statistic, mean, variance = moran(e, r.area_basis, W)
    if not variance > 1e-12 / len(e):
        return skipped("With these neighbours, Moran's I is the same for all residuals.")
    facts = f"(Moran's I, whose mean is {mean:.3f} for independent areas)"
    passed = f"The residuals of neighbours are no more alike than those of other areas {facts}."
    failed = f"The residuals of neighbours are unusually different {facts}. Check the neighbours."
    if statistic > mean:
        advice = "" if fitted else _ADVICE.get(model, "")
        failed = (
            f"The residuals of neighbours are alike {facts}. Look for a covariate that varies "
            f"across the map.{advice}"
        )
    caveat = "The model was fitted to this correlation, which makes a pass easier."
    p = 2 * ndtr(-abs(statistic - mean) / np.sqrt(variance))
    return tested(statistic, p, passed, failed, caveat if fitted else "")


def moran(e: Array, B: Array, W: sparse.csr_array) -> tuple[float, float, float]:
    """I, with its mean and variance if e has the covariance I − BB′."""
    S = (W + W.T) * (len(e) / (2 * W.sum()))
    SB, gram = S @ B, B.T @ B
    inner = B.T @ SB
    size = len(e) - np.trace(gram)
    size_squares = len(e) - 2 * np.trace(gram) + (gram**2).sum()
    mean = -np.trace(inner) / size
    squares = (S * S).sum() - 2 * (SB**2).sum() + (inner**2).sum()
    cross = -2 * np.trace(inner) + (inner * gram).sum()
    variance = 2 * (squares - 2 * mean * cross + mean**2 * size_squares) / (size * (size + 2))
    return float(e @ (S @ e) / (e @ e)), float(mean), float(variance)


def _among(rows: pd.Index, neighbours: Any, areas: pd.Index | None) -> sparse.csr_array:
    """Row-standardised weights among the residuals. In a panel, they link rows of one period."""
    ids = rows.get_level_values(0)
    known = (ids if areas is None else areas.get_level_values(0)).unique()
    W = neighbour_matrix(neighbours, known, others=areas is None)
    period = pd.factorize(rows.get_level_values(-1))[0] if rows.nlevels > 1 else np.zeros(1, int)
    places = period * len(known) + known.get_indexer(ids)
    W = sparse.csr_array(sparse.kron(sparse.identity(period.max() + 1), W))[places][:, places]
    total = W.sum(axis=1)
    return sparse.csr_array(sparse.diags(1 / np.where(total > 0, total, 1)) @ W)
