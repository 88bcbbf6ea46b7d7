"""The mean under the linear model with weights or clusters, from the means of the covariates."""

import numpy as np

from saelib._inference import Bootstrap, Draws, Prediction, normal_interval, squared_error
from saelib._numerics import Array
from saelib.resampling import rank_ids
from saelib.unit._nested_error.general.effects import Fitted
from saelib.unit._nested_error.general.model import GeneralModel
from saelib.unit._nested_error.simulation import UnitRequest
from saelib.unit._population import Population


def predict_means(
    model: GeneralModel, fitted: Fitted, population: Population, request: UnitRequest
) -> Prediction:
    """The unobserved units lie in many clusters, and have the sample's mean unit variance."""
    design, s, rest = model.design, fitted.s, population.rest
    sample, totals = design.sample, population.covariate_totals

    def total(fit: Fitted) -> Array:
        return fit.coef @ totals + rest * population.spread(fit.effects[0])

    def simulate(draws: Draws) -> dict[str, Array]:
        u = np.sqrt(s.area_variance) * draws.by_area()
        v = np.sqrt(s.cluster_variance) * draws.rng.standard_normal((len(u), len(design.starts)))
        noise = draws.rng.standard_normal((len(u), sample.size))
        effects = u[:, population.place[design.cluster_areas]] + v
        refit = model.simulate(fitted, effects, noise)[1]
        variance = rest * (s.cluster_variance + s.unit_variance * s.k.mean())
        return {"mse": squared_error(total(refit), fitted.coef @ totals + rest * u, variance)}

    estimate = (population.spread(sample.sums(model.y)) + total(fitted)) / population.size
    mse, failed = np.full_like(estimate, np.nan), None
    if request.mse is not None:
        bootstrap = Bootstrap(simulate, rank_ids(population.areas), request, sample.size // 32)
        means, failed = bootstrap.means(dict)
        mse = means["mse"] / population.size**2
    return Prediction(estimate, mse, *normal_interval(estimate, mse, request.level), failed=failed)
