"""From a unit-level prediction to the table that `predict` returns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib._errors import warn
from saelib._frames import notes_of
from saelib._inference import Context, prediction_table
from saelib._numerics import Array
from saelib.transforms import has_edge, mass_beyond
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.averages import Average
from saelib.unit._nested_error.functions import Function
from saelib.unit._population import Block


def unit_table(task: Average | Function) -> pd.DataFrame:
    a, population, request = task.fitted, task.fitted.population, task.request
    with np.errstate(over="ignore", invalid="ignore"):  # reported by the table, with the areas
        result = task.predict()
        beyond = _mass_beyond(a) if has_edge(a.e.transform) else None
    doubts = population.watch.doubts(population.areas) if population.watch else []
    known = [replace(d, rows=population.spread(d.rows) > 0) for d in population.sample_doubts]
    whole, sampled = population.rest == 0, population.n > 0
    direct, direct_se = _direct(task)
    own = {"eb": a.B[0], "mbde": 1.0 - sampled}
    context = Context(
        areas=population.areas,
        direct=population.spread(direct, np.nan),
        direct_se=population.spread(direct_se, np.nan),
        shrinkage=own.get(request.predictor, np.ones(len(sampled))),
        sampled=sampled,
        notes={
            "area variance estimated as zero": (a.e.area_variance[0] == 0) & ~whole,
            "fully sampled: taken as exact": whole,
            "more units in the sample than in the population": population.n > population.size,
        },
        advice="Check their units' covariates.",
        counted=whole,
        beyond=beyond,
        cautions=notes_of(doubts + known),
    )
    table = prediction_table(result, context, request)
    for doubt in doubts:  # those about the sample were given when it was fitted
        warn(doubt.message)
    return table


def _direct(task: Average | Function) -> tuple[Array, Array]:
    """The indicator in the sample, and its standard error under simple random sampling."""
    sample, y, population = task.model.sample, task.model.y[0], task.fitted.population
    if isinstance(task, Function):
        direct = np.array([task.evaluate(part.copy()) for part in np.split(y, sample.starts[1:])])
        return direct, np.full_like(direct, np.nan)
    values, n = task.indicator.value(y), sample.n
    direct = sample.sums(values) / n
    variance = sample.sums((values - direct[sample.codes]) ** 2) / np.where(n > 1, n - 1, np.nan)
    unsampled = np.maximum(1 - n / population.size[population.place], 0)
    return direct, np.where(unsampled == 0, 0.0, np.sqrt(unsampled * variance / n))


def _mass_beyond(a: Areas) -> Array:
    variance = a.effect_variance + a.e.unit_variance

    def mass(block: Block) -> Array:
        centre = a.e.coef @ block.basis + a.effect[:, block.codes]
        return mass_beyond(a.e.transform, centre, variance[:, block.codes])

    return a.population.total(mass, 1)[0] / a.population.size
