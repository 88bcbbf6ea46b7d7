"""Taylor arithmetic: exact derivatives, to any order, of a function written with NumPy.

A `Series` stands for c₀ + c₁t + … + c_K t^K. NumPy's functions act on it by the rules for power
series, so f(Series.variable(z, K)) holds the first K derivatives of f at z, with no step size
and no error but rounding.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from saelib._numerics.arrays import Array

_PLAIN = {"greater", "greater_equal", "less", "less_equal", "equal", "not_equal", "sign"}


class Series(NDArrayOperatorsMixin):
    """The coefficients are numbers or arrays that broadcast together."""

    def __init__(self, coefficients: Sequence[Any]) -> None:
        self.c = list(coefficients)

    @classmethod
    def variable(cls, at: Any, order: int) -> "Series":
        return cls([at, 1.0, *[0.0] * order][: order + 1])

    def derivatives(self) -> list[Any]:
        return [float(math.factorial(k)) * c for k, c in enumerate(np.broadcast_arrays(*self.c))]

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        raise TypeError("a conversion to a plain array loses the derivatives")

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        operands = [self._like(x) for x in inputs]
        if method != "__call__" or kwargs or ufunc.__name__ not in {*_PLAIN, *_RULES}:
            raise TypeError(f"{ufunc.__name__} is not supported")
        value = ufunc(*(x.c[0] for x in operands))
        if ufunc.__name__ in _PLAIN:
            return value
        # The rules lose digits in the value itself, which NumPy's own function does not.
        return Series([value, *_RULES[ufunc.__name__](*operands).c[1:]])

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        if function is np.where:
            return _where(args[0], self._like(args[1]), self._like(args[2]))
        if function is np.clip and len(args) == 3:
            x = args[0] if args[1] is None else np.maximum(args[0], args[1])
            return x if args[2] is None else np.minimum(x, args[2])
        return NotImplemented

    def _like(self, x: Any) -> "Series":
        return x if isinstance(x, Series) else Series([x, *[0.0] * (len(self.c) - 1)])


def _where(condition: Any, a: Series, b: Series) -> Series:
    return Series([np.where(condition, x, y) for x, y in zip(a.c, b.c, strict=True)])


def _dot(a: Sequence[Any], b: Sequence[Any]) -> Any:
    """Σ aⱼ bⱼ, passing over the plain zeros of constants."""
    pairs = zip(a, b, strict=False)
    return sum((x * y for x, y in pairs if not (_is_zero(x) or _is_zero(y))), 0.0)


def _is_zero(x: Any) -> bool:
    return isinstance(x, float) and x == 0


def _multiply(a: Series, b: Series) -> Series:
    return Series([_dot(a.c, b.c[k::-1]) for k in range(len(a.c))])


def _divide(a: Series, b: Series) -> Series:
    c: list[Any] = []
    for term in a.c:
        c.append(np.divide(term - _dot(b.c[1:], c[::-1]), b.c[0]))
    return Series(c)


def _integral(x: Series, slope: Any) -> Series:
    """f(x) − f(x₀), given the series of f′(x)."""
    dx = [k * c for k, c in enumerate(x.c)][1:]
    return Series([0.0, *(_dot(dx, slope.c[k::-1]) / (k + 1) for k in range(len(dx)))])


def _growth(x: Series, start: Any) -> Series:
    """start · exp(x − x₀), from f′ = f x′."""
    dx, c = [k * c for k, c in enumerate(x.c)][1:], [start]
    for k in range(1, len(x.c)):
        c.append(_dot(dx, c[::-1]) / k)
    return Series(c)


def _power(a: Series, b: Series) -> Series:
    if all(map(_is_zero, b.c[1:])) and np.ndim(b.c[0]) == 0 and b.c[0] in range(64):
        return math.prod([a] * int(b.c[0]), start=a._like(1.0))  # exact also where a is zero
    return _growth(b * _integral(a, 1 / a) + (b - b.c[0]) * _safe_log(a), np.power(a.c[0], b.c[0]))


def _safe_log(a: Series) -> Any:
    return np.log(np.where(a.c[0] > 0, a.c[0], 1))


def _wave(x: Series, part: Callable[[Any], Any]) -> Series:
    return Series([part(c) for c in _growth(1j * x, np.exp(1j * x.c[0])).c])


def _hyperbolic(x: Series, sign: int) -> Series:
    return (np.exp(x) + sign * np.exp(-x)) / 2


def _expit(x: Series) -> Series:
    """Differentiate on the side where the exponential is small, and nothing cancels."""
    side = np.where(x.c[0] > 0, -1.0, 1.0)
    small = np.exp(side * x)
    return side * small / (1 + small)


_RULES: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: Series([x + y for x, y in zip(a.c, b.c, strict=True)]),
    "subtract": lambda a, b: a + -b,
    "negative": lambda x: Series([-c for c in x.c]),
    "positive": lambda x: x,
    "multiply": _multiply,
    "divide": _divide,
    "reciprocal": lambda x: 1 / x,
    "power": _power,
    "square": lambda x: x * x,
    "sqrt": lambda x: x**0.5,
    "cbrt": lambda x: _growth(_integral(x, 1 / x) / 3, np.cbrt(x.c[0])),
    "absolute": lambda x: np.sign(x) * x,
    "maximum": lambda a, b: _where(a.c[0] >= b.c[0], a, b),
    "minimum": lambda a, b: _where(a.c[0] <= b.c[0], a, b),
    "exp": lambda x: _growth(x, np.exp(x.c[0])),
    "expm1": np.exp,
    "log": lambda x: _integral(x, 1 / x),
    "log1p": lambda x: _integral(x, 1 / (1 + x)),
    "log10": lambda x: np.log(x) / math.log(10),
    "log2": lambda x: np.log(x) / math.log(2),
    "sin": lambda x: _wave(x, np.imag),
    "cos": lambda x: _wave(x, np.real),
    "tan": lambda x: np.sin(x) / np.cos(x),
    "sinh": lambda x: _hyperbolic(x, -1),
    "cosh": lambda x: _hyperbolic(x, 1),
    "tanh": lambda x: 2 * _expit(2 * x),
    "arcsin": lambda x: _integral(x, (1 - x * x) ** -0.5),
    "arccos": lambda x: -np.arcsin(x),
    "arctan": lambda x: _integral(x, 1 / (1 + x * x)),
    "arcsinh": lambda x: _integral(x, (1 + x * x) ** -0.5),
    "arctanh": lambda x: _integral(x, 1 / (1 - x * x)),
    "expit": _expit,
    "logit": lambda x: _integral(x, 1 / (x * (1 - x))),
    "ndtr": lambda x: _integral(x, np.exp(-x * x / 2) / math.sqrt(2 * math.pi)),
}


def floats(values: ArrayLike) -> Array:
    """An array of floats. A Taylor series passes through, to be differentiated."""
    return values if isinstance(values, Series) else np.asarray(values, dtype=float)  # type: ignore[return-value]
