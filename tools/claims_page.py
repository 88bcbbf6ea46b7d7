"""Label the verdicts that the executed chapters display, and fill the page of claims from them.

A verdict's label is made of its paper and place: "Equation (2.4)" of ``hirose2023`` is
``claim-hirose2023-equation-2-4``. Any page can link to it with ``{ref}``, and Sphinx refuses a link
to a claim that no chapter displays.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import nbformat
from pybtex.database import Entry, parse_file  # type: ignore[import-untyped]
from pybtex.richtext import Text  # type: ignore[import-untyped]

from saelib.studies._verdict import HEADINGS, RECORD_KEY, as_markdown, drifted, needs_full_profile
from tools.execute import BuildError, displayed_claims, read_notebook

PAGE = "chapters/claims.md"
MARKER = "<!-- The build lists the claims here. -->"


class _Shown(NamedTuple):
    """A displayed claim, the chapter that displays it, and its label there."""

    chapter: Path
    record: dict[str, str]
    label: str


def _label(record: dict[str, str]) -> str:
    words = re.findall("[a-z0-9]+", f"{record['paper']} {record['place']}".lower())
    return "-".join(["claim", *words])


def _collect(chapters: Iterable[Path]) -> list[_Shown]:
    """Every claim, in reading order.

    Claims that would share a label are all numbered, the first too. A link to the bare label then
    fails, where it might have led to the wrong claim.
    """
    found = [(path, r) for path in chapters for r in displayed_claims(read_notebook(path))]
    total = Counter(_label(record) for _, record in found)
    seen: Counter[str] = Counter()
    claims = []
    for path, record in found:
        label = _label(record)
        seen[label] += 1
        claims.append(
            _Shown(path, record, label if total[label] == 1 else f"{label}-no{seen[label]}")
        )
    return claims


def _anchor(chapter: Path, claims: list[_Shown]) -> None:
    """Put each label on the first display of its claim in the chapter."""
    notebook = read_notebook(chapter)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    for claim in claims:
        output = next(o for o in outputs if o.get("metadata", {}).get(RECORD_KEY) == claim.record)
        # Inside the box: a label on raw HTML is lost when the page is written.
        box, _, verdict = output.data["text/markdown"].partition("\n\n")
        output.data["text/markdown"] = f"{box}\n\n({claim.label})=\n{verdict}"
    nbformat.write(notebook, chapter)


def _footer(claim: _Shown) -> str:
    return (
        f"See {{ref}}`the check <{claim.label}>` in {{doc}}`{claim.chapter.stem}` "
        f"({claim.record['profile']} profile)."
    )


def _heading(entry: Entry) -> str:
    """For example, "Slud and Maiti (2006)"."""
    *others, last = (
        str(Text.from_latex(" ".join(person.prelast_names + person.last_names)))
        for person in entry.persons["author"]
    )
    authors = f"{', '.join(others)} and {last}" if others else last
    return f"{authors} ({entry.fields['year']})"


def _selection(title: str, claims: list[_Shown], names: dict[str, str]) -> list[str]:
    """A paragraph and a list of links to `claims`, or nothing if there are none."""
    links = (
        f"- {names[claim.record['paper']]}, {claim.record['place']}: "
        f"{{ref}}`see the check <{claim.label}>`."
        for claim in claims
    )
    return [title, "\n".join(links)] if claims else []


def _listing(shown: list[_Shown], bibliography: Path) -> str:
    """A table of counts, then every claim: by paper, and in the order of the chapters."""
    entries = parse_file(bibliography).entries
    papers: dict[str, list[_Shown]] = {}
    for claim in shown:
        paper = claim.record["paper"]
        if paper not in entries:
            raise BuildError(
                f"{claim.chapter.name} checks a claim of {paper!r}, "
                f"which is not a key in {bibliography.name}."
            )
        papers.setdefault(paper, []).append(claim)
    if not papers:
        return "No chapter of this build checks a claim."

    table = [f"| Paper | {' | '.join(HEADINGS.values())} |", "|---|" + "--:|" * len(HEADINGS)]
    sections = []
    for paper, claims in papers.items():
        heading, verdicts = _heading(entries[paper]), [claim.record["verdict"] for claim in claims]
        counts = " | ".join(str(verdicts.count(verdict)) for verdict in HEADINGS)
        table.append(f"| {{ref}}`claims-{paper}` | {counts} |")
        sections += [f"(claims-{paper})=\n## {heading}", f"The claims of {{cite:t}}`{paper}`."]
        sections += [as_markdown(claim.record, _footer(claim)) for claim in claims]
    names = {paper: _heading(entries[paper]) for paper in papers}
    undecided = _selection(
        "Only the full profile can decide these claims, so they count as inconclusive here.",
        [claim for claim in shown if needs_full_profile(claim.record)],
        names,
    )
    changed = _selection(
        "In this build, the verdicts of the following claims differ from the recorded ones.",
        [claim for claim in shown if drifted(claim.record)],
        names,
    )
    return "\n\n".join(["\n".join(table), *undecided, *changed, *sections])


def fill(stage: Path, executed: Iterable[Path]) -> None:
    """Label the claims in the staged chapters, and list them on the page, if the book has one."""
    shown = _collect(stage / "chapters" / path.name for path in executed)
    for chapter in {claim.chapter for claim in shown}:
        _anchor(chapter, [claim for claim in shown if claim.chapter == chapter])
    page = stage / PAGE
    if not page.exists():
        return
    text = page.read_text(encoding="utf-8")
    if text.count(MARKER) != 1:
        raise BuildError(f"{PAGE} must hold this line once: {MARKER}")
    listing = _listing(shown, stage / "references.bib")
    page.write_text(text.replace(MARKER, listing), encoding="utf-8")
