"""What the models need from a transformation, beyond what a user has to write.

Every transformation of the library is a `Family`, and a user's own is wrapped in one. The
interface has three groups of members: the ranges of y and h(y), integrals of κ against a normal
density, and the parameters that a fit can estimate.

Inside a fit a parameter may be a column with one value for each replicate, which broadcasts
against (replicates, areas) data. Users only ever see numbers, or None.
"""

import copy
import math
import numbers
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from saelib._errors import InputError
from saelib._numerics import (
    Array,
    Kappa,
    Mask,
    Rows,
    derivative_means,
    exponential_sum_mean,
    floats,
    take,
    unexplained_variance,
)
from saelib.transforms._base import Transform

_PARAMETERS = ("shift", "lam", "tail", "skew")


CEILING = 10  # where κ has a pole, it is held this many ranges of the data above them


@dataclass(frozen=True)
class Domain:
    """The values of y that a transformation accepts, and what to tell a user who has others."""

    lower: float = -math.inf
    upper: float = math.inf
    closed: bool = False
    advice: str = ""

    def excludes(self, y: Array) -> Mask:
        if self.closed:
            return (y < self.lower) | (y > self.upper)
        return (y <= self.lower) | (y >= self.upper)

    @property
    def fault(self) -> str:
        if self.upper == math.inf:
            return f"is {'below' if self.closed else 'at or below'} {self.lower + 0.0:g}"
        ends = f"{self.lower + 0.0:g}, {self.upper:g}"
        return f"lies outside [{ends}]" if self.closed else f"lies outside ({ends})"


@dataclass(frozen=True)
class SearchRange:
    """Where to look for a parameter. A natural end is one beyond which it has no meaning.

    Where the likelihood has a spike at the lower end, that end counts only if there is no peak.
    """

    grid: Array
    natural_lower: bool = False
    spike_at_lower: bool = False


