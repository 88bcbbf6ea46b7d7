"""The ways to state the sampling error, and how each gives D on the model's scale."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from saelib._numerics import Array, Rows, row_dot, take
from saelib.transforms import Family

Pair = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class SamplingError(ABC):
    """`values` has one row, or one for each replicate, and a column for each sampled area."""

    values: Array

    @abstractmethod
    def variance(self, transform: Family, y: Array) -> Array:
        """D, the sampling variance of h(y)."""

    @abstractmethod
    def direct_variance(self, transform: Family, y: Array) -> Array:
        """The sampling variance of y itself."""

    @abstractmethod
    def search_terms(self, transform: Family, y: Array, name: str, dlog: Array) -> Pair:
        """`search_variance`, and its derivative in a parameter. `dlog` is that of log h′(y)."""

    def search_variance(self, transform: Family, y: Array) -> Array:
        """The D under which the transformation's parameters are chosen."""
        return self.variance(transform, y)

    def outcomes(self, y: Array) -> Array:
        """Every value that the transformation has to accept."""
        return y

    def simulated(self, transform: Family, y: Array, D: Array) -> Self:
        """What the survey would report beside a simulated y, whose h(y) has variance D."""
        return self

    def select(self, rows: Rows) -> Self:
        return replace(self, values=take(self.values, rows))


class Known(SamplingError):
    """The variance of h(y) is given."""

    def variance(self, transform: Family, y: Array) -> Array:
        return self.values

    def direct_variance(self, transform: Family, y: Array) -> Array:
        with np.errstate(divide="ignore"):
            return self.values * np.exp(-2 * transform.log_derivative(y))

    def search_terms(self, transform: Family, y: Array, name: str, dlog: Array) -> Pair:
        return self.values, np.zeros_like(self.values)


class Delta(SamplingError):
    """The variance of y is given, and the delta method carries it over: D = h′(y)² var.

    On skewed data var rises with y, so under a wrong λ these D are correlated with the data, and
    the likelihood rewards whichever λ makes them most unequal. The search for λ therefore gives
    every area their mean. The final fit uses each area's own.
    """

    def variance(self, transform: Family, y: Array) -> Array:
        with np.errstate(divide="ignore"):  # h′ may be infinite in an exact area
            slope = np.exp(2 * transform.log_derivative(y))
        return self.values * np.where(self.values == 0, 0, slope)

    def direct_variance(self, transform: Family, y: Array) -> Array:
        return self.values

    def search_variance(self, transform: Family, y: Array) -> Array:
        return _pooled(self.variance(transform, y))

    def search_terms(self, transform: Family, y: Array, name: str, dlog: Array) -> Pair:
        D = self.variance(transform, y)
        return _pooled(D), _pooled(2 * D * dlog)

    def simulated(self, transform: Family, y: Array, D: Array) -> Self:
        return replace(self, values=Known(D).direct_variance(transform, y))


@dataclass(frozen=True, eq=False)
class Pooled(SamplingError):
    """Each variance of y was estimated from `n` units, and they are pooled on the model's scale.

    If a unit has the variance s² on that scale in every area, each n h′(y)² var estimates s². We
    take their mean, weighted by the degrees of freedom `df`, and D = s²/n. An area's D then does
    not follow its own estimate. `values` may be NaN where `df` is zero, and `n` is infinite in
    an area that was fully counted.
    """

    n: Array
    df: Array

    def variance(self, transform: Family, y: Array) -> Array:
        return self.unit_variance(transform, y) / self.n

    def unit_variance(self, transform: Family, y: Array) -> Array:
        """s², as a column."""
        return self._shares(transform, y).sum(axis=1, keepdims=True)

    def direct_variance(self, transform: Family, y: Array) -> Array:
        return self.values

    def search_terms(self, transform: Family, y: Array, name: str, dlog: Array) -> Pair:
        shares = self._shares(transform, y)
        D, slope = (v.sum(axis=1, keepdims=True) / self.n for v in (shares, 2 * shares * dlog))
        return D, slope

    def simulated(self, transform: Family, y: Array, D: Array) -> Self:
        return replace(self, values=Known(D).direct_variance(transform, y))

    def _shares(self, transform: Family, y: Array) -> Array:
        """Each area's term in s²."""
        used = self.df > 0
        weight = np.where(used, self.n, 0) * self.df / self.df.sum()
        return weight * Delta(np.where(used, self.values, 0)).variance(transform, y)


class Replicated(SamplingError):
    """Repeated estimates lie along a third axis, and D is the variance of their transforms."""

    def variance(self, transform: Family, y: Array) -> Array:
        deviation = self._centred(transform.forward(self._flat))
        return row_dot(deviation, deviation) / (self.values.shape[2] - 1)

    def direct_variance(self, transform: Family, y: Array) -> Array:
        return self._centred(self._flat).var(axis=2, ddof=1)

    def search_terms(self, transform: Family, y: Array, name: str, dlog: Array) -> Pair:
        deviation = self._centred(transform.forward(self._flat))
        dz = transform.sensitivity(self._flat, name)[0].reshape(deviation.shape)
        degrees = self.values.shape[2] - 1
        return row_dot(deviation, deviation) / degrees, 2 * row_dot(deviation, dz) / degrees

    def outcomes(self, y: Array) -> Array:
        return np.hstack([y, np.broadcast_to(self._flat, (len(y), self._flat.shape[1]))])

    @property
    def _flat(self) -> Array:
        return self.values.reshape(len(self.values), -1)

    def _centred(self, flat: Array) -> Array:
        z = flat.reshape(-1, *self.values.shape[1:])
        z = z - z[..., :1]  # so that equal replicates give exactly zero
        return z - np.einsum("rik->ri", z)[..., None] / z.shape[2]


def _pooled(values: Array) -> Array:
    return np.broadcast_to(values.mean(axis=1, keepdims=True), values.shape)
