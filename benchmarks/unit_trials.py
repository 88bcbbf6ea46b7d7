"""Run the field trials of the unit-level models, record their scores, and print the manual's table.

Usage: ``python -m benchmarks.unit_trials``, or ``make trials``. With ``--print`` it only prints.
"""

import sys
from pathlib import Path

import pandas as pd

from saelib.studies import field_trials

RECORD = Path(field_trials.__file__).with_name("_unit_scores.csv")
REPLICATES = 40
COLUMNS = {
    "no design": "`nested_error`, no design",
    "with design": "`nested_error`, with design",
    "logistic": "`nested_logistic`",
    "from_survey": "`from_survey`",
}


def scores(name: str, trial: field_trials.Trial, estimators: dict) -> pd.DataFrame:
    options = {"replicates": REPLICATES, "rng": 2026, "n_jobs": -1}
    found = field_trials.run_trials({name: trial}, estimators, **options)
    table = pd.concat([found.value, found.se.add_suffix(" se")], axis=1)
    return table.assign(replicates=REPLICATES).round(3)


def record() -> None:
    parts = []
    for name, trial in field_trials.unit_trials().items():
        logistic = {} if trial.poverty_line is None else {"logistic": field_trials.logistic_model}
        parts.append(scores(name, trial, {**field_trials.UNIT_ESTIMATORS, **logistic}))
    pd.concat(parts).to_csv(RECORD, lineterminator="\n")


def table() -> str:
    """The bias of a headcount is in percentage points, and that of a mean in per cent."""
    recorded = field_trials.recorded_scores(units=True).value
    lines = [f"| trial | {' | '.join(COLUMNS.values())} |", "|---|" + "--:|" * len(COLUMNS)]
    for name, trial in field_trials.unit_trials().items():
        scale, limit = (1, 5) if trial.poverty_line is None else (trial.truth.mean(), 1.5)
        cells = []
        for _, row in recorded.loc[name].reindex(list(COLUMNS)).iterrows():
            bias, coverage = scale * row["bias"], row["coverage"]
            parts = [
                _marked(f"{bias:+.1f}", abs(bias) > limit),
                _marked(f"{coverage:.1f}", coverage < 90),
                f"{row['MSE ratio']:.2f}",
            ]
            cells.append("–" if pd.isna(bias) else ", ".join(parts))
        lines.append(f"| {name.replace('/', ', ').replace('_', ' ')} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _marked(text: str, is_poor: bool) -> str:
    return f"**{text}**" if is_poor else text


if __name__ == "__main__":
    if "--print" not in sys.argv:
        record()
    print(table())
