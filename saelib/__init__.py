"""Small area estimation with transformations."""

from importlib.metadata import version as _version

from saelib import analysis, area, datasets, report, resampling, transforms, unit
from saelib._errors import InputError, SaeWarning
from saelib._files import read_table, write_table
from saelib.analysis import benchmark, compare, diagnose, flag_reliability
from saelib.area import FayHerriotFit, LinkModelFit, fay_herriot, link_model
from saelib.survey import direct, smooth_variances
from saelib.unit import NestedErrorFit, nested_error

__version__ = _version("saelib")

__all__ = [
    "FayHerriotFit",
    "InputError",
    "LinkModelFit",
    "NestedErrorFit",
    "SaeWarning",
    "analysis",
    "area",
    "benchmark",
    "compare",
    "datasets",
    "diagnose",
    "direct",
    "fay_herriot",
    "flag_reliability",
    "link_model",
    "nested_error",
    "read_table",
    "report",
    "resampling",
    "smooth_variances",
    "transforms",
    "unit",
    "write_table",
]
