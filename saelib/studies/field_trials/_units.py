"""Trials of the unit-level model under clustered and informative sampling."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

import pandas as pd

from saelib._errors import check_flag
from saelib.studies.field_trials._designs import Informative, TwoStage
from saelib.studies.field_trials._estimators import Estimator, recommended
from saelib.studies.field_trials._population import Population
from saelib.studies.field_trials._suite import standard_population
from saelib.studies.field_trials._trial import Survey, Trial
from saelib.unit import nested_error, nested_logistic

_TERMS = {
    "swiss": "np.log(population)",
    "lucas": "np.log(living_area) + np.log(lot_size) + year_built",
    "us": "college + homeownership",
}
_DESIGNS: dict[str, Informative | TwoStage] = {
    "clustered": TwoStage((2, 6), 4),
    "favours_high": Informative("skewed", 1, (5, 25)),
    "favours_low": Informative("skewed", -1, (5, 25)),
}
_QUICK = ("lucas/headcount/clustered", "lucas/headcount/favours_high")
_ROW = "_row_of_frame"


def unit_trials(*, quick: bool = False) -> dict[str, Trial]:
    """The 18 trials of unit-level models, under names such as ``"lucas/headcount/clustered"``.

    Each estimates the ``mean`` of a `standard_population`'s skewed outcome, or its ``headcount``
    below the 20th percentile. The design is ``clustered``, as in `standard_trials`, or it takes 5
    to 25 units from each area with probabilities proportional to the outcome (``favours_high``)
    or to its reciprocal (``favours_low``). One Swiss municipality is left out, as its outcome is 0.

    Parameters
    ----------
    quick
        Give only two trials, one clustered and one informative.

    Examples
    --------
    >>> unit_trials(quick=True)["lucas/headcount/clustered"].draw(rng=1).outcome
    'below_line'
    """
    check_flag("quick", quick)
    trials = {}
    for place, terms in _TERMS.items():
        whole = standard_population(place)
        units = whole.units[whole.units["skewed"] > 0]
        population = Population(units, area="area", outcomes=whole.outcomes, cluster="cluster")
        for indicator, line in (("headcount", units["skewed"].quantile(0.2)), ("mean", None)):
            for kind, design in _DESIGNS.items():
                name = f"{place}/{indicator}/{kind}"
                if name in _QUICK or not quick:
                    trials[name] = Trial(population, f"skewed ~ {terms}", design, poverty_line=line)
    return trials


def unit_model(survey: Survey, *, n_boot: int = 50, **options: Any) -> pd.DataFrame:
    """`saelib.nested_error` with these options, predicted for the survey's frame.

    The transformation is the dual power, unless the options name another. The sampled units
    keep their observed values.

    >>> survey = unit_trials()["us/mean/clustered"].draw(rng=1)
    >>> len(unit_model(survey, transform="log", cluster="cluster"))
    48
    """
    sample, frame = _linked(survey)
    options = {"transform": "dual_power"} | options
    fit = nested_error(survey.unit_formula, sample, area=survey.design["area"], **options)
    return fit.predict(
        frame,
        unit=_ROW,
        indicator="mean" if survey.poverty_line is None else "headcount",
        poverty_line=survey.poverty_line,
        n_boot=n_boot,
        rng=survey.seed,
    )


def unit_model_with_design(survey: Survey, **options: Any) -> pd.DataFrame:
    """`unit_model` with the survey's clusters, and its rescaled weights in the variances too.

    >>> len(unit_model_with_design(unit_trials()["us/mean/favours_low"].draw(rng=1)))
    48
    """
    design: dict[str, Any] = {name: survey.design[name] for name in ("weights", "cluster")}
    design |= {"weight_scaling": "area", "weighted_variances": True}
    return unit_model(survey, **(design | options))


def logistic_model(survey: Survey) -> pd.DataFrame:
    """`saelib.nested_logistic` with the survey's weights and clusters, for a share.

    >>> len(logistic_model(unit_trials()["us/headcount/clustered"].draw(rng=1)))
    48
    """
    sample, frame = _linked(survey)
    design: dict[str, Any] = {name: survey.design[name] for name in ("area", "weights", "cluster")}
    fit = nested_logistic(survey.formula, sample, **design)
    return fit.predict(frame, unit=_ROW, n_boot=400, rng=survey.seed)


def _linked(survey: Survey) -> tuple[pd.DataFrame, pd.DataFrame]:
    frame = survey.frame
    sample = survey.sample.assign(**{_ROW: frame.index.get_indexer(survey.sample.index)})
    return sample, frame.assign(**{_ROW: range(len(frame))})


UNIT_ESTIMATORS: Mapping[str, Estimator] = MappingProxyType(
    {"no design": unit_model, "with design": unit_model_with_design, "from_survey": recommended}
)
