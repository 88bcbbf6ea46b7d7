"""The Fay–Herriot model: independent normal area effects on a transformed direct estimate."""

from saelib.area._fay_herriot.analytic_mse import arcsine_terms
from saelib.area._fay_herriot.estimates import Estimates, estimate
from saelib.area._fay_herriot.fit import FayHerriotFit, fay_herriot
from saelib.area._fay_herriot.many import ManyFits, fit_many
from saelib.area._fay_herriot.spline import SplineCheck, spline_check
from saelib.area._fay_herriot.variance_estimators import METHOD_NAMES, METHODS, Method

__all__ = [
    "METHODS",
    "METHOD_NAMES",
    "Estimates",
    "FayHerriotFit",
    "ManyFits",
    "Method",
    "SplineCheck",
    "arcsine_terms",
    "estimate",
    "fay_herriot",
    "fit_many",
    "spline_check",
]
