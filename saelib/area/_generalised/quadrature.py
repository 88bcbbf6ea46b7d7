"""Adaptive Gauss–Hermite quadrature over an area's effect.

With θ = mean + sd·t, the density of t given y is proportional to φ(t) times the likelihood. We
centre the rule at its mode and scale it by the curvature there, so few nodes suffice.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from saelib._numerics import Array, chunks, hermite_rule
from saelib.area._generalised.likelihoods import Likelihood

NODES = 25


@dataclass(frozen=True, eq=False)
class Nodes:
    """The distribution of t given y. The first axis of all but `loglik` counts the nodes.

    `score` and `curvature` are those of the likelihood in θ. `loglik` is the marginal
    log-likelihood of y, less the likelihood's constant.
    """

    t: Array
    theta: Array
    weight: Array
    score: Array
    curvature: Array
    loglik: Array

    def mean(self, values: Array) -> Array:
        return np.einsum("k...,k...->...", self.weight, values)

    def moments(self, values: Array) -> tuple[Array, Array]:
        """The mean and the variance."""
        mean = self.mean(values)
        return mean, self.mean((values - mean) ** 2)


def integrate(likelihood: Likelihood, mean: Array, sd: Array, count: int = NODES) -> Nodes:
    mode, curvature = _mode(likelihood, mean, sd)
    x, w = (v.reshape(-1, *[1] * mode.ndim) for v in hermite_rule(count))
    scale = 1 / np.sqrt(curvature)
    t = mode + scale * x
    theta = mean + sd * t
    log, score, bend = likelihood.terms(theta)
    log += (x * x / 2 + np.log(w)) - t * t / 2
    top = log.max(axis=0)
    weight = np.exp(np.maximum(log - top, -200))  # underflow is slow
    total = weight.sum(axis=0)
    return Nodes(t, theta, weight / total, score, bend, top + np.log(total * scale))


def area_blocks(likelihood: Likelihood, cells_each: int) -> Iterator[tuple[slice, Likelihood]]:
    """The areas in pieces whose nodes fit in the cache."""
    for part in chunks(likelihood.size.shape[-1], max(cells_each // 2, 1)):
        yield part, likelihood.areas(part)


def _mode(likelihood: Likelihood, mean: Array, sd: Array) -> tuple[Array, Array]:
    """Newton's method. No third derivative here exceeds the second, so a step s in θ that is
    shortened to log(1 + s) always goes uphill."""
    pilot, information = likelihood.pilot()
    t = sd * information * (pilot - mean) / (1 + sd * sd * information)
    for _ in range(200):
        _, score, bend = likelihood.terms(mean + sd * t)
        curvature = 1 + sd * sd * bend
        step = (sd * score - t) / curvature
        length = np.abs(sd * step) + 1e-300
        t = t + step * np.where(length > 1, (1 + np.log(length)) / length, 1)
        if not (step * step * curvature > 1e-8).any():
            break
    return t, curvature
