"""The arcsine of a root, which gives a binomial proportion a constant variance."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from saelib._errors import InputError
from saelib._numerics import Array, floats
from saelib.transforms._family import Domain, Family

PROPORTIONS = Domain(0, 1, closed=True, advice="Are these percentages? If so, divide them by 100.")


@dataclass(frozen=True)
class Arcsine(Family):
    """h(y) = asin √y, for proportions. A sample of size n gives it the variance 1/(4n).

    Parameters
    ----------
    centered
        Use asin(2y − 1), the scale of Hirose, Ghosh and Ghosh (2023), on which the variance is
        1/n. It is 2 asin √y − π/2, so with an intercept the estimates are the same.
    """

    centered: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.centered, bool | np.bool_):
            raise InputError(f"Arcsine: centered must be True or False, not {self.centered!r}.")

    @property
    def stretch(self) -> int:
        """How many times as long the model's scale is as that of asin √y."""
        return 2 if self.centered else 1

    def angle(self, z: ArrayLike) -> Array:
        """From the model's scale to asin √y."""
        return floats(z) / 2 + math.pi / 4 if self.centered else floats(z)

    def forward(self, y: ArrayLike) -> Array:
        angle = np.arcsin(np.sqrt(floats(y)))
        return 2 * angle - math.pi / 2 if self.centered else angle

    def inverse(self, z: ArrayLike) -> Array:
        return np.sin(self.angle(z)) ** 2

    def log_derivative(self, y: ArrayLike) -> Array:
        return math.log(self.stretch / 2) - np.log(floats(y) * (1 - floats(y))) / 2

    def normal_mean(self, mean: ArrayLike, variance: ArrayLike) -> Array:
        """The naive value, moved towards ½. The integral is over the whole line."""
        naive = self.inverse(mean)
        return naive - (0.5 - naive) * np.expm1(-2 * floats(variance) / self.stretch**2)

    @property
    def domain(self) -> Domain:
        return PROPORTIONS

    def clip(self, z: Array) -> Array:
        return np.clip(z, -math.pi / 2 if self.centered else 0, math.pi / 2)

    def unexplained_variance(self, mean: Array, A: Array, B: Array, rtol: float) -> Array:
        """M1 of Theorem 1 in Hirose, Ghosh and Ghosh (2023)."""
        A = A * 4 / self.stretch**2
        cosine = -np.cos(4 * self.angle(self.clip(mean)))
        return -np.expm1(-A * B) * (1 + np.exp(A * (B - 2)) * cosine) / 8
