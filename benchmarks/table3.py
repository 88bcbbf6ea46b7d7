"""Run Table 3 of Sugasawa and Kubokawa (2015) with the paper's own counts, and record it.

Usage: ``python -m benchmarks.table3``. It uses every core, and resumes after an interruption.
"""

from pathlib import Path

import pandas as pd

from saelib.resampling import settings
from saelib.studies import sugasawa2015 as study

RECORD = Path(study.__file__).with_name("_table3.csv")

if __name__ == "__main__":
    counts = study.MSE_REPLICATES, study.BOOTSTRAP_REPLICATES
    with settings(checkpoints="_build/checkpoints"):
        found = study.mse_estimation("REML, sign reversed", *counts, rng=2015, n_jobs=-1)
    parts = [
        found.mean.value,
        found.mean.se.add_suffix(" se"),
        found.paper_se.add_suffix(" paper"),
    ]
    table = pd.concat(parts, axis=1).assign(replicates=study.MSE_REPLICATES)
    table.round(4).to_csv(RECORD, lineterminator="\n")
    print(found.mean.table())
