"""Run the standard field trials, record their scores, and print the tables of the manual.

Usage: ``python -m benchmarks.field_trials``, or ``make trials``. With ``--print`` it only prints.
"""

import sys
from pathlib import Path

import pandas as pd

from saelib.studies import field_trials

RECORD = Path(field_trials.__file__).with_name("_scores.csv")


def record(replicates: int = 200) -> None:
    trials = field_trials.standard_trials()
    scores = field_trials.run_trials(trials, replicates=replicates, rng=2026, n_jobs=-1)
    table = pd.concat([scores.value, scores.se.add_suffix(" se")], axis=1)
    table.assign(replicates=replicates).round(3).to_csv(RECORD, lineterminator="\n")


def meets_targets(scores: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "bias": scores["bias"].abs() <= 5,
            "coverage": scores["coverage"].between(90, 98),
            "coverage if reliable": ~(scores["coverage if reliable"] < 90),
            "MSE ratio": scores["MSE ratio"] < 1,
        }
    )


def tables() -> tuple[str, str]:
    """A summary by estimator, and the trials in which `from_survey` misses a target."""
    recorded = field_trials.recorded_scores()
    both = [recorded.value.xs(name, level=1) for name in ("textbook", "from_survey")]
    met = [meets_targets(scores) for scores in both]
    rows = {
        "bias within 5%": [m["bias"].sum() for m in met],
        "coverage of at least 90%": [(s["coverage"] >= 90).sum() for s in both],
        "coverage from 90% to 98%": [m["coverage"].sum() for m in met],
        "coverage of at least 90% where flagged reliable": [
            m["coverage if reliable"].sum() for m in met
        ],
        "MSE below the direct estimate's": [m["MSE ratio"].sum() for m in met],
        "all four targets": [m.all(axis=1).sum() for m in met],
    }
    summary = [f"| trials of {len(both[0])} with | textbook | `from_survey` |", "|---|--:|--:|"]
    summary += [f"| {name} | {a} | {b} |" for name, (a, b) in rows.items()]
    se = recorded.se.xs("from_survey", level=1)
    misses = [
        "| trial | bias | coverage | coverage if reliable | MSE ratio |",
        "|---|--:|--:|--:|--:|",
    ]
    for trial, passed in met[1][~met[1].all(axis=1)].iterrows():
        cells = []
        for score, fine in passed.items():
            value, digits = both[1].loc[trial, score], 2 if score == "MSE ratio" else 1
            text = f"{value:.{digits}f} ({se.loc[trial, score]:.{digits}f})"
            cells.append("–" if pd.isna(value) else text if fine else f"**{text}**")
        misses.append(f"| {trial} | {' | '.join(cells)} |")
    return "\n".join(summary), "\n".join(misses)


if __name__ == "__main__":
    if "--print" not in sys.argv:
        record()
    print(*tables(), sep="\n\n")
