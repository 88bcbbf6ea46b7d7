"""Predictors of an area's value on the original scale, μ = κ(θ)."""

import math
import numbers
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from saelib._errors import InputError, check_choice, check_count
from saelib._inference.contract import Conditional
from saelib._inference.expansions import (
    Expansion,
    laplace_formula,
    normal_moments,
    origin,
    taylor_formula,
)
from saelib._numerics import Array, Rows
from saelib.transforms import mean_by_exponentials

PREDICTORS = ("eb", "naive", "slud_maiti", "taylor", "laplace", "exponential_sum")
_ORDERS = {"taylor": (2, 60), "exponential_sum": (4, 12)}  # the default and the largest


def conditional_mean(e: Conditional) -> Array:
    """E[κ(θ) | z], the empirical best predictor: Sugasawa and Kubokawa (2017), equation (2.3)."""
    return e.transform.normal_mean(e.transform.clip(e.eblup), e.g1)


def naive(e: Conditional) -> Array:
    """κ of the EBLUP: the conditional median, and biased for the mean."""
    return e.transform.inverse(e.transform.clip(e.eblup))


def slud_maiti(e: Conditional) -> Array:
    """The naive predictor times E[κ(θ)]/E[κ(θ̃)], from Slud and Maiti (2006)."""
    lowest, synthetic = origin(e), e.transform.clip(e.synthetic)
    truth, plug_in = (e.transform.normal_mean(synthetic, v) - lowest for v in (e.A, e.A * e.gamma))
    value = naive(e) - lowest
    # With nothing to shrink, the naive predictor is its own mean, and that may be zero.
    share = np.divide(value, plug_in, out=np.ones_like(value), where=plug_in != 0)
    return lowest + truth * share


@dataclass(frozen=True, eq=False)
class Predictor:
    """A predictor with its options. `phi_kappa` multiplies the terms of the Taylor series."""

    name: str = "eb"
    order: int | None = None
    phi_kappa: float = 1

    def __post_init__(self) -> None:
        check_choice("predictor", self.name, PREDICTORS)
        check_switch("phi_kappa", self.phi_kappa)
        self.refuse_idle(
            order=self.order is not None and self.name not in _ORDERS,
            phi_kappa=self.phi_kappa != 1 and self.name != "taylor",
        )
        if self.order is not None:
            check_count("order", self.order, 0 if self.name == "taylor" else 1)
            if self.order > _ORDERS[self.name][1]:
                raise InputError(f"order is at most {_ORDERS[self.name][1]} for {self.name!r}.")

    def refuse_idle(self, **idle: bool) -> None:
        for option in filter(idle.get, idle):
            raise InputError(f"{option} does not apply to predictor={self.name!r}.")

    @property
    def terms(self) -> int:
        return _ORDERS.get(self.name, (0, 0))[0] if self.order is None else self.order

    @property
    def plain(self) -> str | None:
        """The name, unless an option has made it a different predictor."""
        return self.name

    def select(self, rows: Rows) -> Self:
        """The predictor for some of the data sets."""
        return self

    def __call__(self, e: Any) -> Array:
        if self.name in _EXACT:
            return _EXACT[self.name](e)
        centre = e.transform.clip(e.eblup)
        if self.name == "exponential_sum":
            return mean_by_exponentials(e.transform, centre, e.g1, self.terms)
        formula, highest = self.expansion(e)
        return formula(list(e.transform.derivatives(centre, highest)), e.g1)

    def expansion(self, e: Any) -> tuple[Expansion, int]:
        """The formula, and the highest derivative of κ that it reads."""
        if self.name == "laplace":
            return laplace_formula(origin(e)), 2
        return taylor_formula(normal_moments(self.terms), self.phi_kappa), self.terms


_EXACT = {"eb": conditional_mean, "naive": naive, "slud_maiti": slud_maiti}


def check_switch(option: str, value: float) -> None:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) < math.inf):
        raise InputError(f"{option} must be a number, zero or more, not {value!r}.")
