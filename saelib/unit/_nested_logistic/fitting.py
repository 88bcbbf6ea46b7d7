"""`nested_logistic`: from a formula and a sample to a fit."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from saelib._errors import InputError, named
from saelib._frames import Table, area_ids, check_frame, parse, refittable
from saelib._inference import announced
from saelib.transforms import as_transform
from saelib.unit._design import DesignOptions
from saelib.unit._input import UnitData, prepare
from saelib.unit._nested_logistic.fit import NestedLogisticFit
from saelib.unit._nested_logistic.likelihood import LARGEST, Likelihood, Peak
from saelib.unit._nested_logistic.weighting import cluster_correlation, effective_weights

_FLAT = 1e-7  # the mean of p(1 − p) in a direction of β along which the data are separated


@refittable
def nested_logistic(
    formula: str,
    sample: pd.DataFrame,
    *,
    area: Hashable,
    weights: Hashable | None = None,
    cluster: Hashable | None = None,
) -> NestedLogisticFit:
    """Fit the model logit P(y = 1) = x′β + u to a sample of units, by maximum likelihood.

    Parameters
    ----------
    formula
        Such as ``"poor ~ x1 + C(kind)"``. The outcome is 0 or 1, or False or True.
    sample
        One row for each observed unit. It is never changed.
    area
        The column of area ids.
    weights
        The column of survey weights. They multiply the units' log-likelihoods, after they have
        been rescaled to add up to the effective sample size in each area.
    cluster
        The column of cluster ids, which are read within areas. The correlation within clusters
        is estimated, and lowers each area's effective sample size.

    Examples
    --------
    >>> import saelib
    >>> homes = saelib.datasets.load_lucas()
    >>> homes = homes.assign(zone=homes["x"] // 4000, cheap=homes["price"] < 40_000)
    >>> sample = homes.sample(600, random_state=1)
    >>> fit = saelib.nested_logistic("cheap ~ year_built + garage", sample, area="zone")
    >>> whole = fit.predict(homes, by=[], rng=1).iloc[0]
    >>> bool(whole["lower"] < homes["cheap"].mean() < whole["upper"])
    True
    """
    _check_outcome(formula, check_frame(sample, "sample"), area)
    data = prepare(formula, sample, area, as_transform("identity"), DesignOptions(weights, cluster))
    design, y, correlation = data.design, data.y[0], 0.0
    w = np.ones(len(y)) if design.is_plain else effective_weights(design, 0)
    likelihood = Likelihood(data.sample, y, w)
    peak = _checked(likelihood, data)
    if design.is_clustered:
        correlation = cluster_correlation(design, y, likelihood.working(peak.coef, peak.sigma)[0])
        likelihood = Likelihood(data.sample, y, effective_weights(design, correlation))
        peak = _checked(likelihood, data)
    return announced(NestedLogisticFit(data, likelihood, peak, correlation))


def _check_outcome(formula: str, frame: pd.DataFrame, area: Hashable) -> None:
    table = Table(frame, frame.index, "row", None if area is None else area_ids(frame, area))
    name, advice = parse(formula, table).response, "Code the outcome as 1 for yes and 0 for no."
    y = table.numbers(name, advice)
    table.refuse(~np.isnan(y) & (y != 0) & (y != 1), name, "is neither 0 nor 1", advice)
    if (y == y[0]).all():
        raise InputError(f"Column {name!r} is {y[0]:g} in every row, so there is nothing to model.")


def _checked(likelihood: Likelihood, data: UnitData) -> Peak:
    peak, sample, name = likelihood.fit(), data.sample, data.formula.response
    values, vectors = np.linalg.eigh(peak.information[:-1, :-1] / likelihood.w.mean())
    if values[0] < _FLAT and peak.sigma <= LARGEST:
        change = np.abs(sample.to_coef @ vectors[:, values < _FLAT]).max(axis=1)
        size = change * data.matrix.values.std(axis=0)
        terms = [t for t, s in zip(data.matrix.names, size, strict=True) if s >= size.max() / 10]
        raise InputError(
            f"The {named('term', terms)} can predict column {name!r} without error in a part of "
            "the sample, so a coefficient is infinite. Merge a level in which every unit has the "
            "same outcome with another level, or leave the term out."
        )
    if not peak.converged:
        raise InputError(
            f"The model {data.formula.text!r} could not be fitted, because the covariates and the "
            f"areas predict column {name!r} almost without error. Use fewer terms or larger areas."
        )
    return peak
