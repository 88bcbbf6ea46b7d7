"""Run the field trials of the unit-level model, record their scores, and print the manual's table.

Usage: ``python -m benchmarks.unit_trials``, or ``make trials``. With ``--print`` it only prints.
"""

import sys
from pathlib import Path

import pandas as pd

from saelib.studies import field_trials

RECORD = Path(field_trials.__file__).with_name("_unit_scores.csv")


def record(replicates: int = 40) -> None:
    trials, estimators = field_trials.unit_trials(), field_trials.UNIT_ESTIMATORS
    scores = field_trials.run_trials(trials, estimators, replicates=replicates, rng=2026, n_jobs=-1)
    table = pd.concat([scores.value, scores.se.add_suffix(" se")], axis=1)
    table.assign(replicates=replicates).round(3).to_csv(RECORD, lineterminator="\n")


def table() -> str:
    """The bias of a headcount is in percentage points, and that of a mean in per cent."""
    recorded = field_trials.recorded_scores(units=True)
    lines = [
        "| trial | bias, no design | with design | coverage, no design | with design "
        "| `from_survey` | MSE ratio, with design | `from_survey` |",
        "|---|" + "--:|" * 7,
    ]
    for name, trial in field_trials.unit_trials().items():
        value, se = recorded.value.loc[name], recorded.se.loc[name]
        scale, limit = (1, 5) if trial.poverty_line is None else (trial.truth.mean(), 1.5)
        bias, coverage, ratio = scale * value["bias"], value["coverage"], value["MSE ratio"]
        own = "with design"
        cells = [
            f"{bias['no design']:+.1f}",
            _cell(f"{bias[own]:+.1f}", scale * se.at[own, "bias"], abs(bias[own]) > limit),
            f"{coverage['no design']:.0f}",
            _cell(f"{coverage[own]:.1f}", se.at[own, "coverage"], coverage[own] < 90),
            f"{coverage['from_survey']:.0f}",
            f"{ratio[own]:.2f}",
            f"{ratio['from_survey']:.2f}",
        ]
        lines.append(f"| {name} | {' | '.join(cells)} |")
    return "\n".join(lines)


def _cell(value: str, se: float, is_poor: bool) -> str:
    return f"**{value}** ({se:.1f})" if is_poor else f"{value} ({se:.1f})"


if __name__ == "__main__":
    if "--print" not in sys.argv:
        record()
    print(table())
