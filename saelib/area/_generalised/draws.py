"""Joint draws from the binomial, Poisson and gamma models.

Given σ, each area's θ has the distribution that the table integrates, and the areas are
correlated through the parameters. We draw normal scores with that correlation, and turn each into
θ by the area's own quantile function. So every area keeps its exact, skewed distribution.
"""

from functools import partial

import numpy as np

from saelib._inference import Draws, Sampler, symmetric_root, values_around
from saelib._numerics import Array
from saelib.area._generalised.distribution import Mixture, grid_scores
from saelib.area._generalised.estimates import Bayes, Fitted, Target


def joint_draws(e: Fitted, sampler: Sampler) -> Array:
    mixture, design, rng = e.mixture, e.design, sampler.rng
    values = sampler.stack(Draws.by_area)
    count, mean = len(values), np.empty(len(sampler.rank))
    component = rng.choice(len(mixture.weight), size=count, p=mixture.weight)
    shocks = sampler.stack(partial(_shocks, design.full_basis * design.sampled))
    for k in np.unique(component):
        rows, one = np.flatnonzero(component == k), slice(k, k + 1)
        given = Mixture(mixture.likelihood, np.ones(1), mixture.mean[one], mixture.sd[one])
        for part, block in given.blocks():
            slopes, covariance, added = e.dependence(block, part, k)
            loadings = symmetric_root(covariance) @ slopes
            loadings /= np.sqrt(block.moments(block.nodes.theta)[1] + added)
            own = np.sqrt(np.maximum(1 - (loadings**2).sum(axis=0), 0))
            scores = shocks[rows, : len(loadings)] @ loadings + own * values[rows, part]
            points, mass = block.grid(added)
            columns = zip(scores.T, grid_scores(mass).T, points.T, strict=True)
            values[rows, part] = np.transpose([np.interp(*column) for column in columns])
    link = mixture.likelihood.link
    if isinstance(e, Bayes):
        return _with_unseen_units(e.target, link.inverse(values), sampler)
    for part, block in mixture.blocks():
        mean[part] = block.value_moments()[0]
    return _with_unseen_units(e.target, values_around(link, values, mean), sampler)


def _shocks(basis: Array, draws: Draws) -> Array:
    """Standard normal values for β and σ. Those for β turn with the orthonormal basis."""
    return np.column_stack([draws.by_area() @ basis.T, draws.rng.standard_normal(draws.size)])


def _with_unseen_units(target: Target, mu: Array, sampler: Sampler) -> Array:
    """The share of cases among an area's units: those that were seen, and a draw of the rest."""
    if target.units is None:
        return mu
    seen, order = target.likelihood, np.argsort(sampler.rank)
    rest = target.units - seen.size
    trials = np.maximum(rest.round(), 1).astype(np.int64)
    cases = sampler.rng.binomial(trials[order], mu[:, order])[:, sampler.rank]
    return np.clip((seen.size * seen.y + cases * (rest / trials)) / target.units, 0, 1)
