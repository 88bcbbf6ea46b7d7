"""Small area estimation with transformations."""

from importlib.metadata import version as _version

from saelib import analysis, area, datasets, report, resampling, transforms, unit
from saelib._errors import InputError, SaeWarning
from saelib._files import read_table, write_table
from saelib._workflow import from_survey
from saelib.analysis import (
    aggregate,
    benchmark,
    compare,
    diagnose,
    differences,
    exceedance,
    flag_reliability,
    rank,
    select,
)
from saelib.area import (
    FayHerriotFit,
    GeneralisedFit,
    LinkModelFit,
    MeasurementErrorFit,
    RobustFit,
    SpatialFit,
    TimeFit,
    binomial_model,
    fay_herriot,
    find_neighbours,
    gamma_model,
    link_model,
    measurement_error_model,
    poisson_model,
    robust_model,
    spatial_model,
    time_model,
)
from saelib.survey import composite, direct, pooled_direct, smooth_variances, synthetic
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
    "SpatialFit",
    "TimeFit",
    "aggregate",
    "analysis",
    "area",
    "benchmark",
    "binomial_model",
    "compare",
    "composite",
    "datasets",
    "diagnose",
    "differences",
    "direct",
    "exceedance",
    "fay_herriot",
    "find_neighbours",
    "flag_reliability",
    "from_survey",
    "gamma_model",
    "link_model",
    "measurement_error_model",
    "nested_error",
    "poisson_model",
    "pooled_direct",
    "rank",
    "read_table",
    "report",
    "resampling",
    "robust_model",
    "select",
    "smooth_variances",
    "spatial_model",
    "synthetic",
    "time_model",
    "transforms",
    "unit",
    "write_table",
]
