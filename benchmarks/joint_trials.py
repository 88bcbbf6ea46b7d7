"""Run the field trials of ranks and regions, record their scores, and print the manual's table.

Usage: ``python -m benchmarks.joint_trials``, or ``make trials``. With ``--print`` it only prints.
"""

import sys
from pathlib import Path

import pandas as pd

from saelib.studies import field_trials

RECORD = Path(field_trials.__file__).with_name("_joint_scores.csv")
PLACES, DESIGNS = ("swiss", "lucas", "us"), ("simple", "pps", "clustered")
# Every population meets every outcome, and the designs take turns.
NAMES = [
    f"{place}/{outcome}/{DESIGNS[(i + j) % 3]}"
    for i, place in enumerate(PLACES)
    for j, outcome in enumerate(("symmetric", "skewed", "zeros", "share_17"))
]


def record(replicates: int = 200) -> None:
    trials = field_trials.standard_trials()
    chosen = {name: trials[name] for name in NAMES}
    scores = field_trials.run_joint_trials(chosen, replicates=replicates, rng=2026)
    table = pd.concat([scores.value, scores.se.add_suffix(" se")], axis=1)
    table.assign(replicates=replicates).round(3).to_csv(RECORD, lineterminator="\n")


def table() -> str:
    scores = field_trials.recorded_joint_scores().value
    lines = [f"| trial | {' | '.join(scores)} |", "|---|" + "--:|" * scores.shape[1]]
    for name, row in scores.iterrows():
        lines.append(f"| {name} | {' | '.join(f'{value:.0f}' for value in row)} |")
    return "\n".join(lines)


if __name__ == "__main__":
    if "--print" not in sys.argv:
        record()
    print(table())
