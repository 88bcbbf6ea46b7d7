"""Run the standard field trials, and write their scores to a CSV file.

Usage: ``python -m benchmarks.field_trials FILE [REPLICATES]``, or ``make trials``.
"""

import sys

import pandas as pd

from saelib.studies.field_trials import ESTIMATORS, run_trials, standard_trials


def main(path: str, replicates: int) -> None:
    scores = run_trials(standard_trials(), ESTIMATORS, replicates=replicates, rng=2026, n_jobs=-1)
    table = pd.concat([scores.value, scores.se.add_suffix(" se")], axis=1)
    table.assign(replicates=replicates).round(3).to_csv(path, lineterminator="\n")


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]) if len(sys.argv) > 2 else 200)
