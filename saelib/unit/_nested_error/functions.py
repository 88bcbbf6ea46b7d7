"""Any function of an area's values, by Monte Carlo: the EB method of Molina and Rao (2010)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from saelib._errors import InputError, named
from saelib._inference import Prediction, normal_interval
from saelib._numerics import Array, Rows, chunks
from saelib.resampling import generator, rank_ids
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.model import Model
from saelib.unit._nested_error.simulation import UnitRequest, UnitWorld, unit_bootstrap

_INNER_DRAWS = 20  # in a bootstrap replicate; the noise that so few add is taken off again


@dataclass(frozen=True, eq=False)
class Function:
    model: Model
    fitted: Areas
    function: Callable[[Array], Any]
    request: UnitRequest
    draws: int

    @cached_property
    def _order(self) -> Rows:
        return np.argsort(rank_ids(self.fitted.population.areas))

    def evaluate(self, values: Array) -> float:
        result = self.function(values)
        if np.ndim(result) or result is None or isinstance(result, str):
            raise InputError("The indicator must take an area's values and return one number.")
        return float(result)

    def _observed(self, y: Array) -> list[Array]:
        """One sample's values, by area of the population."""
        population = self.fitted.population
        observed = [np.zeros(0)] * len(population.areas)
        if population.linked:
            parts = np.split(y, self.model.sample.starts[1:])
            for place, values in zip(population.place, parts, strict=True):
                observed[place] = values
        return observed

    def _values(
        self, a: Areas, row: int, i: int, observed: Array, effects: Array, rng: np.random.Generator
    ) -> Array:
        """The function on area i, completed once for each of `effects`, under one fit."""
        centre = a.e.coef[row] @ a.population.by_area[i]
        h, sd = a.e.transform.select(np.array([row])), np.sqrt(a.e.unit_variance[row])
        results = []
        for part in chunks(len(effects), len(centre)):
            noise = rng.standard_normal((part.stop - part.start, len(centre)))
            for drawn in h.inverse(centre + effects[part, None] + sd * noise):
                results.append(self.evaluate(np.concatenate([observed, drawn])))
        return np.array(results)

    def _estimate(
        self, a: Areas, row: int, y: Array, draws: int, rng: np.random.Generator
    ) -> Array:
        """The conditional mean and variance of each area's indicator."""
        moments, observed = np.zeros((2, len(self._order))), self._observed(y)
        for i in self._order:
            effects = rng.normal(a.effect[row, i], np.sqrt(a.effect_variance[row, i]), draws)
            values = self._values(
                a, row, i, observed[i], effects[: draws if a.population.rest[i] else 1], rng
            )
            moments[:, i] = values.mean(), values.var(ddof=1) if len(values) > 1 else 0
        return moments

    def _errors(self, world: UnitWorld) -> dict[str, Array]:
        draws = min(self.draws, _INNER_DRAWS)
        error, noise = np.full((2, *world.effects.shape), np.nan)
        for row in np.flatnonzero(np.isfinite(world.refit.e.unit_variance[:, 0])).tolist():
            y, observed = world.y[row], self._observed(world.y[row])
            error[row], noise[row] = self._estimate(world.refit, row, y, draws, world.rng)
            for i in self._order:
                effect = world.effects[row, i : i + 1]
                error[row, i] -= self._values(self.fitted, 0, i, observed[i], effect, world.rng)[0]
        return {"mse": error**2, "noise": noise * (1 / draws - 1 / self.draws)}

    def predict(self) -> Prediction:
        rng, areas = generator(self.request.rng), self.fitted.population.areas
        estimate = self._estimate(self.fitted, 0, self.model.y[0], self.draws, rng)[:1]
        if not np.isfinite(estimate).all():
            broken = named("area", areas[~np.isfinite(estimate[0])])
            raise InputError(f"The indicator is not finite in {broken}.")
        mse, failed = np.full_like(estimate, np.nan), None
        if self.request.mse is not None:
            request = replace(self.request, rng=rng)
            means, failed = unit_bootstrap(self.model, self.fitted, request).means(self._errors)
            mse = np.maximum(means["mse"] - means["noise"], means["mse"] / 2)
        lower, upper = normal_interval(estimate, mse, self.request.level)
        return Prediction(estimate, mse, lower, upper, failed=failed)
