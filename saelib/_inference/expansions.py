"""Approximations to the conditional mean E[κ(θ) | z]: Priam (2023).

Each formula takes the derivatives d = [κ, κ′, κ″, …] at the EBLUP and the conditional variance.
They are written with NumPy's functions alone, so a Taylor series can be passed through them, and
that is how the correction ρ gets its second derivatives.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from saelib._inference.contract import Conditional
from saelib._numerics import Array

Expansion = Callable[[Sequence[Any], Any], Any]


def origin(e: Conditional) -> Array:
    """The lowest value of κ, or zero. Ratios are taken above it, so a shift only moves it."""
    lowest = e.transform.domain.lower
    return np.where(np.isfinite(lowest), lowest, 0)


def normal_moments(order: int) -> list[float]:
    """E[Xᵏ] for a standard normal X and k = 0, …, order."""
    return [0.0 if k % 2 else float(math.prod(range(1, k, 2))) for k in range(order + 1)]


def taylor_formula(moments: Sequence[Any], phi_kappa: float) -> Expansion:
    """κ + φκ Σ κ⁽ᵏ⁾ σᵏ E[Xᵏ]/k!, for a symmetric X with these moments (section 3.1)."""

    def formula(d: Sequence[Any], variance: Any) -> Any:
        terms = (
            d[k] * variance ** (k // 2) * (moments[k] / math.factorial(k))
            for k in range(2, len(moments), 2)
        )
        return d[0] + phi_kappa * sum(terms, 0.0)

    return formula


def laplace_formula(lowest: Array) -> Expansion:
    """The exact mean if ℓ = log κ were a quadratic; NaN unless κ > 0 and σ²ℓ″ < 1 (section 2.3)."""

    def formula(d: Sequence[Any], variance: Any) -> Any:
        kappa = np.where(d[0] > lowest, d[0] - lowest, np.nan)
        slope = d[1] / kappa
        room = 1 - variance * (d[2] / kappa - slope * slope)
        room = np.where(room > 0, room, np.nan)
        return lowest + kappa / np.sqrt(room) * np.exp(variance * slope * slope / (2 * room))

    return formula
