"""The nested error model as a regression with independent errors."""

import numpy as np
import pandas as pd

from saelib._inference import ALONE, Residuals, centred_square, residual_table
from saelib._numerics import Array
from saelib.unit._nested_error.reml import Estimates


def unit_residuals(e: Estimates, ids: pd.Index) -> Residuals:
    sample = e.sample
    w, sigma = e.w[0], np.sqrt(e.unit_variance[0, 0])
    removed = (1 - sigma * np.sqrt(w / sample.n)) / sample.n

    def whiten(values: Array) -> Array:
        return (values - (removed * sample.sums(values))[..., sample.codes]) / sigma

    basis, r = np.linalg.qr(whiten(sample.basis).T)[0], whiten(e.residual[0])
    area_basis = (sample.sums(basis.T) / np.sqrt(sample.n)).T
    mean = e.mean_residual[0] * np.sqrt(w)
    areas = residual_table(ids, e.coef[0] @ sample.means, mean, area_basis)
    parts = (np.split(values, sample.starts[1:]) for values in (basis, r))
    areas["cooks_distance"] = [_cooks_distance(X, part) for X, part in zip(*parts, strict=True)]
    square = whiten(centred_square(e.coef[0] @ sample.basis))
    return Residuals(basis, r, square, areas, e.area_variance[0, 0] * w, area_basis)


def _cooks_distance(X: Array, r: Array) -> float:
    """Deleting rows X of an orthonormal design moves β̂ by (I − X′X)⁻¹X′r."""
    values, vectors = np.linalg.eigh(X.T @ X)
    if values[-1] >= ALONE:
        return np.nan
    return float(np.mean((r @ X @ vectors / (1 - values)) ** 2))
