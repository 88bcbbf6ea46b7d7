"""The simulated worlds of the bootstrap: effects for the census, a sample, and its refit."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from saelib._inference import Draws
from saelib._numerics import Array, Rows, find_root
from saelib.unit._census import Census
from saelib.unit._nested_error.general.effects import Fitted
from saelib.unit._nested_error.general.model import GeneralModel


@dataclass(frozen=True, eq=False)
class World:
    """`effects` has a column for each cell of the census. `seed` starts each group's stream.

    `median` is that of the population which the sample stands for, if a line needs it.
    """

    effects: Array
    y: Array
    refit: Fitted
    median: Array
    seed: int
    draws: Draws


def simulate_world(model: GeneralModel, fitted: Fitted, census: Census, draws: Draws) -> World:
    design, layout, s, rng = model.design, census.layout, fitted.s, draws.rng
    sample, count = design.sample, draws.size
    # The sample is drawn first, so that it does not depend on what the census covers.
    u = np.sqrt(s.area_variance) * rng.standard_normal((count, len(sample.n)))
    v = np.sqrt(s.cluster_variance) * rng.standard_normal((count, len(design.starts)))
    noise, seed = rng.standard_normal((count, sample.size)), int(rng.integers(2**63))
    y, refit = model.simulate(fitted, u[:, design.cluster_areas] + v, noise)
    median = np.zeros((1, 1)) if census.persons is None else _median(fitted, u, census.persons, rng)

    new = np.sqrt(s.area_variance) * draws.by_area()
    effects = np.where(layout.area_place >= 0, u[:, layout.area_place], new)[:, layout.cell_area]
    if layout.has_clusters:
        new = np.sqrt(s.cluster_variance) * layout.by_cell(count, rng)
        effects += np.where(layout.cell_place >= 0, v[:, layout.cell_place], new)
    return World(effects, y, refit, median, seed, draws)


def _median(fitted: Fitted, u: Array, persons: Array, rng: np.random.Generator) -> Array:
    """The median of the model's distribution over the sampled units' covariates.

    The population's covariates differ from the sample's by sampling error. Random weights for
    the clusters or units imitate that, as in the Bayesian bootstrap. They are rescaled within
    areas, where the design usually fixes the sample size.
    """
    s, design = fitted.s, fitted.s.design
    sample = design.sample
    psu = design.clusters if design.is_clustered else np.arange(sample.size)
    w = persons * rng.standard_exponential((len(u), psu[-1] + 1))[:, psu]
    w *= (sample.sums(persons) / np.maximum(sample.sums(w), 1e-300))[:, sample.codes]
    centre = fitted.coef @ sample.basis + u[:, sample.codes]
    sd = np.sqrt(s.cluster_variance + s.unit_variance * s.k)

    def excess(z: Array, rows: Rows) -> Array:
        return (w[rows] * (ndtr((z[:, None] - centre[rows]) / sd) - 0.5)).sum(axis=1)

    rows, a, b = np.arange(len(u)), centre.min(axis=1) - sd.max(), centre.max(axis=1) + sd.max()
    z = find_root(excess, rows, a, b, excess(a, rows), excess(b, rows), 0, 1e-7 * (b - a))
    return fitted.transform.inverse(z[:, None])
