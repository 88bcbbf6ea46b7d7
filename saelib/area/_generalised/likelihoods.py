"""How a direct estimate y depends on its area's value μ = κ(θ).

Every score here is a multiple of y − μ. It has mean zero whenever y is unbiased, whatever the
real distribution of y, and that is why these models need no correction for bias. Every
log-likelihood is concave in θ.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import betainc, gammainc, gammaincc, gammaln, logit, ndtr, xlogy

from saelib._numerics import Array
from saelib.transforms import Family, Log, Logit

_LARGEST = 300  # of θ in an exponential


@dataclass(frozen=True, eq=False)
class Likelihood(ABC):
    """y has mean μ and variance V(μ)/`size`. An unsampled area has `size` 0 and y = 0.

    The last axis of both arrays counts the areas, and θ may have further axes in front.
    """

    y: Array
    size: Array

    link: ClassVar[Family] = Log()

    @abstractmethod
    def terms(self, theta: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood less `constant`, its slope in θ, and minus its second derivative."""

    @abstractmethod
    def constant(self) -> Array:
        """The part of the log-likelihood that does not depend on θ."""

    @abstractmethod
    def variance(self, mu: Array) -> Array:
        """V(μ)."""

    @abstractmethod
    def pilot(self) -> tuple[Array, Array]:
        """A finite value of θ near the peak, and the curvature there."""

    @abstractmethod
    def draw(self, mu: Array, rng: np.random.Generator) -> Array:
        """New values of y."""

    @abstractmethod
    def tails(self, mu: Array) -> tuple[Array, Array]:
        """The probabilities of a smaller y than the observed one, and of a larger."""

    def pooled(self) -> float:
        """A finite θ for all the areas taken together."""
        total = self.size.sum()
        whole = replace(self, y=np.array((self.size * self.y).sum() / total), size=total)
        return float(whole.pilot()[0])

    def areas(self, part: Any) -> Self:
        return replace(self, y=self.y[..., part], size=self.size[..., part])

    @property
    def _divisor(self) -> Array:
        return np.where(self.size > 0, self.size, 1)


def _exp(theta: Array) -> Array:
    return np.exp(np.minimum(theta, _LARGEST))


class Binomial(Likelihood):
    """y is the share of cases among `size` trials, and neither count has to be whole."""

    link = Logit()

    def terms(self, theta: Array) -> tuple[Array, Array, Array]:
        theta = np.minimum(theta, _LARGEST)
        odds, cases = np.exp(theta), self.size * self.y
        q = 1 / (1 + odds)
        expected = self.size * odds * q
        return cases * theta + self.size * np.log(q), cases - expected, expected * q

    def constant(self) -> Array:
        cases = self.size * self.y
        return gammaln(self.size + 1) - gammaln(cases + 1) - gammaln(self.size - cases + 1)

    def variance(self, mu: Array) -> Array:
        return mu * (1 - mu)

    def pilot(self) -> tuple[Array, Array]:
        p = (self.size * self.y + 0.5) / (self.size + 1)
        return logit(p), self.size * self.variance(p)

    def draw(self, mu: Array, rng: np.random.Generator) -> Array:
        """A fractional number of trials is rounded, to at least one."""
        trials = np.maximum(self.size.round(), 1).astype(np.int64)
        return rng.binomial(trials, mu) / trials * (self.size > 0)

    def tails(self, mu: Array) -> tuple[Array, Array]:
        cases, others = self.size * self.y, self.size * (1 - self.y)
        return _beta_tail(others + 1, cases, 1 - mu), _beta_tail(cases + 1, others, mu)


def _beta_tail(a: Array, b: Array, x: Array) -> Array:
    return np.where(b > 0, betainc(a, np.where(b > 0, b, 1), x), 0)


