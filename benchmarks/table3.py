"""Run Table 3 of Sugasawa and Kubokawa (2015) with the paper's own counts, and record it.

Usage: ``python -m benchmarks.table3``. It uses every core, and resumes after an interruption.
"""

from pathlib import Path

import pandas as pd

from saelib.resampling import settings
from saelib.studies import sugasawa2015 as study

RECORD = Path(study.__file__).with_name("_table3.csv")
METHODS = "REML, sign reversed", "REML"


def table(method: str, n_jobs: int = -1) -> pd.DataFrame:
    counts = study.MSE_REPLICATES, study.BOOTSTRAP_REPLICATES
    found = study.mse_estimation(method, *counts, rng=2015, n_jobs=n_jobs)
    parts = [
        found.mean.value,
        found.mean.se.add_suffix(" se"),
        found.paper_se.add_suffix(" paper"),
    ]
    return pd.concat(parts, axis=1).round(4)


if __name__ == "__main__":
    with settings(checkpoints="_build/checkpoints"):
        tables = {method: table(method) for method in METHODS}
    pd.concat(tables, names=["method"]).to_csv(RECORD, lineterminator="\n")
