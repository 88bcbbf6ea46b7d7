"""Draws of the parameters and the area effects given the sample, which the MSE rests on.

The priors of β and σ are flat. σ takes the values of a grid, weighted by Laplace's approximation
to the integral over β. Given σ, β is normal about its maximum there. An area's effect has its
exact distribution at that maximum, and moves with β by its derivative. So an area variance that
is estimated as zero still leaves room for area effects.
"""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from saelib._inference import symmetric_root
from saelib._numerics import Array, Rows
from saelib.unit._nested_logistic.likelihood import LARGEST, Likelihood, Peak

_DROP = 7  # in the log posterior, at which the grid of σ ends
_POINTS = np.linspace(-7, 7, 43)  # of t, in standard deviations from its mode
SCORES = np.linspace(-4, 4, 17)  # the normal scores at which an effect's quantiles are kept


@dataclass(frozen=True, eq=False)
class Posterior:
    """Each array has a row for each value of σ. The areas are the sampled ones.

    `quantiles` of the effects are (σ, scores, areas), and their `slope` in β is (σ, terms, areas).
    """

    sigma: Array
    weight: Array
    coef: Array
    root: Array
    quantiles: Array
    slope: Array

    def draw(self, z: Array, place: Rows, rng: np.random.Generator) -> tuple[Array, Array]:
        """β and every area's effect, from normal scores z of shape (draws, areas).

        `place` is each area's place in the sample, or −1.
        """
        node = rng.choice(len(self.sigma), len(z), p=self.weight)
        noise = rng.standard_normal((len(z), self.coef.shape[1]))
        effect, coef = self.sigma[node, None] * z, self.coef[node]
        sampled, own = np.flatnonzero(place >= 0), place[place >= 0]
        position = (z[:, sampled] - SCORES[0]) / (SCORES[1] - SCORES[0])
        for k in np.unique(node):
            rows = np.flatnonzero(node == k)
            change = noise[rows] @ self.root[k]
            at_maximum = between(self.quantiles[k][:, own], position[rows])
            effect[rows[:, None], sampled] = at_maximum + change @ self.slope[k][:, own]
            coef[rows] += change
        return coef, effect


def between(table: Array, position: Array) -> Array:
    """Each column of `table` at fractional row numbers. Beyond its ends it goes on in a line."""
    row = np.clip(np.floor(position), 0, len(table) - 2).astype(np.intp)
    columns = np.arange(table.shape[1])
    below, above = table[row, columns], table[row + 1, columns]
    return below + (position - row) * (above - below)


def posterior(likelihood: Likelihood, peak: Peak) -> Posterior:
    """The grid is even in asinh σ, so that it reaches far into a long tail."""
    se = np.sqrt(abs(np.linalg.pinv(peak.information)[-1, -1]) / (1 + peak.sigma**2))
    step = float(np.clip(0.8 * se, 0.002, 0.12))
    middle, top = int(np.arcsinh(peak.sigma) / step), -np.inf
    found: list[Any] = []
    for side in count(middle), range(middle - 1, -1, -1):
        near = peak
        for k in side:
            s = (k + 0.5) * step
            near = likelihood.maximise(near.coef, np.sinh(s), hold_sigma=True)
            sign, log_det = np.linalg.slogdet(near.information[:-1, :-1])
            if found and (sign <= 0 or not near.converged or near.sigma > LARGEST):
                break
            log = near.loglik - log_det / 2 + np.log(np.cosh(s))
            found.append((log, near))
            top = max(top, log)
            if log < top - _DROP:
                break
    logs, peaks = zip(*sorted(found, key=lambda pair: pair[1].sigma), strict=True)
    weight = np.exp(np.array(logs) - top)
    quantiles, slope = zip(*(_effects(likelihood, near) for near in peaks), strict=True)
    return Posterior(
        np.array([near.sigma for near in peaks]),
        weight / weight.sum(),
        np.array([near.coef for near in peaks]),
        symmetric_root(np.linalg.inv([near.information[:-1, :-1] for near in peaks])),
        np.array(quantiles),
        np.array(slope),
    )


def _effects(likelihood: Likelihood, near: Peak) -> tuple[Array, Array]:
    sample, sigma = likelihood.sample, near.sigma
    eta = near.coef @ sample.basis
    mode, scale = likelihood.mode(eta, sigma)
    log = likelihood.log_density(eta, sigma, mode + scale * _POINTS[:, None])
    mass = np.exp(np.maximum(log - log.max(axis=0), -40))
    mass /= mass.sum(axis=0)
    mean = _POINTS @ mass
    variance = _POINTS**2 @ mass - mean**2
    edges = (_POINTS[1:] + _POINTS[:-1]) / 2
    scores = ndtri(np.clip(np.cumsum(mass, axis=0)[:-1], ndtr(-7), ndtr(7)))
    quantiles = np.array([np.interp(SCORES, column, edges) for column in scores.T]).T
    # A change in β that raises an area's x′β by one lowers its effect by 1 − Var(t | y).
    v = likelihood.working(near.coef, sigma)[1]
    gamma = np.maximum(1 - scale**2 * variance, 0)
    slope = -gamma * sample.sums(v * sample.basis) / sample.sums(v)
    return sigma * (mode + scale * quantiles), slope
