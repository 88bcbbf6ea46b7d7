"""Each area's distribution given the data: its exact likelihood times a mixture of normals."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betainc, ndtri

from saelib._inference import widened_interval
from saelib._numerics import Array, Mask
from saelib.area._generalised.likelihoods import Likelihood
from saelib.area._generalised.quadrature import Nodes, area_blocks, integrate
from saelib.transforms import Log

_POINTS = 160
_REACH = 7  # standard deviations
_TAIL = 0.01  # the posterior probability of the largest values of σ
_SMOOTH = 25  # the variance of a share, over its binomial part, beyond which its count is smooth


@dataclass(frozen=True, eq=False)
class Mixture:
    """`mean` and `sd` have a row for each component, whose posterior probability is `weight`.

    The components are in increasing order of σ.
    """

    likelihood: Likelihood
    weight: Array
    mean: Array
    sd: Array

    def blocks(self) -> Iterator[tuple[slice, "Block"]]:
        for part, likelihood in area_blocks(self.likelihood, 8 * len(self.weight)):
            mean, sd = self.mean[:, part], self.sd[:, part]
            yield part, Block(likelihood, self.weight, mean, sd, integrate(likelihood, mean, sd))


@dataclass(frozen=True, eq=False)
class Block:
    """The mixture in some of the areas, with the quadrature of each component."""

    likelihood: Likelihood
    weight: Array
    mean: Array
    sd: Array
    nodes: Nodes

    @cached_property
    def mu(self) -> Array:
        return self.likelihood.link.inverse(self.nodes.theta)

    def moments(self, values: Array) -> tuple[Array, Array]:
        """The mean and variance of a function that is given at the nodes."""
        means, variances = self.nodes.moments(values)
        mean = self.weight @ means
        return mean, self.weight @ (variances + (means - mean) ** 2)

    def value_moments(self) -> tuple[Array, Array, Mask]:
        """The mean and variance of μ, and where those of a lognormal distribution stand in.

        Under the log link, an unsampled area's mean grows as exp(σ²/2), which is faster than the
        posterior of σ falls. With few areas the moments then only tell where the grid of σ ends.
        So where the largest σ give most of E[μ²], we take θ as normal, with its own two moments.
        """
        mean, variance = self.moments(self.mu)
        tail = np.cumsum(self.weight[::-1])[::-1] < _TAIL
        if not isinstance(self.likelihood.link, Log) or not tail.any():
            return mean, variance, np.zeros(len(mean), dtype=bool)
        squares = self.weight[:, None] * self.nodes.mean(self.mu**2)
        skewed = ~(squares[tail].sum(axis=0) <= squares[~tail].sum(axis=0))
        centre, spread = self.moments(self.nodes.theta)
        mean = np.where(skewed, np.exp(centre + spread / 2), mean)
        return mean, np.where(skewed, mean**2 * np.expm1(spread), variance), skewed

    def grid(self, added: Array) -> tuple[Array, Array]:
        """Points θ and their probabilities, stretched so that the variance grows by `added`."""
        means, variances = self.nodes.moments(self.nodes.theta)
        centre, variance = self.moments(self.nodes.theta)
        matters = self.weight > 1e-5
        sds, offsets = np.sqrt(variances[matters]), means[matters] - centre
        unit = np.maximum(sds.min(axis=0), np.sqrt(variance) / 20)
        ends = (offsets - _REACH * sds).min(axis=0), (offsets + _REACH * sds).max(axis=0)
        u = np.linspace(np.arcsinh(ends[0] / unit), np.arcsinh(ends[1] / unit), _POINTS)
        theta = centre + unit * np.sinh(u)
        log, mass = self.likelihood.terms(theta)[0], np.zeros_like(theta)
        for k in np.flatnonzero(matters):
            exponent = log - self.nodes.loglik[k] - ((theta - self.mean[k]) / self.sd[k]) ** 2 / 2
            mass += self.weight[k] / self.sd[k] * np.exp(np.maximum(exponent, -200))
        mass *= np.cosh(u)
        return centre + (theta - centre) * np.sqrt(1 + added / variance), mass / mass.sum(axis=0)


def grid_scores(mass: Array) -> Array:
    """Φ⁻¹ of the distribution function at each point of a grid."""
    slope = np.gradient(mass, axis=0)
    below = np.cumsum(mass, axis=0) - mass / 2 - slope / 12  # Euler–Maclaurin
    return ndtri(np.maximum.accumulate(np.clip(below, 1e-15, 1 - 1e-15), axis=0))


def grid_quantiles(points: Array, mass: Array, levels: Sequence[float]) -> Array:
    """Quantiles of each column. Normal scores are nearly linear, so we interpolate in those."""
    scores = grid_scores(mass)
    columns, found = np.arange(points.shape[1]), []
    for target in ndtri(np.asarray(levels)):
        k = np.clip((scores < target).sum(axis=0), 1, len(points) - 1)
        before, after = (k - 1, columns), (k, columns)
        share = (target - scores[before]) / np.maximum(scores[after] - scores[before], 1e-300)
        found.append(points[before] + np.clip(share, 0, 1) * (points[after] - points[before]))
    return np.array(found)


def count_interval(p: Array, mass: Array, rest: Array, level: float) -> tuple[Array, Array]:
    """An interval for the cases among `rest` units, each of which is a case with probability p.

    A count cannot be cut at an exact probability. The tail on the side of the nearer bound is at
    most half of 1 − level, and what it leaves unused goes to the other tail.
    """
    tail, mean = (1 - level) / 2, (mass * p).sum(axis=0)
    noise, spread = (mass * p * (1 - p)).sum(axis=0), (mass * (p - mean) ** 2).sum(axis=0)
    quantiles = rest * grid_quantiles(p, mass, [tail, 0.5, 1 - tail])
    lower, upper = np.clip(widened_interval(quantiles, rest * noise, level), 0, rest)
    lumpy = np.flatnonzero(rest * spread < _SMOOTH * noise)
    trials, flip = rest[lumpy].round(), mean[lumpy] > 0.5
    # Merging neighbouring points leaves enough of them to resolve the binomial's own spread.
    starts = np.arange(0, len(p), 4)
    weights = np.add.reduceat(mass[:, lumpy], starts)
    rarer = np.add.reduceat((np.where(mean > 0.5, 1 - p, p) * mass)[:, lumpy], starts) / weights

    def at_most(k: Array) -> Array:
        inside = betainc(np.maximum(trials - k, 1), np.maximum(k, 0) + 1, np.clip(1 - rarer, 0, 1))
        return np.select([k < 0, k >= trials], [0, 1], (weights * inside).sum(axis=0))

    def smallest(probability: Array | float) -> Array:
        low, high = np.full_like(trials, -1), trials
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            enough = at_most(middle) >= probability
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high

    first = smallest(tail)
    last = smallest(level + at_most(first - 1))
    unit = rest[lumpy] / np.maximum(trials, 1)
    lower[lumpy] = unit * np.where(flip, trials - last, first)
    upper[lumpy] = np.where(trials > 0, unit * np.where(flip, trials - first, last), rest[lumpy])
    return lower, upper
