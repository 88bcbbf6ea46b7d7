"""A few increasing functions, and the transformations that are chains of them."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from saelib._numerics import Array, floats
from saelib.transforms._family import Family


@dataclass(frozen=True)
class Piece:
    """A function, its inverse, and the log of its slope. Each inverse takes the whole line."""

    forward: Callable[[Any], Any]
    inverse: Callable[[Any], Any]
    log_slope: Callable[[Any], Any]


class Chain(Family):
    """A transformation that applies its pieces in turn."""

    @abstractmethod
    def _pieces(self) -> tuple[Piece, ...]: ...

    def forward(self, y: ArrayLike) -> Array:
        x = floats(y)
        for piece in self._pieces():
            x = piece.forward(x)
        return x

    def inverse(self, z: ArrayLike) -> Array:
        x = floats(z)
        for piece in reversed(self._pieces()):
            x = piece.inverse(x)
        return x

    def log_derivative(self, y: ArrayLike) -> Array:
        x = floats(y)
        total, pieces = np.zeros(x.shape), self._pieces()
        for piece in pieces:
            total = total + piece.log_slope(x)
            x = x if piece is pieces[-1] else piece.forward(x)
        return total


def line(slope: Any, intercept: Any = 0) -> Piece:
    return Piece(
        lambda x: slope * x + intercept, lambda z: (z - intercept) / slope, lambda x: np.log(slope)
    )


def divide(scale: Any) -> Piece:
    return Piece(lambda x: x / scale, lambda z: z * scale, lambda x: -np.log(scale))


def log(shift: Any = 0, scale: Any = 1) -> Piece:
    return Piece(
        lambda x: np.log((x + shift) / scale),
        lambda z: np.exp(z) * scale - shift,
        lambda x: -np.log(x + shift),
    )


def log_odds(lower: float, upper: float) -> Piece:
    return Piece(
        lambda x: np.log((x - lower) / (upper - x)),
        lambda z: np.minimum(lower + (upper - lower) * expit(z), upper),
        lambda x: np.log((upper - lower) / (x - lower) / (upper - x)),
    )


def sinh(lam: Any = 1) -> Piece:
    """sinh(λx)/λ."""
    lam = nonzero(lam)
    return Piece(
        lambda x: np.sinh(lam * x) / lam,
        lambda z: np.arcsinh(lam * z) / lam,
        lambda x: np.log(np.cosh(lam * x)),
    )


def expm1(lam: Any, ceiling: Any = np.inf) -> Piece:
    """(exp(λx) − 1)/λ. Beyond its range the inverse is ∓750, whose exponential is 0 or ∞."""
    lam = nonzero(lam)

    def inverse(z: Any) -> Any:
        beyond = lam * z <= -1
        x = np.where(beyond, -750 * np.sign(lam), np.log1p(np.where(beyond, 0.0, lam * z)) / lam)
        return np.minimum(x, ceiling)

    return Piece(lambda x: np.expm1(lam * x) / lam, inverse, lambda x: lam * x)


def power(exponent: Any) -> Piece:
    """x^exponent on x ≥ 0. Below zero the inverse is zero."""

    def inverse(z: Any) -> Any:
        beyond = z <= 0
        return np.where(beyond, 0.0, np.where(beyond, 1.0, z) ** (1 / exponent))

    return Piece(lambda x: x**exponent, inverse, lambda x: np.log(exponent * x ** (exponent - 1)))


ASINH = Piece(np.arcsinh, np.sinh, lambda x: -np.log(np.hypot(1, x)))
ARCSIN = Piece(
    np.arcsin, lambda z: np.sin(np.clip(z, 0, np.pi / 2)), lambda x: -np.log1p(-x * x) / 2
)


def nonzero(lam: Any) -> Any:
    """At λ = 1e-100, f(λx)/λ is x to the last digit, so λ = 0 needs no branch of its own."""
    return np.where(np.abs(lam) < 1e-100, 1e-100, lam)