class Poisson(Likelihood):
    """y is the number of cases divided by the exposure, `size`."""

    def terms(self, theta: Array) -> tuple[Array, Array, Array]:
        cases, expected = self.size * self.y, self.size * _exp(theta)
        return cases * theta - expected, cases - expected, expected

    def constant(self) -> Array:
        cases = self.size * self.y
        return xlogy(cases, self.size) - gammaln(cases + 1)

    def variance(self, mu: Array) -> Array:
        return mu

    def pilot(self) -> tuple[Array, Array]:
        cases = self.size * self.y + 0.5
        return np.log(cases / self._divisor), cases * (self.size > 0)

    def draw(self, mu: Array, rng: np.random.Generator) -> Array:
        return rng.poisson(self.size * mu) / self._divisor

    def tails(self, mu: Array) -> tuple[Array, Array]:
        cases, expected = self.size * self.y, self.size * mu
        below = np.where(cases > 0, gammaincc(np.where(cases > 0, cases, 1), expected), 0)
        return below, gammainc(cases + 1, expected)


class Gamma(Likelihood):
    """y has a gamma distribution of shape `size`, so that its CV is 1/√`size`."""

    def terms(self, theta: Array) -> tuple[Array, Array, Array]:
        ratio = self.size * self.y * _exp(-theta)
        return -ratio - self.size * theta, ratio - self.size, ratio

    def constant(self) -> Array:
        shape = self._divisor
        density = shape * np.log(shape) + xlogy(shape - 1, self.y) - gammaln(shape)
        return np.where(self.size > 0, density, 0)

    def variance(self, mu: Array) -> Array:
        return mu * mu

    def pilot(self) -> tuple[Array, Array]:
        positive = self.y > 0
        return np.log(np.where(positive, self.y, 1)), self.size * positive

    def draw(self, mu: Array, rng: np.random.Generator) -> Array:
        return mu * rng.gamma(np.broadcast_to(self.size, mu.shape)) / self._divisor

    def tails(self, mu: Array) -> tuple[Array, Array]:
        x = self.size * self.y / mu
        return gammainc(self._divisor, x), gammaincc(self._divisor, x)


@dataclass(frozen=True, eq=False)
class Tweedie(Likelihood):
    """V(μ) = μ^power with 1 < power < 2: a Poisson number of gamma amounts, which may be zero."""

    power: float

    def terms(self, theta: Array) -> tuple[Array, Array, Array]:
        down, up = self.power - 1, 2 - self.power
        a, b = self.size * self.y * _exp(-down * theta), self.size * _exp(up * theta)
        return -a / down - b / up, a - b, down * a + up * b

    def constant(self) -> Array:
        """By the saddlepoint approximation. It is exact where y is zero."""
        y = np.where(self.y > 0, self.y, 1)
        spread = np.log(2 * np.pi * self.variance(y) / self._divisor) / 2
        return np.where(self.y > 0, -self.terms(np.log(y))[0] - spread, 0)

    def variance(self, mu: Array) -> Array:
        return mu**self.power

    def pilot(self) -> tuple[Array, Array]:
        information = np.where(self.y > 0, self.size * self.y ** (2 - self.power), 0.3)
        theta = np.log(information / self._divisor) / (2 - self.power)
        return theta, information * (self.size > 0)

    def draw(self, mu: Array, rng: np.random.Generator) -> Array:
        down, up = self.power - 1, 2 - self.power
        count = rng.poisson(self.size * mu**up / up)
        return rng.gamma(count * up / down) * down * mu**down / self._divisor

    def tails(self, mu: Array) -> tuple[Array, Array]:
        """From the signed root of the deviance, and exactly where y is zero."""
        here = self.terms(np.log(mu))[0]
        deviance = 2 * (self.terms(np.log(np.where(self.y > 0, self.y, 1)))[0] - here)
        root = np.sign(self.y - mu) * np.sqrt(np.maximum(deviance, 0))
        return np.where(self.y > 0, ndtr(root), 0), np.where(
            self.y > 0, ndtr(-root), -np.expm1(here)
        )
