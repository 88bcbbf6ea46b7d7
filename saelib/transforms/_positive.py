"""Transformations of an outcome that is bounded below: the log and the powers around it."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from saelib._errors import InputError
from saelib._numerics import Array, floats
from saelib.transforms import _pieces as pieces
from saelib.transforms._family import CEILING, Domain, SearchRange, check_parameter
from saelib.transforms._pieces import Chain, Piece
from saelib.transforms._scaled import Scaled

_LARGEST_EXPONENT = 60  # of y^λ, whose fourth power the likelihood needs
_SMALLEST_EXPONENT = -14  # of y^λ in y^λ − 1, which then keeps ten digits of it


class _Shifted(Chain):
    """A transformation of log(y + shift)."""

    shift: float | None

    @property
    def domain(self) -> Domain:
        if self.shift is None:
            return Domain()
        scale = getattr(self, "scale", 1)
        kept = "" if np.all(scale == 1) else f", scale={scale!r}"
        advice = (
            f"The transformation needs y + shift > 0: use transform={type(self).__name__}"
            f"(shift=...{kept}) to move the values."
        )
        return Domain(-self.shift, advice=advice)

    def search_range(self, name: str, y: Array) -> SearchRange:
        """The likelihood rises without limit as y + shift nears zero in the lowest area."""
        least = y.min(axis=1, keepdims=True)
        near = np.median(y, axis=1, keepdims=True) - least
        far = y.max(axis=1, keepdims=True) - least
        gap = np.geomspace(1e-4 * np.where(near > 0, near, far), 100 * far, 13, axis=1)[..., 0]
        return SearchRange(gap - least, spike_at_lower=True)

    def step(self, name: str, y: Array) -> Any:
        return 1e-5 * (y + self.value("shift")) if name == "shift" else super().step(name, y)


@dataclass(frozen=True)
class Log(_Shifted):
    """h(y) = log(y + shift), for positive and skewed outcomes. `shift` may be None."""

    shift: float | None = 0

    def __post_init__(self) -> None:
        check_parameter(self, "shift", estimable=True)

    def _pieces(self) -> tuple[Piece, ...]:
        return (pieces.log(self.value("shift")),)

    def normal_mean(self, mean: ArrayLike, variance: ArrayLike) -> Array:
        return self.inverse(floats(mean) + floats(variance) / 2)

    def unexplained_variance(self, mean: Array, A: Array, B: Array, rtol: float) -> Array:
        return np.exp(2 * (mean + A)) * -np.expm1(-A * B)


class _ShiftedPower(Scaled, _Shifted):
    """A transformation of log((y + shift)/scale)."""

    def _log_piece(self) -> Piece:
        return pieces.log(self.value("shift"), self._divisor)

    def _log(self, y: ArrayLike) -> Array:
        return self._log_piece().forward(floats(y))


@dataclass(frozen=True, repr=False)
class DualPower(_ShiftedPower):
    """h(y) = (y^λ − y^−λ)/(2λ), which maps the positive numbers onto the whole line (Yang 2006).

    λ = 0 is the log, and for y well above 1, λ = 1 is nearly a straight line.

    Parameters
    ----------
    lam
        λ ≥ 0, or None to estimate it. The estimate depends on the unit of y/scale.
    shift
        Added to y first, or None to estimate it.
    lam_max
        The top of the range in which λ is sought. It is lowered where y^λ would overflow.
    scale
        y + shift is divided by this number first. ``"geometric"`` takes the geometric mean of the
        data, so that the estimates do not depend on the unit of y. The family then corrects the
        tails of log y but not its skewness, for which `BoxCox` is the better choice.
    """

    lam: float | None = None
    shift: float | None = 0
    lam_max: float = field(default=5, repr=False, compare=False)
    scale: float | str = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        self._check_scale()
        check_parameter(self, "lam", 0, estimable=True)
        check_parameter(self, "shift", estimable=True)
        check_parameter(self, "lam_max", 0.01)

    def _pieces(self) -> tuple[Piece, ...]:
        return self._log_piece(), pieces.sinh(self.value("lam"))

    def _turn(self, mean: ArrayLike) -> tuple[Any, Any]:
        return 0, 1 / pieces.nonzero(self.value("lam"))

    def search_range(self, name: str, y: Array) -> SearchRange:
        if name == "shift":
            return super().search_range(name, y)
        size = np.abs(self._log(y)).max(axis=1, keepdims=True)
        top = _LARGEST_EXPONENT / np.maximum(size, _LARGEST_EXPONENT / self.lam_max)
        grid = np.minimum(top, self.lam_max) * [0, 0.02, 0.05, 0.1, 0.17, 0.27, 0.4, 0.6, 1]
        return SearchRange(grid, natural_lower=True)

    def sensitivity(self, y: Array, name: str) -> tuple[Array, Array]:
        """h is even in λ, so every derivative in λ vanishes at 0. Those in λ² do not."""
        if name == "shift":
            return super().sensitivity(y, name)
        log, lam = self._log(y), pieces.nonzero(self.lam)
        size = np.abs(log)
        u = lam * size
        u2, grown = u * u, np.expm1(u)  # one exponential gives both sinh and cosh
        sinh = (grown + grown / (grown + 1)) / 2
        cosh = grown + 1 - sinh
        shape = (u * cosh - sinh) / (u2 * u + 1e-300)
        small = np.flatnonzero(u2 < 1e-3)
        near = u2.ravel()[small]
        shape.put(small, 1 / 3 + near * (1 / 30 + near / 840))
        return log * log * log / 2 * shape, size * sinh / cosh * (0.5 / lam)


@dataclass(frozen=True, repr=False)
class BoxCox(_ShiftedPower):
    """h(y) = (y^λ − 1)/λ, of Box and Cox (1964).

    Its range ends at −1/λ, and a normal θ does not. For λ > 0, κ is −shift beyond that edge. For
    λ < 0, κ has a pole there and no finite mean, so it is held at `ceiling`. Predictions warn
    when either policy affects more than a thousandth of an area's distribution.

    Parameters
    ----------
    lam
        λ, or None to estimate it between −3 and 3.
    shift
        Added to y first, or None to estimate it.
    ceiling
        The largest value of κ when λ < 0. By default a fit puts it above the highest direct
        estimate by ten times their range.
    scale
        y + shift is divided by this number first. ``"geometric"`` takes the geometric mean of the
        data, so that the estimates do not depend on the unit of y.
    """

    lam: float | None = None
    shift: float | None = 0
    ceiling: float = field(default=np.inf, repr=False, compare=False)
    scale: float | str = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        self._check_scale()
        check_parameter(self, "lam", estimable=True)
        check_parameter(self, "shift", estimable=True)
        if self.ceiling != np.inf:
            check_parameter(self, "ceiling")

    def _pieces(self) -> tuple[Piece, ...]:
        lam = self.value("lam")
        ceiling = np.where(lam < 0, self._log(self.ceiling), np.inf)
        return self._log_piece(), pieces.expm1(lam, ceiling)

    def prepared(self, y: Array) -> Self:
        if self.ceiling <= y.max():
            raise InputError(f"BoxCox: ceiling={self.ceiling:g} must lie above every value of y.")
        scaled = self._scaled_to(y)
        if self.ceiling < np.inf:
            return scaled
        return scaled.at({"ceiling": float(y.max() + CEILING * np.ptp(y))})

    @property
    def limits(self) -> tuple[Any, Any]:
        lam = pieces.nonzero(self.value("lam"))
        top = np.expm1(np.minimum(lam, -1e-100) * self._log(self.ceiling)) / lam
        return np.where(lam > 0, -1 / lam, -np.inf), np.where(lam < 0, top, np.inf)

    def search_range(self, name: str, y: Array) -> SearchRange:
        return super().search_range(name, y) if name == "shift" else box_cox_range(self._log(y))


def box_cox_range(log: Array) -> SearchRange:
    """λ from −3 to 3, as far as exp(λ·log) − 1 neither overflows nor loses the data."""
    high, low = (np.maximum(side.max(axis=1, keepdims=True), 1e-9) for side in (log, -log))
    up = np.minimum(3, np.minimum(_LARGEST_EXPONENT / high, -_SMALLEST_EXPONENT / low))
    down = np.minimum(3, np.minimum(_LARGEST_EXPONENT / low, -_SMALLEST_EXPONENT / high))
    return SearchRange(np.hstack([down * [-1, -0.5, -0.2], up * [0, 0.1, 0.2, 0.35, 0.6, 1]]))


@dataclass(frozen=True, repr=False)
class Power(Scaled):
    """h(y) = y^λ with λ > 0: Box–Cox without its centring. κ is zero below zero.

    y is first divided by `scale`: a number, or ``"geometric"`` for the geometric mean of the data.
    """

    lam: float | None = None
    scale: float | str = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        self._check_scale()
        check_parameter(self, "lam", 0.01, estimable=True)

    def _pieces(self) -> tuple[Piece, ...]:
        return pieces.divide(self._divisor), pieces.power(self.value("lam"))

    @property
    def domain(self) -> Domain:
        return Domain(
            0, advice="The transformation needs y > 0. BoxCox(shift=...) moves the values."
        )

    @property
    def limits(self) -> tuple[Any, Any]:
        return 0, np.inf

    def search_range(self, name: str, y: Array) -> SearchRange:
        top = box_cox_range(np.log(y / self._divisor)).grid[:, -1:]
        return SearchRange(0.01 + (top - 0.01) * [0, 0.03, 0.1, 0.2, 0.35, 0.6, 1])
