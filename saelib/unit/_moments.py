"""The moments of a population's covariates in each sampled area, found in chunks."""

from dataclasses import dataclass

import numpy as np

from saelib._files import Source
from saelib._numerics import Array, Mask, Rows
from saelib.unit._input import UnitData
from saelib.unit._matching import scan_population


@dataclass(frozen=True, eq=False)
class Covariates:
    """The model's terms that vary, in the sampled units whose area the population has.

    Rows are those units. `mean` and `variance` are the population's in each unit's own area.
    `draws` are the clusters that were sampled, or else the units. `overall` is the mean of the
    whole population, and `outside` its share beyond the range of the whole sample.
    """

    terms: list[str]
    values: Array
    weights: Array
    areas: Rows
    draws: Rows
    mean: Array
    variance: Array
    overall: Array
    outside: Array
    is_weighted: bool


def read_covariates(data: UnitData, population: Source) -> Covariates:
    sample, design = data.matrix.values[data.order], data.design
    lowest, highest, centre = sample.min(axis=0), sample.max(axis=0), sample.mean(axis=0)
    slack = 1e-6 * (highest - lowest)
    scan = scan_population(population, data, None)
    totals, outside = np.zeros((2, len(scan.areas), len(centre))), np.zeros(len(centre))
    for _, X, codes, _ in scan.tables():
        outside += ((lowest - slack > X) | (highest + slack < X)).sum(axis=0)
        for j, x in enumerate((X - centre).T):
            totals[:, :, j] += [np.bincount(codes, v, len(scan.areas)) for v in (x, x * x)]
    place = scan.place[data.sample.codes]
    rows: Mask = place >= 0
    varies = highest > lowest
    mean, square = (totals / scan.size[:, None])[:, place[rows]][..., varies]
    draws = design.clusters if design.is_clustered else np.arange(len(sample))
    return Covariates(
        [name for name, on in zip(data.matrix.names, varies, strict=True) if on],
        sample[rows][:, varies],
        design.survey_weights[rows],
        data.sample.codes[rows],
        draws[rows],
        centre[varies] + mean,
        np.maximum(square - mean**2, 0),
        (centre + totals[0].sum(axis=0) / scan.size.sum())[varies],
        outside[varies] / scan.size.sum(),
        design.is_weighted,
    )
