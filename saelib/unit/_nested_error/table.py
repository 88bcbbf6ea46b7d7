"""From a unit-level prediction to the table that `predict` returns."""

from dataclasses import replace

import numpy as np
import pandas as pd

from saelib._errors import warn
from saelib._frames import notes_of
from saelib._inference import Context, Prediction, Request, prediction_table
from saelib._numerics import Array
from saelib.transforms import has_edge, mass_beyond
from saelib.unit._nested_error.area_effects import Areas
from saelib.unit._nested_error.averages import Average
from saelib.unit._nested_error.functions import Function
from saelib.unit._population import Block, Population


def unit_table(task: Average | Function) -> pd.DataFrame:
    a, population, request = task.fitted, task.fitted.population, task.request
    with np.errstate(over="ignore", invalid="ignore"):  # reported by the table, with the areas
        result = task.predict()
        beyond = _mass_beyond(a) if has_edge(a.e.transform) else None
    sampled = population.n > 0
    shrinkage = {"eb": a.B[0], "mbde": 1.0 - sampled}.get(request.predictor, np.ones(len(sampled)))
    at_zero = bool(a.e.area_variance[0, 0] == 0)
    return area_table(result, population, request, _direct(task), shrinkage, at_zero, beyond)


def area_table(
    result: Prediction,
    population: Population,
    request: Request,
    direct: tuple[Array, Array],
    shrinkage: Array,
    at_zero: bool,
    beyond: Array | None = None,
) -> pd.DataFrame:
    """`direct` has the estimates and standard errors of the sampled areas."""
    shown = np.arange(len(population.areas)) if population.shown is None else population.shown
    watch = population.watch
    doubts = watch.doubts(population.areas[: len(watch.size)]) if watch else []
    known = [replace(d, rows=population.spread(d.rows) > 0) for d in population.sample_doubts]
    cautions = notes_of(replace(d, rows=d.rows[shown]) for d in doubts + known)
    whole, n = population.rest[shown] == 0, population.n[shown]
    context = Context(
        areas=population.areas[shown],
        direct=population.spread(direct[0], np.nan)[shown],
        direct_se=population.spread(direct[1], np.nan)[shown],
        shrinkage=shrinkage[shown],
        sampled=n > 0,
        notes={
            "area variance estimated as zero": at_zero & ~whole,
            "fully sampled: taken as exact": whole,
            "more units in the sample than in the population": n > population.size[shown],
        },
        advice="Check their units' covariates.",
        counted=whole,
        beyond=None if beyond is None else beyond[shown],
        cautions=cautions,
    )
    result = Prediction(
        result.estimate[:, shown],
        result.mse[:, shown],
        result.lower[:, shown],
        result.upper[:, shown],
        {remark: on[shown] for remark, on in result.notes.items()},
        None if result.failed is None else result.failed[shown],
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
