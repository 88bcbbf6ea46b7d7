"""What all models share: the base class of a fit, predictors, the bootstrap and intervals."""

from saelib._inference.bootstrap import (
    Bootstrap,
    Draws,
    report_failures,
    simulated_values,
    squared_error,
)
from saelib._inference.contract import Conditional, NormalModel, Replicates, SecondOrder, Terms
from saelib._inference.expansions import Expansion, origin, taylor_formula
from saelib._inference.fit import (
    Coefficients,
    Description,
    Fit,
    Observations,
    announced,
    call_of,
    coefficients_of,
    description_of,
    explained,
    parameter_count,
    remarks_on,
    residuals_of,
    selected,
)
from saelib._inference.intervals import (
    Ends,
    carried_back,
    matched_interval,
    normal_interval,
    widened_interval,
)
from saelib._inference.joint import Sampler, standardised, symmetric_root, values_around
from saelib._inference.normal import NormalRequest, NormalTask
from saelib._inference.outcome import check_outcome
from saelib._inference.prediction import Context, Prediction, prediction_table
from saelib._inference.predictors import (
    PREDICTORS,
    Predictor,
    check_switch,
    conditional_mean,
    naive,
    slud_maiti,
)
from saelib._inference.request import Request
from saelib._inference.resampled_mse import FORMS, best_mse
from saelib._inference.residuals import (
    ALONE,
    Residuals,
    area_residuals,
    centred_square,
    cooks_distances,
    residual_table,
)
from saelib._inference.transform_search import limit_reached, limit_remarks, solve

__all__ = [
    "ALONE",
    "FORMS",
    "PREDICTORS",
    "Bootstrap",
    "Coefficients",
    "Conditional",
    "Context",
    "Description",
    "Draws",
    "Ends",
    "Expansion",
    "Fit",
    "NormalModel",
    "NormalRequest",
    "NormalTask",
    "Observations",
    "Prediction",
    "Predictor",
    "Replicates",
    "Request",
    "Residuals",
    "Sampler",
    "SecondOrder",
    "Terms",
    "announced",
    "area_residuals",
    "best_mse",
    "call_of",
    "carried_back",
    "centred_square",
    "check_outcome",
    "check_switch",
    "coefficients_of",
    "conditional_mean",
    "cooks_distances",
    "description_of",
    "explained",
    "limit_reached",
    "limit_remarks",
    "matched_interval",
    "naive",
    "normal_interval",
    "origin",
    "parameter_count",
    "prediction_table",
    "remarks_on",
    "report_failures",
    "residual_table",
    "residuals_of",
    "selected",
    "simulated_values",
    "slud_maiti",
    "solve",
    "squared_error",
    "standardised",
    "symmetric_root",
    "taylor_formula",
    "values_around",
    "widened_interval",
]
