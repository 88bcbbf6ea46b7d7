"""A mixture of normal distributions for each area, with weights that the areas share."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from saelib._numerics import Array

_RTOL = 1e-9


@dataclass(frozen=True, eq=False)
class Mixture:
    """`mean` and `variance` have a row for each weight and a column for each area."""

    weights: Array
    mean: Array
    variance: Array

    def moments(self) -> tuple[Array, Array]:
        mean = self.weights @ self.mean
        return mean, self.weights @ (self.variance + (self.mean - mean) ** 2)

    def interval(self, level: float) -> tuple[Array, Array]:
        """The equal-tailed interval. Its upper end is the lower end of the mirror image."""
        both = Mixture(self.weights, np.hstack([self.mean, -self.mean]), np.tile(self.variance, 2))
        lower, upper = np.split(both._lower_quantile((1 - level) / 2), 2)
        return lower, -upper

    def _lower_quantile(self, tail: float) -> Array:
        """Newton's method on Φ⁻¹(F), which is nearly linear, within Cantelli's bounds."""
        centre, variance = self.moments()
        sd, target = np.sqrt(variance), ndtri(tail)
        low, high = centre - sd / np.sqrt(tail), centre + sd
        x = centre + target * sd
        active = np.flatnonzero(self.variance.all(axis=0))  # an exact area has no spread
        precision = 1 / np.sqrt(np.where(self.variance > 0, self.variance, 1))
        for _ in range(100):
            if not len(active):
                break
            here, scale = x[active], precision[:, active]
            t = (here - self.mean[:, active]) * scale
            with np.errstate(all="ignore"):  # a step that is not finite becomes a bisection
                probit = ndtri(self.weights @ ndtr(t))
                slope = self.weights @ (np.exp((probit**2 - t * t) / 2) * scale)
                step = (target - probit) / slope
            below = probit < target
            a, b = np.where(below, here, low[active]), np.where(below, high[active], here)
            inside = (here + step >= a) & (here + step <= b)
            low[active], high[active] = a, b
            x[active] = np.where(inside, here + step, (a + b) / 2)
            # Newton's method leaves an error of about the square of its last step.
            tolerance = np.where(inside, np.sqrt(_RTOL), _RTOL) * sd[active]
            active = active[np.abs(x[active] - here) > tolerance]
        return x
