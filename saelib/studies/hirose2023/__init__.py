"""The arcsine transformation for proportions: Hirose, Ghosh and Ghosh (2023).

`simulate` reruns the experiment of Section 4, and its keyword arguments default to the paper's
design. `by_setting` and `mse_quality` summarise the runs. `paper_mse` gives the MSE estimates of
the paper's application to COVID-19. The other functions check the formulas of Sections 2 and 3.
"""

from saelib.studies.hirose2023._covid import paper_mse
from saelib.studies.hirose2023._design import (
    PAPER_REPLICATES,
    TABLE_1,
    by_setting,
    mse_quality,
    printed_excess,
    simulate,
    simulate_terms,
    zero_percentage,
)
from saelib.studies.hirose2023._theory import (
    adjustments,
    coefficient_cost,
    posterior,
    range_of_M1,
    remainders,
    slope_of_M1,
    slud_maiti_excess,
    vector_lemma,
)

__all__ = [
    "PAPER_REPLICATES",
    "TABLE_1",
    "adjustments",
    "by_setting",
    "coefficient_cost",
    "mse_quality",
    "paper_mse",
    "posterior",
    "printed_excess",
    "range_of_M1",
    "remainders",
    "simulate",
    "simulate_terms",
    "slope_of_M1",
    "slud_maiti_excess",
    "vector_lemma",
    "zero_percentage",
]
