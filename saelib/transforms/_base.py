"""A transformation as users see it and write it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from saelib._errors import InputError, check_count
from saelib._numerics import (
    Array,
    Kappa,
    Series,
    expectation,
    floats,
)


class Transform(ABC):
    """A strictly increasing map h from the scale of the data to the scale of the model.

    To make your own, subclass this and write `forward` and `inverse` with NumPy's functions.
    Any other object with those two methods serves as well.

    Examples
    --------
    >>> import numpy as np
    >>> class CubeRoot(Transform):
    ...     def forward(self, y):
    ...         return np.cbrt(y)
    ...
    ...     def inverse(self, z):
    ...         return z**3
    >>> float(CubeRoot().normal_mean(2.0, 0.5).round(8))
    11.0
    >>> CubeRoot().derivatives(2.0, 3).tolist()
    [8.0, 12.0, 12.0, 6.0]
    """

    _rtol = 1e-10  # asked of the quadrature, which leaves a margin for the promised 1e-8

    @abstractmethod
    def forward(self, y: ArrayLike) -> Array:
        """z = h(y)."""

    @abstractmethod
    def inverse(self, z: ArrayLike) -> Array:
        """y = κ(z), the inverse of `forward`."""

    def log_derivative(self, y: ArrayLike) -> Array:
        """log h′(y): the Jacobian term of the likelihood."""
        y = floats(y)
        try:
            slope = self.forward(Series.variable(y, 1)).c[1] + 0 * y  # type: ignore[attr-defined]
        except (TypeError, AttributeError):
            slope = _numerical_slope(self.forward, y)
        return np.log(np.abs(slope))

    def derivatives(self, z: ArrayLike, order: int) -> Array:
        """κ(z), κ′(z), … up to `order`, along a new first axis. They are exact to rounding."""
        check_count("order", order, 0)
        try:
            series: Any = self.inverse(Series.variable(floats(z), order))
            return np.array(series.derivatives())
        except (TypeError, AttributeError) as error:
            raise InputError(
                f"The inverse of {self!r} cannot be differentiated exactly ({error}). Write it "
                "with arithmetic and NumPy's elementary functions, without np.asarray; or use "
                "predictor='eb', which needs no derivatives."
            ) from error

    def normal_mean(self, mean: ArrayLike, variance: ArrayLike) -> Array:
        """E[κ(θ)] for θ ~ N(mean, variance), to a relative accuracy of 1e-8."""
        shape, kappa, (mean, sd, bend, width) = self._cases(
            mean, np.sqrt(floats(variance)), *self._turn(mean)
        )
        return expectation(kappa, mean, sd, bend, width, self._rtol).reshape(shape)

    def _cases(self, *arrays: ArrayLike) -> tuple[tuple[int, ...], Kappa, list[Array]]:
        """Broadcast and flatten arrays, and give κ as a function of the flat cases."""
        shape = np.broadcast_shapes(*map(np.shape, arrays))
        flat = [np.broadcast_to(floats(a), shape).ravel() for a in arrays]
        return shape, lambda z, cases: self.inverse(z), flat

    def _turn(self, mean: ArrayLike) -> tuple[Any, Any]:
        """Where near `mean` κ turns most sharply, and over what width."""
        return 0, np.inf


def _numerical_slope(f: Callable[[Array], Array], y: Array) -> Array:
    """Central differences over shrinking steps, read off where successive ones agree best."""
    size = np.where(y == 0, 1, np.abs(y))
    with np.errstate(all="ignore"):  # the longer steps may leave the domain
        steps = [size * 10.0**-k for k in range(1, 10)]
        slopes = np.array([(f(y + step) - f(y - step)) / (2 * step) for step in steps])
        change = np.nan_to_num(np.abs(np.diff(slopes, axis=0) / slopes[1:]), nan=np.inf)
    best = np.argmin(np.maximum(change[:-1], change[1:]), axis=0)
    return np.take_along_axis(slopes, best[None] + 1, axis=0)[0]