class Family(Transform):
    """A transformation whose parameters, if it has any, may still have to be estimated."""

    # The ranges

    @property
    def domain(self) -> Domain:
        """The values of y that h accepts."""
        return Domain()

    @property
    def limits(self) -> tuple[Any, Any]:
        """The range of h, beyond which κ is held constant."""
        return -math.inf, math.inf

    def clip(self, z: Array) -> Array:
        """The nearest point in the range of h, for a κ that would turn back outside it."""
        return z

    def prepared(self, y: Array) -> Self:
        """The transformation with any setting that it takes from the data."""
        return self._scaled_to(y)

    def _scaled_to(self, y: Array) -> Self:
        return self

    # The integrals

    def unexplained_variance(self, mean: Array, A: Array, B: Array, rtol: float) -> Array:
        """The MSE of the best predictor of κ(θ), for θ ~ N(mean, A) and shrinkage B."""
        shape, kappa, (mean, sd, B) = self._cases(mean, np.sqrt(A), B)
        return unexplained_variance(kappa, mean, sd, B, rtol).reshape(shape)

    # The parameters

    @property
    def free(self) -> tuple[str, ...]:
        """The names of the parameters that are still to be estimated."""
        # The shift comes first, as the range of a power depends on it.
        return tuple(name for name in _PARAMETERS if getattr(self, name, 0) is None)

    def value(self, name: str) -> Any:
        """The value of a parameter. It is an error if the parameter has none yet."""
        value = getattr(self, name)
        if value is None:
            raise InputError(
                f"{self!r} has no value for {name} yet. Give one, or take fit.transform from a fit."
            )
        return value

    def at(self, values: Mapping[str, Any]) -> Self:
        """A copy with other values of some parameters, which are not checked."""
        changed = copy.copy(self)
        vars(changed).update(values)
        return changed

    def select(self, rows: Rows) -> Self:
        """The transformation of some of the replicates."""
        return self.at({name: take(column, rows) for name, column in self._columns.items()})

    def search_range(self, name: str, y: Array) -> SearchRange:
        """Where to look for a parameter, for each row of data."""
        raise InputError(f"{type(self).__name__} cannot estimate {name}: give it a value.")

    def sensitivity(self, y: Array, name: str) -> tuple[Array, Array]:
        """The derivatives of h(y) and log h′(y) in a parameter, or in a rising function of it."""
        step = self.step(name, y)
        up, down = (self.at({name: self.value(name) + s * step}) for s in (1, -1))
        dz, dlog = up.forward(y) - down.forward(y), up.log_derivative(y) - down.log_derivative(y)
        return dz / (2 * step), dlog / (2 * step)

    def step(self, name: str, y: Array) -> Any:
        """A change in the parameter that is small enough for a central difference."""
        return 1e-5

    def reported(self) -> Self:
        """The first replicate's transformation as users see it, with plain numbers."""
        return self.at({name: float(column[0, 0]) for name, column in self._columns.items()})

    @property
    def _columns(self) -> dict[str, Array]:
        values = {name: getattr(self, name, None) for name in (*_PARAMETERS, "scale")}
        return {name: v for name, v in values.items() if isinstance(v, np.ndarray)}

    def _cases(self, *arrays: ArrayLike) -> tuple[tuple[int, ...], Kappa, list[Array]]:
        shape = np.broadcast_shapes(*map(np.shape, (*arrays, *self._columns.values())))

        def kappa(z: Array, cases: Rows) -> Array:
            return (self.select(cases // shape[-1]) if self._columns else self).inverse(z)

        return shape, kappa, [np.broadcast_to(floats(a), shape).ravel() for a in arrays]

    def _turn(self, mean: ArrayLike) -> tuple[Any, Any]:
        """A limit of h's range is a corner of κ."""
        lower, upper = self.limits
        edge = np.where(np.subtract(mean, lower) < np.subtract(upper, mean), lower, upper)
        return np.where(np.isfinite(edge), edge, 0), np.where(np.isfinite(edge), 0, np.inf)


def has_edge(h: Family) -> bool:
    return any(np.isfinite(limit).any() for limit in h.limits)


def mass_beyond(h: Family, mean: Array, variance: Array) -> Array:
    """The probability that θ ~ N(mean, variance) lies where h has no inverse."""
    (lower, upper), sd = h.limits, np.sqrt(np.maximum(variance, 1e-300))
    return ndtr((lower - mean) / sd) + ndtr((mean - upper) / sd)


def scaled_to(h: Family, y: Array) -> Family:
    """The part of `prepared` without which h has no value: a scale for each row of y."""
    return h._scaled_to(y)


def roughly(h: Family) -> Family:
    """With integrals to five digits, which is plenty for an average over replicates."""
    return h.at({"_rtol": 1e-5})


def expected_derivatives(h: Family, mean: Array, variance: Array, order: int) -> list[Array]:
    """E[κ⁽ᵏ⁾(θ)] for θ ~ N(mean, variance) and k = 0, …, order."""
    shape, kappa, (mean, sd) = h._cases(mean, np.sqrt(variance))
    return [values.reshape(shape) for values in derivative_means(kappa, mean, sd, order)]


def mean_by_exponentials(h: Family, mean: Array, variance: Array, terms: int) -> Array:
    """E[κ(θ)] for θ ~ N(mean, variance), with κ replaced by a sum of exponentials."""
    shape, kappa, (mean, sd) = h._cases(mean, np.sqrt(variance))
    return exponential_sum_mean(kappa, mean, sd, terms).reshape(shape)


def describe(h: Family, estimated: tuple[str, ...]) -> str:
    rounded = h.at({name: float(f"{h.value(name)[0, 0]:.4g}") for name in estimated})
    if isinstance(scale := getattr(h, "scale", None), float):
        rounded = rounded.at({"scale": float(f"{scale:.4g}")})
    return repr(rounded) + (f", {' and '.join(estimated)} estimated" if estimated else "")


def check_parameter(
    owner: object, name: str, minimum: float = -math.inf, *, estimable: bool = False
) -> None:
    value = getattr(owner, name)
    if value is None and estimable:
        return
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and value >= minimum):
        limit = f" of at least {minimum:g}" if minimum > -math.inf else ""
        raise InputError(
            f"{type(owner).__name__}: {name} must be a finite number{limit}, not {value!r}."
        )
