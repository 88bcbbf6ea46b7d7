"""The dual power transformation in the Fay–Herriot model: Sugasawa and Kubokawa (2015).

`estimation` reruns Tables 1 and 2, and `mse_estimation` reruns Table 3. Their keyword arguments
default to the paper's design. The printed figures are in `TABLE_1` to `TABLE_4`. The other
functions check the paper's formulas, its expansions and the steps of its proofs.
"""

from saelib.studies.sugasawa2015._design import (
    METHODS,
    by_group,
    draw,
    estimation,
    five_term_draws,
    mse_estimation,
    recorded_mse_estimation,
    sampling_variances,
)
from saelib.studies.sugasawa2015._formulas import (
    Example,
    best_predictor,
    estimate_slopes,
    integrability,
    last_integral,
    likelihood_equations,
    moment_equations,
    score_equation,
    transformation,
)
from saelib.studies.sugasawa2015._printed import (
    AREA_VARIANCE,
    BOOTSTRAP_REPLICATES,
    GROUPS,
    MSE_REPLICATES,
    PATTERNS,
    REPLICATES,
    SETTINGS,
    TABLE_1,
    TABLE_2,
    TABLE_2_GAIN,
    TABLE_3,
    TABLE_3_BIAS,
    TABLE_4,
)
from saelib.studies.sugasawa2015._proof_steps import distances, g1_errors, lambda_terms
from saelib.studies.sugasawa2015._theory import expansion, variance_slope

__all__ = [
    "AREA_VARIANCE",
    "BOOTSTRAP_REPLICATES",
    "GROUPS",
    "METHODS",
    "MSE_REPLICATES",
    "PATTERNS",
    "REPLICATES",
    "SETTINGS",
    "TABLE_1",
    "TABLE_2",
    "TABLE_2_GAIN",
    "TABLE_3",
    "TABLE_3_BIAS",
    "TABLE_4",
    "Example",
    "best_predictor",
    "by_group",
    "distances",
    "draw",
    "estimate_slopes",
    "estimation",
    "expansion",
    "five_term_draws",
    "g1_errors",
    "integrability",
    "lambda_terms",
    "last_integral",
    "likelihood_equations",
    "moment_equations",
    "mse_estimation",
    "recorded_mse_estimation",
    "sampling_variances",
    "score_equation",
    "transformation",
    "variance_slope",
]
