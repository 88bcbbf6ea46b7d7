"""Bias corrections for any transformation: Priam (2023).

The paper has no simulation, so `Design` and the experiments that take it are ours. `compare`
scores the predictors, and `uncertainty` scores the measures of their error. Each function that
returns a `Check` sets one printed formula beside an independent value.
"""

from saelib.studies.priam2023._design import (
    CORRECTIONS,
    FAMILIES,
    TYPES,
    Design,
    compare,
    uncertainty,
)
from saelib.studies.priam2023._formulas import (
    Check,
    best_predictor,
    blup_derivatives,
    bounded_inverse,
    box_cox_curvature,
    box_cox_derivatives,
    closed_forms,
    conditional_variance,
    general_integral,
    influence_sum,
    laplace,
    least_squares,
    log_curvature,
    log_factor,
    naive_curvature,
    remainder_margins,
    series_curvature,
    slud_maiti,
    table_1,
    table_1_heading,
    table_2,
)
from saelib.studies.priam2023._variants import (
    bootstrap_moments,
    estimated_lambda,
    linearised_with_lambda,
)

__all__ = [
    "CORRECTIONS",
    "FAMILIES",
    "TYPES",
    "Check",
    "Design",
    "best_predictor",
    "blup_derivatives",
    "bootstrap_moments",
    "bounded_inverse",
    "box_cox_curvature",
    "box_cox_derivatives",
    "closed_forms",
    "compare",
    "conditional_variance",
    "estimated_lambda",
    "general_integral",
    "influence_sum",
    "laplace",
    "least_squares",
    "linearised_with_lambda",
    "log_curvature",
    "log_factor",
    "naive_curvature",
    "remainder_margins",
    "series_curvature",
    "slud_maiti",
    "table_1",
    "table_1_heading",
    "table_2",
    "uncertainty",
]
