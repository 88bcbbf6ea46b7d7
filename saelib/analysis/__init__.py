"""What is computed from a fit or its table: checks, comparisons, benchmarks and flags."""

from saelib.analysis._aggregate import aggregate
from saelib.analysis._benchmark import benchmark
from saelib.analysis._compare import compare
from saelib.analysis._diagnostics.diagnose import Diagnostics, diagnose
from saelib.analysis._ranks import differences, exceedance, rank
from saelib.analysis._reliability import cv_limits as cv_limits, flag_reliability
from saelib.analysis._select import select

__all__ = [
    "Diagnostics",
    "aggregate",
    "benchmark",
    "compare",
    "diagnose",
    "differences",
    "exceedance",
    "flag_reliability",
    "rank",
    "select",
]
