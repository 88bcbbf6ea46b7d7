"""The indicators of a set of units, or of a distribution on a grid. Rows are replicates."""

from functools import cached_property

import numpy as np
from scipy.special import xlogy

from saelib._numerics import Array, row_dot
from saelib.transforms import Family
from saelib.unit._census.targets import Target

_TIE = 1e-10  # a share of the weight that is this near to p has reached it


class Sorted:
    """Values in rising order, with their shares of the weight."""

    def __init__(self, y: Array, share: Array) -> None:
        self.y, self.share = y, share

    @classmethod
    def of(cls, y: Array, w: Array) -> "Sorted":
        if w.min() == w.max():
            return cls(np.sort(y, axis=1), (w / w.sum())[None])
        order = np.argsort(y, axis=1)
        return cls(np.take_along_axis(y, order, axis=1), (w / w.sum())[order])

    @cached_property
    def cdf(self) -> Array:
        return np.cumsum(self.share, axis=1)

    @cached_property
    def income(self) -> Array:
        return self.share * self.y

    def _place(self, p: float) -> np.ndarray:
        return np.argmax(self.cdf >= p - _TIE, axis=1)[:, None]

    def quantile(self, p: float) -> Array:
        """The least y that has a share p of the weight at or below it."""
        return np.take_along_axis(self.y, self._place(p), axis=1)[:, 0]

    def gini(self) -> Array:
        return row_dot(self.income, 2 * self.cdf - self.share - 1) / self.income.sum(axis=1)

    def theil(self) -> Array:
        """The mean of r log r, where r is y over its mean. A negative y counts as zero."""
        y = np.maximum(self.y, 0)
        relative = y / row_dot(self.share, y)[:, None]
        return row_dot(self.share, xlogy(relative, relative))

    def quintile_share(self) -> Array:
        """The total of y above its 80th percentile, over the total up to its 20th."""
        low, high = self.quantile(0.2)[:, None], self.quantile(0.8)[:, None]
        return self.income.sum(1, where=self.y > high) / self.income.sum(1, where=self.y <= low)


class _Smooth(Sorted):
    """Each mass is spread evenly over a cell of the grid `z`. It stands for `size` units."""

    def __init__(self, z: Array, masses: Array, h: Family, size: float) -> None:
        y = np.where(masses == 0, 0, h.inverse(z))
        super().__init__(y, masses / masses.sum(axis=1, keepdims=True))
        self.z, self.h, self.size = z, h, size

    def _back(self, running: Array, steps: Array, p: float) -> Array:
        """A running total where the share of the weight is exactly p."""
        place = self._place(p)
        cdf, share, total, step = (
            np.take_along_axis(v, place, axis=1) for v in (self.cdf, self.share, running, steps)
        )
        return total - step * (cdf - p) / share

    def quantile(self, p: float) -> Array:
        steps = np.broadcast_to(self.z[:, 1:2] - self.z[:, :1], self.z.shape)
        return self.h.inverse(self._back(self.z + steps / 2, steps, p))[:, 0]

    def quintile_share(self) -> Array:
        # The unit at a quintile counts wholly below it, which on average adds half a unit.
        lorenz, excess = np.cumsum(self.income, axis=1), min(0.5 / self.size, 0.1)
        low, high = (self._back(lorenz, self.income, p + excess)[:, 0] for p in (0.2, 0.8))
        return (lorenz[:, -1] - high) / low


def _ranked(target: Target, values: Sorted) -> Array:
    return (
        values.quantile(target.p) if target.kind == "quantile" else getattr(values, target.kind)()
    )


def of_masses(targets: list[Target], z: Array, masses: Array, h: Family, size: float) -> Array:
    """Quantiles and measures of inequality, from the weight at each point of a grid of h(y)."""
    values = _Smooth(z, masses, h, size)
    return np.column_stack([_ranked(target, values) for target in targets])


def of_units(targets: list[Target], y: Array, w: Array, lines: Array, median: Array) -> Array:
    """Any indicators of units with the weights w. The shape is (replicates, targets)."""
    found, ordered = np.empty((len(y), len(targets))), None
    for j, target in enumerate(targets):
        if target.is_average:
            total = target.average(lines, median).value(y) @ w
            found[:, j] = total if target.kind == "total" else total / w.sum()
        elif target.function:
            found[:, j] = [target.function(row, w) for row in y]
        else:
            ordered = ordered or Sorted.of(y, w)
            found[:, j] = _ranked(target, ordered)
    return found
