"""Indicators that average over an area's units: the mean, and three measures of poverty."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, roots_legendre

from saelib._numerics import Array
from saelib.transforms import Family, Identity, Log

_NODES, _WEIGHTS = roots_legendre(48)
VARIANCE_RTOL = 1e-3  # far below the noise of the bootstrap that uses it


@dataclass(frozen=True)
class Indicator:
    """The area mean of f(y): y itself, 1 if y is below the line, or its shortfall as a share.

    The severity is the mean of the square of that shortfall.
    """

    name: str
    line: Any = None  # a number, or an array that broadcasts against (replicates, units)

    def value(self, y: Array) -> Array:
        if self.line is None:
            return y
        if self.name == "headcount":
            return (y < self.line).astype(float)
        return self._shortfall(y) ** self._power

    def _shortfall(self, y: Array) -> Array:
        return np.maximum(1 - y / self.line, 0)

    @property
    def _power(self) -> int:
        return 2 if self.name == "severity" else 1

    def bounds(self, transform: Family) -> tuple[float, float]:
        """The least and the greatest f(y)."""
        domain = transform.domain
        if self.line is None:
            return domain.lower, domain.upper
        return 0.0, 1.0 if self.name == "headcount" else 1 - domain.lower / self.line

    def mean(self, h: Family, centre: Array, variance: Array) -> Array:
        """E f(κ(θ)) for θ ~ N(centre, variance)."""
        if self.line is None:
            return h.normal_mean(centre, variance)
        if self.name == "headcount":
            return ndtr((self.cut(h) - centre) / np.sqrt(variance))
        return self._gap_moment(h, centre, np.sqrt(variance), self._power)

    def moments(self, h: Family, centre: Array, variance: Array) -> Array:
        """The mean and the variance of f(κ(θ)), stacked. This is not for the severity."""
        mean = self.mean(h, centre, variance)
        if self.line is None:
            spread = h.unexplained_variance(centre, variance, np.ones(1), VARIANCE_RTOL)
        elif self.name == "headcount":
            spread = mean * (1 - mean)
        else:
            spread = np.maximum(self._gap_moment(h, centre, np.sqrt(variance), 2) - mean**2, 0)
        return np.stack(np.broadcast_arrays(mean, spread))

    def cut(self, h: Family) -> Array:
        """The line on the model's scale. A refitted shift can leave every value above it."""
        line = np.asarray(self.line, dtype=float)
        with np.errstate(all="ignore"):
            return np.where(line <= h.domain.lower, -1e30, h.forward(line))

    def _gap_moment(self, h: Family, centre: Array, sd: Array, power: int) -> Array:
        """E (1 − y/line)₊^power."""
        assert self.line is not None
        a = (self.cut(h) - centre) / sd
        if type(h) is Identity:
            below, density = ndtr(a), np.exp(-a * a / 2) / np.sqrt(2 * np.pi)
            partial = a * below + density if power == 1 else (a * a + 1) * below + a * density
            return (sd / self.line) ** power * partial
        if type(h) is Log:
            line = self.line + h.value("shift")
            m = [
                np.exp(k * centre + (k * sd) ** 2 / 2) * ndtr(a - k * sd) for k in range(power + 1)
            ]
            partial = line * m[0] - m[1] if power == 1 else line * (line * m[0] - 2 * m[1]) + m[2]
            return partial / self.line**power
        # Gauss–Legendre between the integrand's corners: the edge of h's range, and the line.
        edge = np.clip((h.limits[0] - centre) / sd, -8, 8)
        half = (np.clip(a, edge, 8) - edge) / 2
        total = ndtr(edge) * self._shortfall(h.inverse(centre + sd * edge)) ** power
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            x = edge + half * (node + 1)
            gap = self._shortfall(h.inverse(centre + sd * x)) ** power
            total = total + weight * half * gap * np.exp(-x * x / 2) / np.sqrt(2 * np.pi)
        return total
