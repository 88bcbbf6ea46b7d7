"""Field trials: repeated samples from a real population, in which the truth is known.

A `Trial` joins a `Population`, a formula and a design. An estimator is a function that receives a
`Survey` and returns the usual table. `run_trial` applies several estimators to the same samples,
and `run_trials` puts the scores of several trials into one table.
"""

from saelib.studies.field_trials._designs import (
    Informative,
    ProportionalToSize,
    SimpleRandom,
    TwoStage,
)
from saelib.studies.field_trials._estimators import ESTIMATORS, direct, recommended, textbook
from saelib.studies.field_trials._joint import recorded_joint_scores, run_joint_trials
from saelib.studies.field_trials._population import Population
from saelib.studies.field_trials._recorded import recorded_scores
from saelib.studies.field_trials._run import run_trial, run_trials
from saelib.studies.field_trials._scores import TrialResult
from saelib.studies.field_trials._suite import standard_population, standard_trials
from saelib.studies.field_trials._trial import Survey, Trial
from saelib.studies.field_trials._units import (
    UNIT_ESTIMATORS,
    logistic_model,
    unit_model,
    unit_model_with_design,
    unit_trials,
)

__all__ = [
    "ESTIMATORS",
    "UNIT_ESTIMATORS",
    "Informative",
    "Population",
    "ProportionalToSize",
    "SimpleRandom",
    "Survey",
    "Trial",
    "TrialResult",
    "TwoStage",
    "direct",
    "logistic_model",
    "recommended",
    "recorded_joint_scores",
    "recorded_scores",
    "run_joint_trials",
    "run_trial",
    "run_trials",
    "standard_population",
    "standard_trials",
    "textbook",
    "unit_model",
    "unit_model_with_design",
    "unit_trials",
]
