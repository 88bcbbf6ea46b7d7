"""Small area estimation with transformations."""

from importlib.metadata import version as _version

from saelib import analysis, area, datasets, report, resampling, transforms, unit
from saelib._errors import InputError, SaeWarning
from saelib._files import read_table, write_table
from saelib._workflow import from_survey
from saelib.analysis import benchmark, compare, diagnose, flag_reliability, select
from saelib.area import (
    FayHerriotFit,
    GeneralisedFit,
    LinkModelFit,
    MeasurementErrorFit,
    RobustFit,
    binomial_model,
    fay_herriot,
    gamma_model,
    link_model,
    measurement_error_model,
    poisson_model,
    robust_model,
)
from saelib.survey import direct, pooled_direct, smooth_variances
from saelib.unit import NestedErrorFit, nested_error

__version__ = _version("saelib")

__all__ = [
    "FayHerriotFit",
    "GeneralisedFit",
    "InputError",
    "LinkModelFit",
    "MeasurementErrorFit",
    "NestedErrorFit",
    "RobustFit",
    "SaeWarning",
    "analysis",
    "area",
    "benchmark",
    "binomial_model",
    "compare",
    "datasets",
    "diagnose",
    "direct",
    "fay_herriot",
    "flag_reliability",
    "from_survey",
    "gamma_model",
    "link_model",
    "measurement_error_model",
    "nested_error",
    "poisson_model",
    "pooled_direct",
    "read_table",
    "report",
    "resampling",
    "robust_model",
    "select",
    "smooth_variances",
    "transforms",
    "unit",
    "write_table",
]
