"""A checked claim, and how it shows itself in a notebook."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from saelib._errors import InputError
from saelib.studies._comparison import Comparison
from saelib.studies._sentences import describe

# The key of a claim's record in the metadata of a notebook's output.
RECORD_KEY = "saelib_claim"
HEADINGS = {
    "reproduced": "Reproduced",
    "other reading": "Reproduced under another reading",
    "not reproduced": "Not reproduced",
    "inconclusive": "Inconclusive",
    "untestable": "Not testable",
}


def needs_full_profile(record: dict[str, str]) -> bool:
    """Whether the run left undecided a claim that the full profile decides."""
    return record["verdict"] == "inconclusive" and bool(record.get("full_verdict"))


def drifted(record: dict[str, str]) -> bool:
    """Whether the run's verdict differs from the recorded one."""
    return record.get("recorded", "") not in ("", record["verdict"])


def _notes(record: dict[str, str]) -> str:
    notes = []
    if needs_full_profile(record):
        notes.append(
            "Only the full profile, which has more replicates, can decide this claim. "
            f"Its recorded verdict is “{HEADINGS[record['full_verdict']].lower()}”."
        )
    if drifted(record):
        notes.append(
            f"The verdict of this run differs from the recorded one, which is "
            f"“{HEADINGS[record['recorded']].lower()}”."
        )
    return " ".join(notes)


def as_markdown(record: dict[str, str], footer: str = "") -> str:
    """A claim's record as a small box, the same in its chapter and on the page of all claims."""
    verdict, reading, figures = record["verdict"], record["reading"], record["result"]
    if reading:
        reading = f"*Other reading:* {reading.rstrip('.')}."
        reading += f" {record['reading_result']}"
        figures = f"*As printed:* {figures}"
    paragraphs = [
        f'<div class="claim claim-{verdict.replace(" ", "-")}">',
        f"**{HEADINGS[verdict]}** · **{record['place']}.** {record['statement']}",
        figures,
        reading,
        record["evidence"],
        _notes(record),
        footer and f"<small>{footer}</small>",
        "</div>",
    ]
    return "\n\n".join(filter(None, paragraphs))


@dataclass(frozen=True, eq=False, repr=False)
class Claim:
    """A claim with its verdict. Display it: as a cell's last line, or with ``display``."""

    paper: str
    place: str
    statement: str
    verdict: str
    profile: str
    evidence: str = ""
    reading: str = ""
    _printed: Comparison | None = None
    _other: Comparison | None = None
    _recorded: str = ""
    _full_verdict: str = ""
    _measure: str = ""

    def table(self, *, reading: bool = False) -> pd.DataFrame:
        """One row per cell: the printed figure, ours, its standard error and the limits.

        ``agrees`` says that the cell does not contradict the paper, and ``decided`` that it either
        contradicts the paper or reaches the precision.
        With `reading`, the same for the other reading. For a statement, the margins.
        """
        comparison = self._other if reading else self._printed
        if comparison is None:
            lacks = "other reading" if reading else "figures"
            raise InputError(f"The claim on {self.place} has no {lacks}.")
        return comparison.table()

    def record(self) -> dict[str, str]:
        """Everything that the page of all claims says of this one."""
        names = ("paper", "place", "statement", "verdict", "profile", "evidence", "reading")
        return {name: getattr(self, name) for name in names} | {
            "result": describe(self._printed, self._measure) if self._printed else "",
            "reading_result": describe(self._other, self._measure) if self._other else "",
            "recorded": self._recorded,
            "full_verdict": self._full_verdict,
        }

    def __repr__(self) -> str:
        record = self.record()
        lines = [f"{HEADINGS[self.verdict]}. {self.place}: {self.statement}"]
        lines += [record[key] for key in ("result", "reading", "reading_result", "evidence")]
        return "\n".join(filter(None, [*lines, _notes(record)]))

    def _repr_mimebundle_(self, **_: Any) -> tuple[dict[str, str], dict[str, Any]]:
        record = self.record()
        data = {"text/markdown": as_markdown(record), "text/plain": repr(self)}
        return data, {RECORD_KEY: record}
