"""Prediction on the original scale under the dual power model: Sugasawa and Kubokawa (2017).

`prediction_errors` reruns Tables 1 and 2 for a `prediction_design`, and `mse_estimators` reruns
Tables 3 and 4 for an `mse_design`. The keyword arguments of the designs default to the paper's
values. `prediction_table` and `mse_table` return the printed figures. The other functions check
the paper's formulas, its lemma and its statements, or run experiments that it does not have.
"""

from saelib.studies.sugasawa2017._design import Design, mse_design, prediction_design, survey_design
from saelib.studies.sugasawa2017._experiments import (
    delta_method_trap,
    interval_coverage,
    mse_estimators,
    prediction_errors,
)
from saelib.studies.sugasawa2017._formulas import Area, derivatives, likelihood, predictors
from saelib.studies.sugasawa2017._lemma import distance_from_normal, limits
from saelib.studies.sugasawa2017._printed import mse_table, prediction_table
from saelib.studies.sugasawa2017._statements import (
    cost_of_estimating_D,
    cost_of_t_effects,
    gain_by_pattern,
    gap_to_log,
    loss_from_estimated_D,
    printed_mse_scores,
    rise_with_D,
    same_order,
    wins,
)

__all__ = [
    "Area",
    "Design",
    "cost_of_estimating_D",
    "cost_of_t_effects",
    "delta_method_trap",
    "derivatives",
    "distance_from_normal",
    "gain_by_pattern",
    "gap_to_log",
    "interval_coverage",
    "likelihood",
    "limits",
    "loss_from_estimated_D",
    "mse_design",
    "mse_estimators",
    "mse_table",
    "prediction_design",
    "prediction_errors",
    "prediction_table",
    "predictors",
    "printed_mse_scores",
    "rise_with_D",
    "same_order",
    "survey_design",
    "wins",
]
