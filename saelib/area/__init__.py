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
from saelib.area._generalised import GeneralisedFit, binomial_model, gamma_model, poisson_model
from saelib.area._gls import Design as Design, gls as gls
from saelib.area._link import LinkModelFit, link_model
from saelib.area._measurement_error import MeasurementErrorFit, measurement_error_model
from saelib.area._neighbours import find_neighbours, neighbour_matrix as neighbour_matrix
from saelib.area._robust import RobustFit, robust_model
from saelib.area._spatial import SpatialFit, spatial_model
from saelib.area._time import TimeFit, time_model

__all__ = [
    "FayHerriotFit",
    "GeneralisedFit",
    "LinkModelFit",
    "ManyFits",
    "MeasurementErrorFit",
    "RobustFit",
    "SpatialFit",
    "SplineCheck",
    "TimeFit",
    "binomial_model",
    "fay_herriot",
    "find_neighbours",
    "fit_many",
    "gamma_model",
    "link_model",
    "measurement_error_model",
    "poisson_model",
    "robust_model",
    "spatial_model",
    "spline_check",
    "time_model",
]
