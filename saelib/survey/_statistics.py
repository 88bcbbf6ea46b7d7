"""Each area's value of an indicator as a function of the weights, and its derivative by them.

With u the derivative of a statistic by a unit's weight w, the statistic has approximately the
variance of the total of z = w·u. These z are called its linearised values. All areas are handled
together, from rows that are sorted by area and then by the outcome.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import xlogy

from saelib._numerics import Array, Mask, Rows
from saelib.survey._design import sums

_TIE = 1e-10  # a share of the weight that is this near to p has reached it

Linearised = tuple[Array, Array]  # a value for each area, and z for each row


@dataclass(frozen=True, eq=False)
class Weighted:
    """The sorted rows under one set of weights. An area without weight gets no finite value."""

    area: Rows
    starts: Rows
    y: Array
    w: Array

    def sum(self, values: Array | Mask) -> Array:
        return sums(self.area, values)

    def running(self, values: Array) -> Array:
        """Σ over the area's rows so far. Each area's values must be on a common, modest scale."""
        total = np.cumsum(np.nan_to_num(values, posinf=0, neginf=0))
        return total - np.append(0, total)[self.starts][self.area]

    @cached_property
    def size(self) -> Array:
        return self.sum(self.w)

    @cached_property
    def share(self) -> Array:
        return self.w / np.where(self.size > 0, self.size, np.nan)[self.area]

    @cached_property
    def cdf(self) -> Array:
        return self.running(self.share)

    def mean(self, values: Array) -> Linearised:
        """Measured from one of the area's values, so that equal values leave no residual."""
        base = values[self._first(self.w != 0)]
        above = values - base[self.area]
        shift = self.sum(self.share * above)
        return base + shift, self.share * (above - shift[self.area])

    def total(self) -> Linearised:
        return self.sum(self.w * self.y), self.w * self.y

    def ratio(self, x: Array) -> Linearised:
        below = self.sum(self.w * x)
        ratio = self.sum(self.w * self.y) / below
        return ratio, self.w * (self.y - ratio[self.area] * x) / below[self.area]

    def quantile(self, p: float | Array) -> Array:
        """The least y that has a share p of the weight at or below it."""
        p = np.broadcast_to(p, self.starts.shape)
        reached = (self.cdf >= p[self.area] - _TIE) & (self.w != 0)
        known = (self.size > 0) & (p >= 0) & (p <= 1 + _TIE)
        return np.where(known, self.y[self._first(reached)], np.nan)

    def gini(self) -> Linearised:
        """ΣΣ s_j s_k |y_j − y_k| / 2μ, with s the shares of the weight."""
        relative = self._relative()
        above = relative - 1
        # A unit's mean distance from all units, Σ_j s_j |y_j − y_k| / μ.
        distance = above * (2 * self.cdf - 1) - 2 * self.running(self.share * above)
        gini = self.sum(self.share * distance) / 2
        return gini, self.share * (distance - gini[self.area] * (1 + relative))

    def theil(self) -> Linearised:
        """The mean of r log r, with r = y / μ."""
        relative = self._relative()
        term = xlogy(relative, relative)
        theil = self.sum(self.share * term)
        return theil, self.share * (term + 1 - (1 + theil[self.area]) * relative)

    def quintile_share(self) -> Linearised:
        """The total of y above its 80th percentile, over the total up to its 20th."""
        low, high = self.quantile(0.2)[self.area], self.quantile(0.8)[self.area]
        bottom = self.sum(self.share * self.y * (self.y <= low))
        top = self.sum(self.share * self.y * (self.y > high))
        ratio = np.where((top > 0) & (bottom > 0), top / bottom, np.nan)
        # The total up to the quantile q at p has the derivative pq − (q − y)₊: no density enters.
        change = np.maximum(self.y - high, 0) + ratio[self.area] * np.maximum(low - self.y, 0)
        return ratio, self.mean(change)[1] / bottom[self.area]

    def own(self, function: Callable[[Array, Array], float]) -> Array:
        """A user's function of the values and weights of each area's units."""
        used = self.w != 0
        edges = np.cumsum(self.sum(used)).astype(np.intp)[:-1]
        parts = zip(np.split(self.y[used], edges), np.split(self.w[used], edges), strict=True)
        return np.array([function(y, w) if len(y) else np.nan for y, w in parts])

    def density(self, at: float) -> Array:
        """A Gaussian kernel estimate, with Silverman's bandwidth at Kish's sample size."""
        sd = np.sqrt(self.sum(self.share * (self.y - self.mean(self.y)[0][self.area]) ** 2))
        robust = (self.quantile(0.75) - self.quantile(0.25)) / 1.34
        width = 0.9 * np.where(robust > 0, np.minimum(sd, robust), sd)
        width *= self.sum(self.share**2) ** 0.2
        kernel = np.exp(-(((self.y - at) / width[self.area]) ** 2) / 2) / np.sqrt(2 * np.pi)
        return np.where(width > 0, self.sum(self.share * kernel) / width, 0)

    def _relative(self) -> Array:
        mean = self.mean(self.y)[0]
        return np.where(self.w != 0, self.y / np.where(mean > 0, mean, np.nan)[self.area], 1)

    def _first(self, rows: Mask) -> Rows:
        """Each area's first such row, or any row if it has none."""
        n = len(rows)
        return np.minimum.reduceat(np.where(rows, np.arange(n), n - 1), self.starts)
