"""What is computed from a fit or its table: checks, comparisons, benchmarks and flags."""

from saelib.analysis._benchmark import benchmark
from saelib.analysis._compare import compare
from saelib.analysis._diagnose import Diagnostics, diagnose
from saelib.analysis._reliability import cv_limits as cv_limits, flag_reliability
from saelib.analysis._select import select

__all__ = ["Diagnostics", "benchmark", "compare", "diagnose", "flag_reliability", "select"]
