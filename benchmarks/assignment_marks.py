"""How much does the mark of one fixed method depend on the sample that a student gets?

Usage: ``python -m benchmarks.assignment_marks``. It prints the table in docs/lecturers.md.
"""

import warnings

import numpy as np
import pandas as pd

from saelib import SaeWarning
from saelib.studies import assignments, field_trials


def row(name: str, samples: int = 60) -> str:
    trial, rng, found = assignments.standard_task(name).trial, np.random.default_rng(2026), []
    for _ in range(samples):
        survey = trial.draw(rng)
        answers = field_trials.recommended(survey).assign(truth=trial.truth)
        table = field_trials.textbook(survey)
        error = np.sqrt(np.mean((table["estimate"] - trial.truth) ** 2))
        found.append(assignments.score(table.reset_index(), answers) | {"error": error})
    scores = pd.DataFrame(found).drop(columns="note")
    cv, mark = scores.std() / scores.mean(), scores["mark"]
    return (
        f"| `{name}` | {cv['error']:.0%} | {cv['error ratio']:.0%} "
        f"| {mark.mean():.0f} ({mark.std():.0f}) |"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", SaeWarning)
    print(*map(row, assignments.TASK_NAMES), sep="\n")
