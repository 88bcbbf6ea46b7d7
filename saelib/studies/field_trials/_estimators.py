"""The estimators with which a new one is compared."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from saelib import survey as surveys
from saelib._workflow import from_survey
from saelib.area import fay_herriot
from saelib.studies.field_trials._trial import Survey

Estimator = Callable[[Survey], pd.DataFrame]


def _direct_table(survey: Survey) -> pd.DataFrame:
    d = survey.design
    return surveys.direct(
        survey.sample,
        survey.outcome,
        area=d["area"],
        weights=d["weights"],
        strata=d["strata"],
        cluster=d["cluster"],
        lonely_stratum="adjust",
    )


def direct(survey: Survey) -> pd.DataFrame:
    """The weighted mean of `saelib.direct`, with Student's 95% interval.

    The degrees of freedom are the area's sampled clusters, or units, minus one. There is no
    finite-population correction, and an area without a standard error has no interval.

    >>> from saelib.studies.field_trials import standard_trials
    >>> direct(standard_trials()["us/symmetric/simple"].draw(rng=1)).shape
    (48, 4)
    """
    table, area, cluster = _direct_table(survey), survey.design["area"], survey.design["cluster"]
    n = table["n"] if cluster is None else survey.sample.groupby(area)[cluster].nunique()
    mean, se = table["estimate"], table["se"]
    half = stdtrit(n - 1, 0.975) * se
    columns = {"estimate": mean, "cv": se / mean.abs(), "lower": mean - half, "upper": mean + half}
    return pd.DataFrame(columns)


def textbook(survey: Survey) -> pd.DataFrame:
    """`saelib.direct`, `saelib.smooth_variances` and `saelib.fay_herriot`, with their defaults.

    >>> from saelib.studies.field_trials import standard_trials
    >>> len(textbook(standard_trials()["us/symmetric/simple"].draw(rng=1)))
    48
    """
    table = surveys.smooth_variances(_direct_table(survey), estimate="estimate", se="se", n="n")
    data = survey.covariates.set_index(survey.design["area"])
    data[survey.outcome] = table["estimate"]
    data["smoothed_variance"] = table["smoothed_variance"]
    return fay_herriot(survey.formula, data, variance="smoothed_variance").predict()


def recommended(survey: Survey) -> pd.DataFrame:
    """`saelib.from_survey`, with the design and the sizes of the areas.

    >>> from saelib.studies.field_trials import standard_trials
    >>> len(recommended(standard_trials()["us/symmetric/simple"].draw(rng=1)))
    48
    """
    design: dict[str, Any] = survey.design
    return from_survey(survey.formula, survey.sample, survey.covariates, **design).predict()


ESTIMATORS: Mapping[str, Estimator] = MappingProxyType(
    {"direct": direct, "textbook": textbook, "from_survey": recommended}
)
