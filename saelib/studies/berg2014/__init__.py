"""The unit-level lognormal model: Berg and Chandra (2014).

`simulate` reruns the paper's experiment for a `Design`, and `Design.printed` gives the four designs
of Table 1. `simulate_samples` draws samples without their populations, which reveals smaller
biases. The printed figures are in `TABLE_1` to `TABLE_3`.
"""

from saelib.studies.berg2014._design import DEPARTURES, Design, Runs, simulate
from saelib.studies.berg2014._printed import REPLICATES, SETS, TABLE_1, TABLE_2, TABLE_2_SE, TABLE_3
from saelib.studies.berg2014._theory import (
    Samples,
    linear_predictors,
    simulate as simulate_samples,
    variance_range,
)

__all__ = [
    "DEPARTURES",
    "REPLICATES",
    "SETS",
    "TABLE_1",
    "TABLE_2",
    "TABLE_2_SE",
    "TABLE_3",
    "Design",
    "Runs",
    "Samples",
    "linear_predictors",
    "simulate",
    "simulate_samples",
    "variance_range",
]
