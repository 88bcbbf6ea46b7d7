"""Area-level models, with a folder for each family."""

from saelib.area._fay_herriot import (
    METHOD_NAMES as METHOD_NAMES,
    METHODS as METHODS,
    Estimates as Estimates,
    FayHerriotFit,
    ManyFits,
    Method as Method,
    SplineCheck,
    arcsine_terms as arcsine_terms,
    estimate as estimate,
    fay_herriot,
    fit_many,
    spline_check,
)
from saelib.area._fit import AreaFit as AreaFit
from saelib.area._gls import Design as Design, gls as gls
from saelib.area._link import LinkModelFit, link_model

__all__ = [
    "FayHerriotFit",
    "LinkModelFit",
    "ManyFits",
    "SplineCheck",
    "fay_herriot",
    "fit_many",
    "link_model",
    "spline_check",
]
