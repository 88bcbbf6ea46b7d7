"""Predict an indicator that is an average over units, with its MSE and interval."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saelib._errors import InputError, check_choice
from saelib._inference import Ends, Prediction, matched_interval, squared_error
from saelib._numerics import Array
from saelib.transforms import Identity, Log
from saelib.unit._expected import Expected
from saelib.unit._indicators import Indicator
from saelib.unit._nested_error import linear
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.lognormal import Lognormal
from saelib.unit._nested_error.model import Model
from saelib.unit._nested_error.simulation import UnitRequest, UnitWorld, unit_bootstrap

PREDICTORS = ("eb", "synthetic", "karlberg", "mbde")


@dataclass(frozen=True, eq=False)
class Average:
    """The prediction of one indicator under one fit. Totals are over the unobserved units."""

    model: Model
    fitted: Areas
    indicator: Indicator
    request: UnitRequest

    def __post_init__(self) -> None:
        request = self.request
        check_choice("predictor", request.predictor, PREDICTORS)
        if request.predictor != "eb" and not (self.is_linear or self.is_lognormal):
            raise InputError(
                f"predictor={request.predictor!r} is defined only for the mean, under the "
                "identity or the log."
            )
        if request.predictor == "mbde" and not self.fitted.population.linked:
            raise InputError("predictor='mbde' weights the sampled units, and needs unit=.")
        if request.correct_bias and not (self.is_lognormal and request.predictor == "eb"):
            raise InputError("correct_bias applies only to the EB predictor of a lognormal mean.")
        if request.mse == "analytic" and not self.has_formula:
            raise InputError("There is no closed-form MSE for this choice. Use mse='bootstrap'.")

    @property
    def is_linear(self) -> bool:
        return self.indicator.name == "mean" and type(self.model.transform) is Identity

    @property
    def is_lognormal(self) -> bool:
        return self.indicator.name == "mean" and type(self.model.transform) is Log

    @property
    def has_formula(self) -> bool:
        fixed_log = self.is_lognormal and not self.model.transform.free
        return self.is_linear or (fixed_log and self.request.predictor == "eb")

    @cached_property
    def _lognormal(self) -> Lognormal:
        return Lognormal(self.fitted)

    def total(self, a: Areas) -> Array:
        name = self.request.predictor
        if self.is_linear:
            if name == "mbde":
                return linear.model_based_direct(a)
            return linear.eblup(a) if name == "eb" else linear.synthetic(a)
        if self.is_lognormal:
            model = Lognormal(a)
            if name != "eb":
                return model.model_based_direct() if name == "mbde" else model.karlberg()
            if self.request.correct_bias:
                return model.corrected()
            reuse = a is self.fitted and self.request.mse is not None
            return model.best(self._lognormal.sums if reuse else None)
        e, variance = a.e, a.effect_variance + a.e.unit_variance
        units = Expected(a.population, self.indicator, e.transform, e.coef, a.effect, variance)
        return units.total()

    def _truth(self, world: UnitWorld) -> tuple[Array, Array]:
        """The mean and variance of the true total in each simulated world.

        No population is drawn: its units are integrated out, and where a closed form allows, so
        is the area effect. That is quicker and steadier, and ignores the order of the rows.
        """
        e, population = self.fitted.e, self.fitted.population
        if self.is_linear or self.is_lognormal:
            oracle = Areas(replace(e, z=world.z), population)
            if self.is_linear:
                return linear.eblup(oracle), linear.conditional_variance(oracle)
            model, sums = Lognormal(oracle), self._lognormal.sums
            return model.best(sums), model.conditional_variance(sums)
        mean, variance = Expected(
            population, self.indicator, e.transform, e.coef, world.effects, e.unit_variance
        ).moments()
        return mean, variance

    def _errors(self, world: UnitWorld) -> dict[str, Array]:
        total, (mean, variance) = self.total(world.refit), self._truth(world)
        return {"mse": squared_error(total, mean, variance), "size": (total - self._floor) ** 2}

    @property
    def _bounds(self) -> tuple[float, float]:
        return self.indicator.bounds(self.fitted.e.transform.reported())

    @property
    def _floor(self) -> Array:
        lowest = self._bounds[0]
        return self.fitted.population.rest * (lowest if np.isfinite(lowest) else 0)

    def predict(self) -> Prediction:
        a, request, population = self.fitted, self.request, self.fitted.population
        total, notes, failed = self.total(a), {}, None
        size = (total - self._floor) ** 2
        if request.mse is None:
            mse = np.full_like(total, np.nan)
        elif request.mse == "bootstrap" or not self.has_formula:
            means, failed = unit_bootstrap(self.model, a, request).means(self._errors)
            mse, size = means["mse"], means["size"]
        elif self.is_lognormal:
            mse = self._lognormal.mse()
        elif request.predictor == "eb":
            mse, fell_back = linear.eblup_mse(a)
            notes["second-order MSE not positive: its bias correction was left out"] = fell_back[0]
        else:
            direct = request.predictor == "mbde"
            mse = linear.model_based_direct_mse(a) if direct else linear.synthetic_mse(a)
        if request.predictor == "mbde":
            notes["no sample to weight: synthetic estimate"] = population.n == 0

        values = self.indicator.value(self.model.y)
        observed = population.linked * population.spread(a.e.sample.sums(values))
        lower, upper = (
            (observed + np.where(population.rest == 0, 0 * mse, end)) / population.size
            for end in self._interval(total, mse, size)
        )
        estimate = (observed + total) / population.size
        return Prediction(estimate, mse / population.size**2, lower, upper, notes, failed)

    def _interval(self, total: Array, mse: Array, size: Array) -> Ends:
        rest, level = self.fitted.population.rest, self.request.level
        lower, upper = matched_interval(total, mse, size, rest, self._bounds, level)
        if self.indicator.name == "headcount":
            # A count of k stands for k ± ½. Without this no interval would ever hold a count of 0.
            return np.minimum(lower, lower.round()), np.maximum(upper, upper.round())
        return lower, upper
