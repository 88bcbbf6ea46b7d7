"""The scores of the full run of the standard trials, which takes too long for a notebook."""

from pathlib import Path

import pandas as pd

from saelib._errors import check_flag
from saelib.studies._simulated import Simulated


def recorded_scores(*, units: bool = False) -> Simulated:
    """The result of `run_trials` for the standard trials and estimators, from ``make trials``.

    With `units`, it is the result for `unit_trials` and `UNIT_ESTIMATORS`. The trials of a
    headcount also have the estimator ``"logistic"``, which is `logistic_model`.

    >>> recorded_scores().value.loc["swiss/skewed/simple"].index.tolist()
    ['direct', 'textbook', 'from_survey']
    """
    check_flag("units", units)
    file = "_unit_scores.csv" if units else "_scores.csv"
    return read_record(Path(__file__).with_name(file), levels=2)


def read_record(path: Path, levels: int) -> Simulated:
    table = pd.read_csv(path, index_col=list(range(levels)))
    names = [name for name in table if f"{name} se" in table]
    se = table[[f"{name} se" for name in names]].to_numpy()
    return Simulated(table[names], se, int(table["replicates"].iloc[0]))
