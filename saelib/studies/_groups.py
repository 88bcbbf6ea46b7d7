"""The five groups of areas into which both papers by Sugasawa and Kubokawa divide a design."""

import numpy as np
from numpy.typing import ArrayLike

from saelib._errors import InputError
from saelib._numerics import Array


def five_groups(variances: ArrayLike, m: int) -> Array:
    """The sampling variances of `m` areas, in five equal groups that each share one variance."""
    if m <= 0 or m % 5:
        raise InputError(f"m = {m} areas do not make five equal groups.")
    values = np.asarray(variances, dtype=float)
    if values.shape != (5,) or not (values > 0).all():
        raise InputError(f"Give five positive sampling variances, not {variances!r}.")
    return np.repeat(values, m // 5)
