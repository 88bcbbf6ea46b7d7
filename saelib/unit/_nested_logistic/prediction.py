"""The empirical best predictor of each group's share of ones, with its MSE and its interval."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
from scipy.special import expit

from saelib._inference import Bootstrap, Draws, Request
from saelib._numerics import Array, Rows
from saelib.unit._census import Census
from saelib.unit._nested_logistic.cells import POINTS, Cells, all_nodes, read_cells
from saelib.unit._nested_logistic.likelihood import Likelihood, Peak
from saelib.unit._nested_logistic.posterior import SCORES, Posterior

_IN_A_TAIL = 5  # draws beyond each end of an interval, at the least


@dataclass(frozen=True, kw_only=True)
class LogisticRequest(Request):
    forms: ClassVar[tuple[str, ...]] = ("posterior", "bootstrap")


@dataclass(frozen=True, eq=False)
class Predictor:
    """`place` is each census area's place in the sample, or −1, and `rank` orders those areas."""

    likelihood: Likelihood
    peak: Peak
    posterior: Posterior | None
    cells: Cells
    place: Rows
    rank: Rows

    @classmethod
    def of(
        cls, likelihood: Likelihood, peak: Peak, posterior: Posterior | None, census: Census
    ) -> "Predictor":
        """Without the `posterior` it gives estimates alone."""
        grid = np.zeros(0)
        if posterior is not None:
            sampled = np.abs(posterior.quantiles[:, np.abs(SCORES) <= 3]).max(axis=(1, 2))
            reach = posterior.weight @ np.maximum(4 * posterior.sigma, sampled)
            grid = (reach + 1) * np.linspace(-1, 1, POINTS)
        effects, layout = likelihood.effects(peak.coef, peak.sigma), census.layout
        cells = read_cells(census, likelihood.y, peak.coef, peak.sigma, effects, grid)
        return cls(likelihood, peak, posterior, cells, layout.area_place, layout.area_rank)

    @cached_property
    def estimate(self) -> Array:
        return self.cells.by_group(self.cells.share[None])[0]

    @property
    def shrinkage(self) -> Array:
        """The share of the area effects' variance that the sample leaves."""
        left = self.likelihood.effects(self.peak.coef, self.peak.sigma).variance
        cells, count = self.cells, len(self.estimate)
        own = np.append(np.minimum(left, 1), 1)[self.place[cells.area]]
        part = np.bincount(cells.group, cells.part, count)
        return np.bincount(cells.group, cells.part * own, count) / np.where(part > 0, part, 1)

    def draw(self, draws: Draws) -> Array:
        """Joint draws of the groups' shares given the sample, of shape (draws, groups)."""
        assert self.posterior is not None
        coef, effect = self.posterior.draw(draws.by_area(), self.place, draws.rng)
        return self.cells.by_group(
            self.cells.realised(self.cells.expected(coef, effect), draws.rng)
        )

    def errors(self, request: Request) -> tuple[Array, Array, Array, Array | None]:
        """The MSE, the ends of the interval, and the count of failed bootstrap replicates."""
        tail = (1 - request.level) / 2
        count = max(request.n_boot, math.ceil(_IN_A_TAIL / tail) - 1)
        cells = max(len(self.rank), len(self.cells.area))
        runs = Bootstrap(self.draw, self.rank, replace(request, n_boot=count), cells)
        kept = max(int((count + 1) * tail + 1e-9), 1)
        squares, lower, upper = _summarise(runs.blocks(np.asarray), self.estimate, kept)
        mse, failed = squares / count, None
        if request.mse == "bootstrap":
            runs = Bootstrap(self._refit, self.rank, request, cells + len(self.likelihood.y))
            means, failed = runs.means(lambda error: {"mse": error**2})
            mse = means["mse"][0]
        # A count can be nearly certain to be zero, and its mean is still above zero.
        return mse, np.minimum(lower, self.estimate), np.maximum(upper, self.estimate), failed

    def _refit(self, draws: Draws) -> Array:
        """The errors of the predictor in populations that are simulated from the fitted model."""
        sample, peak, cells, rng = self.likelihood.sample, self.peak, self.cells, draws.rng
        sampled = peak.sigma * rng.standard_normal((draws.size, len(sample.n)))
        effect = np.where(self.place >= 0, sampled[:, self.place], peak.sigma * draws.by_area())
        truth = cells.realised(cells.expected(peak.coef[None], effect), rng)
        p = expit(peak.coef @ sample.basis + sampled[:, sample.codes])
        estimate = np.full_like(truth, np.nan)
        for r, y in enumerate(rng.random(p.shape) < p):
            likelihood = replace(self.likelihood, y=y.astype(float))
            refit = likelihood.maximise(peak.coef, max(peak.sigma, 0.2))
            if refit.converged:
                t, weight = all_nodes(likelihood.effects(refit.coef, refit.sigma), self.place)
                shares = cells.expected(refit.coef[None], refit.sigma * t)
                estimate[r] = (weight[:, cells.area] * shares).sum(axis=0)
        return cells.by_group(estimate) - cells.by_group(truth)


def _summarise(blocks: Iterable[Array], centre: Array, k: int) -> tuple[Array, Array, Array]:
    """The sum of squares about `centre`, and the kth draw from each end. It keeps only tails."""
    squares, held = np.zeros_like(centre), []
    for block in blocks:
        squares += ((block - centre) ** 2).sum(axis=0)
        held.append(block)
        if sum(map(len, held)) > 4 * k:
            ordered = np.sort(np.vstack(held), axis=0)
            held = [np.vstack([ordered[:k], ordered[-k:]])]
    ordered = np.sort(np.vstack(held), axis=0)
    return squares, ordered[k - 1], ordered[-k]
