"""What the shared code asks of a model in which each area's θ is normal given the data.

Such a model can fit a stack of data sets, give the conditional distribution of each area's θ, and
simulate new data with their truth. The areas may be correlated. In return it gets every predictor
of μ = κ(θ), the bootstrap estimators of the MSE, and intervals, under any transformation.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from saelib._inference.bootstrap import Draws
from saelib._numerics import Array, Mask, Rows
from saelib.transforms import Family


class Conditional(ABC):
    """Parameters for a stack of data sets, and what they say about each area's θ.

    A subclass is a frozen dataclass. Arrays broadcast to (replicates, areas).

    `transform` is h with each replicate's own estimates of its parameters, and `A` is the variance
    of θ before the data are seen.
    """

    transform: Family
    A: Array

    @property
    @abstractmethod
    def synthetic(self) -> Array:
        """The mean of θ before the data are seen."""

    @property
    @abstractmethod
    def eblup(self) -> Array:
        """The mean of θ given the data."""

    @property
    @abstractmethod
    def g1(self) -> Array:
        """The variance of θ given the data."""

    @cached_property
    def B(self) -> Array:
        """The share of θ's variance that the data leave."""
        g1, A = np.broadcast_arrays(self.g1, self.A)
        return np.divide(g1, A, out=np.ones_like(g1), where=A > 0)

    @cached_property
    def gamma(self) -> Array:
        return 1 - self.B

    def replaced(self, **changes: Any) -> Self:
        return replace(self, **changes)  # type: ignore[type-var]

    @abstractmethod
    def select(self, rows: Rows) -> Self:
        """Some of the replicates."""


class SecondOrder(Conditional):
    """A model that has a formula for the EBLUP's MSE, which then needs no bootstrap."""

    @property
    @abstractmethod
    def g2(self) -> Array:
        """The part of that MSE that comes from estimating β."""

    @property
    @abstractmethod
    def g3(self) -> Array:
        """The part that comes from estimating the variances."""

    @abstractmethod
    def eblup_terms(self) -> "Terms":
        """The MSE on the model's scale."""


@dataclass(frozen=True)
class Terms:
    """A closed-form MSE that is unbiased to second order.

    M1 is the MSE of the best predictor, M2 is the cost of estimating the parameters, and `bias`
    is what M1 takes on when estimates are plugged into it.
    """

    M1: Array
    M2: Array
    bias: Array

    def total(self) -> tuple[Array, Mask]:
        """M1 + M2 − bias, or M1 + M2 where that is not positive; and where we fell back."""
        plug_in = self.M1 + self.M2
        fallback = (plug_in <= self.bias) & (plug_in > 0)
        return np.where(fallback, plug_in, plug_in - self.bias), fallback


@dataclass(frozen=True)
class Replicates:
    """A block of simulated worlds, under the true parameters and under the refitted ones."""

    oracle: Any
    refit: Any


class NormalModel(ABC):
    """A model before it meets its data. Parameters of `transform` that are None are estimated."""

    transform: Family

    @abstractmethod
    def fit(self, y: Array) -> Conditional:
        """Fit each row of y."""

    @abstractmethod
    def simulate(self, fitted: Any, draws: Draws) -> Replicates:
        """Draw new data sets from one fit, and fit each of them again."""

    @abstractmethod
    def apply(self, parameters: Any, y: Array) -> Conditional:
        """Condition on y, under parameters that were fitted to other data."""

    @abstractmethod
    def refit_fixed(self, oracle: Any) -> Conditional:
        """Fit simulated data again, with the transformation held at its true value."""

    @abstractmethod
    def select(self, rows: Rows) -> Self:
        """The model of some of the data sets."""

    def closed_form(self, h: Family, predictor: str | None) -> Callable[[Any], Terms] | None:
        """The formula for a predictor's MSE under a fixed transformation, if there is one."""
        return None
