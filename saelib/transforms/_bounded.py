"""Transformations of an outcome that lies between two bounds."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from saelib._errors import InputError
from saelib._numerics import Array
from saelib.transforms import _pieces as pieces
from saelib.transforms._arcsine import PROPORTIONS
from saelib.transforms._family import Domain, SearchRange, check_parameter
from saelib.transforms._pieces import Chain, Piece
from saelib.transforms._positive import box_cox_range


class _Odds(Chain):
    """A transformation of the log of the odds (y − lower)/(upper − y)."""

    lower: float
    upper: float

    def __post_init__(self) -> None:
        check_parameter(self, "lower")
        check_parameter(self, "upper")
        if self.lower >= self.upper:
            raise InputError(f"{self!r}: lower must be less than upper.")

    @property
    def domain(self) -> Domain:
        advice = (
            f"Set the bounds with {type(self).__name__}(lower=..., upper=...): percentages need "
            "upper=100. For proportions of exactly 0 or 1, use transform='arcsine', with n= in "
            "fay_herriot."
        )
        return Domain(self.lower, self.upper, advice=advice)


@dataclass(frozen=True)
class Logit(_Odds):
    """h(y) = log((y − lower)/(upper − y)), for outcomes strictly between two known bounds."""

    lower: float = 0
    upper: float = 1

    def _pieces(self) -> tuple[Piece, ...]:
        return (pieces.log_odds(self.lower, self.upper),)

    def _turn(self, mean: ArrayLike) -> tuple[Any, Any]:
        return 0, np.pi


@dataclass(frozen=True)
class LogitBoxCox(_Odds):
    """The Box–Cox transformation of the odds (y − lower)/(upper − y). λ = 0 is the logit.

    Beyond the edge −1/λ, κ stays at the bound. `lam` may be None, to estimate it.
    """

    lam: float | None = None
    lower: float = 0
    upper: float = 1

    def __post_init__(self) -> None:
        check_parameter(self, "lam", estimable=True)
        super().__post_init__()

    def _pieces(self) -> tuple[Piece, ...]:
        return pieces.log_odds(self.lower, self.upper), pieces.expm1(self.value("lam"))

    @property
    def limits(self) -> tuple[Any, Any]:
        edge = -1 / pieces.nonzero(self.value("lam"))
        return np.where(edge < 0, edge, -np.inf), np.where(edge > 0, edge, np.inf)

    def search_range(self, name: str, y: Array) -> SearchRange:
        return box_cox_range(Logit(self.lower, self.upper).forward(y))


@dataclass(frozen=True)
class ArcsinePower(Chain):
    """h(y) = asin(y^(1/λ)), for proportions strictly between 0 and 1.

    λ = 2 is `Arcsine`, except that κ stays at 0 and 1 beyond [0, π/2] and does not repeat. `lam`
    may be None, to estimate it between 0.25 and 16.
    """

    lam: float | None = None

    def __post_init__(self) -> None:
        check_parameter(self, "lam", 0.01, estimable=True)

    def _pieces(self) -> tuple[Piece, ...]:
        return pieces.power(1 / self.value("lam")), pieces.ARCSIN

    @property
    def domain(self) -> Domain:
        edge = "For 0 or 1, use transform='arcsine', with n= in fay_herriot."
        return Domain(0, 1, advice=f"{PROPORTIONS.advice} {edge}")

    @property
    def limits(self) -> tuple[Any, Any]:
        return 0, np.pi / 2

    def search_range(self, name: str, y: Array) -> SearchRange:
        return SearchRange(np.geomspace(0.25, 16, 9))
