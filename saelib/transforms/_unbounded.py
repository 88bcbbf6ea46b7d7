"""Transformations of an outcome that may take any value."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from saelib._numerics import Array, floats
from saelib.transforms import _pieces as pieces
from saelib.transforms._family import SearchRange, check_parameter
from saelib.transforms._pieces import Chain, Piece
from saelib.transforms._scaled import Scaled


@dataclass(frozen=True)
class Identity(Chain):
    """No transformation: the classical model."""

    def _pieces(self) -> tuple[Piece, ...]:
        return ()

    def normal_mean(self, mean: ArrayLike, variance: ArrayLike) -> Array:
        return floats(mean) + np.zeros(np.shape(variance))

    def unexplained_variance(self, mean: Array, A: Array, B: Array, rtol: float) -> Array:
        return A * B


@dataclass(frozen=True, repr=False)
class SinhArcsinh(Scaled):
    """h(y) = sinh(tail·asinh y − skew), for skewed or heavy-tailed outcomes of either sign.

    Parameters
    ----------
    skew
        Positive for data with a long right tail; or None, to estimate it between −6 and 6.
    tail
        Below 1 for heavy tails; or None, to estimate it between 0.05 and 4.
    scale
        y is divided by this number first. ``"geometric"`` takes the geometric mean of the values
        of abs(y) that are not zero, so that the estimates do not depend on the unit of y.
    """

    skew: float | None = None
    tail: float | None = None
    scale: float | str = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        self._check_scale()
        check_parameter(self, "skew", estimable=True)
        check_parameter(self, "tail", 0.01, estimable=True)

    def _pieces(self) -> tuple[Piece, ...]:
        line = pieces.line(self.value("tail"), -self.value("skew"))
        return pieces.divide(self._divisor), pieces.ASINH, line, pieces.sinh()

    def _turn(self, mean: ArrayLike) -> tuple[Any, Any]:
        return 0, 1

    def search_range(self, name: str, y: Array) -> SearchRange:
        if name == "skew":
            return SearchRange(np.sinh(np.linspace(-1, 1, 13) * np.arcsinh(6)))
        return SearchRange(np.array([0.05, 0.12, 0.2, 0.3, 0.45, 0.65, 0.9, 1.3, 1.9, 2.7, 4]))
