"""Refuse an outcome that a transformation cannot take."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from saelib._frames import Table
from saelib._numerics import Array, Mask
from saelib.transforms import Family, Identity, scaled_to

_UNDONE_FAULT = "does not come back from inverse(forward(y))"


_UNDONE_ADVICE = (
    "It may lie outside the transformation's domain, or be so large or small that its digits are "
    "lost: try another unit. If the transformation is your own, check its two methods."
)


def check_outcome(table: Table, transform: Family, column: Hashable, y: Array) -> None:
    """Refuse values that the transformation cannot take. The last axis of y is the table's rows."""

    def rows(faulty: Mask) -> Any:
        return faulty.reshape(-1, y.shape[-1]).any(axis=0)

    domain = transform.domain
    advice = domain.advice
    if table.noun == "area" and y.ndim == 1:
        advice += " Or leave the direct estimate empty, to treat those areas as unsampled."
    table.refuse(rows(domain.excludes(y)), column, domain.fault, advice)
    table.refuse(rows(_not_undone(transform, y)), column, _UNDONE_FAULT, _UNDONE_ADVICE)


def _not_undone(transform: Family, y: Array) -> Mask:
    """Where κ(h(y)) fails to return y. Missing values, and free parameters, pass."""
    present = ~np.isnan(y)
    failed = np.zeros(y.shape, dtype=bool)
    if present.any() and not transform.free and not isinstance(transform, Identity):
        values = y[present]
        transform = scaled_to(transform, values[None])
        with np.errstate(all="ignore"):
            z = transform.forward(values)
            error = np.abs(transform.inverse(z) - values)
        tolerance = 1e-6 * np.abs(values) + 1e-9 * np.ptp(values) + 1e-30
        failed[present] = ~(np.isfinite(z) & (error <= tolerance))
    return failed
