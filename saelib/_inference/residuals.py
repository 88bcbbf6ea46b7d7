"""Every model as a regression with independent errors of variance one, and deletion from it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

import numpy as np
import pandas as pd

from saelib._numerics import Array, Rows

ALONE = 1 - 1e-8  # the leverage of an area that has a coefficient to itself


@dataclass(frozen=True, eq=False)
class Residuals:
    """`basis` (orthonormal), `whitened` and `square` have a row for each observation.

    `square` is the whitened square of x′β̂. `areas` has a row for each sampled area, with
    `fitted`, `residual` (of variance one), `leverage` and `cooks_distance`. `gamma` is the share
    of each residual's variance that the area effect accounts for, and `area_basis` is the
    rows of the whitened covariates that belong to the areas' means.

    In a panel, a row of `areas` is an area in one period. `groups` then numbers the areas, and
    `loading` turns the direct standard errors into each residual's weight in Σ(direct − estimate).
    If units have survey weights, `log_weights` has their centred logs in one row, and the same
    whitened in another.
    """

    basis: Array
    whitened: Array
    square: Array
    areas: pd.DataFrame
    gamma: Array
    area_basis: Array
    _: KW_ONLY
    groups: Rows | None = None
    loading: Callable[[Array], Array] | None = None
    log_weights: Array | None = None


def area_residuals(
    areas: pd.Index, covariates: Array, fitted: Array, r: Array, w: Array, gamma: Array
) -> Residuals:
    """For one observation per area: `r` is standardised, and `w` is one over its variance."""
    basis = np.linalg.qr((covariates * np.sqrt(w)).T)[0]
    table = residual_table(areas, fitted, r, basis)
    h = table["leverage"]
    table["cooks_distance"] = table["residual"] ** 2 * h / (len(covariates) * (1 - h))
    return Residuals(basis, r, centred_square(fitted) * np.sqrt(w), table, gamma, basis)


def centred_square(fitted: Array) -> Array:
    flat = np.ptp(fitted) <= 1e-10 * np.abs(fitted).max()
    return np.zeros_like(fitted) if flat else (fitted - fitted.mean()) ** 2


def residual_table(areas: pd.Index, fitted: Array, r: Array, basis: Array) -> pd.DataFrame:
    h = (basis**2).sum(axis=1)
    residual = r / np.sqrt(np.where(h < ALONE, 1 - h, np.nan))
    return pd.DataFrame({"fitted": fitted, "residual": residual, "leverage": h}, index=areas)


def cooks_distances(basis: Array, r: Array, starts: Rows) -> list[float]:
    """For deleting each area's units, whose rows begin at `starts`."""
    parts = (np.split(values, starts[1:]) for values in (basis, r))
    return [_cooks_distance(X, part) for X, part in zip(*parts, strict=True)]


def _cooks_distance(X: Array, r: Array) -> float:
    """Deleting rows X of an orthonormal design moves β̂ by (I − X′X)⁻¹X′r."""
    values, vectors = np.linalg.eigh(X.T @ X)
    if values[-1] >= ALONE:
        return np.nan
    return float(np.mean((r @ X @ vectors / (1 - values)) ** 2))
