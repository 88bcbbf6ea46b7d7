"""Hand out an assignment in which each student has a different sample, or mark it."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from saelib import InputError
from saelib.studies.assignments import TASK_NAMES, hand_out, mark


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m tools.assignments", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    add = commands.add_parser("hand-out", help="write a folder for each student").add_argument
    add("task", choices=TASK_NAMES)
    add("roster", type=Path, help="a text file with one student's id on each line")
    add("folder", type=Path, help="where to write the students' folders and the answers")
    add("--key", help="text from which the samples are drawn (default: random, and saved)")
    add = commands.add_parser("mark", help="score the submitted tables").add_argument
    add("folder", type=Path, help="the folder that was handed out")
    add("submissions", type=Path, help="a folder with one table for each student, such as ann.csv")
    add("--output", type=Path, metavar="FILE", help="also write the marks to this new CSV file")
    return parser


def _hand_out(options: argparse.Namespace) -> None:
    try:
        lines = options.roster.read_text(encoding="utf-8-sig").splitlines()
    except UnicodeError as error:
        raise InputError(f"Save {options.roster} as plain text in UTF-8.") from error
    students = [line.strip() for line in lines if line.strip()]
    new = hand_out(options.task, students, options.folder, key=options.key)
    print(f"Wrote {len(new)} new folders in {options.folder / 'students'}.")
    print(f"Give each student their own, and keep {options.folder / 'answers'} to yourself.")


def _mark(options: argparse.Namespace) -> None:
    if options.output and options.output.exists():
        raise InputError(f"{options.output} exists already. Name a new file.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        marks = mark(options.folder, options.submissions).round(2)
    print(marks.drop(columns="note").to_string(na_rep="-"))
    for student, note in marks["note"][marks["note"] != ""].items():
        print(f"\n{student}: {note}")
    for warning in caught:
        print(f"\n{warning.message}", file=sys.stderr)
    if options.output:
        marks.to_csv(options.output, encoding="utf-8-sig")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return the exit status."""
    options = _parser().parse_args(arguments)
    try:
        (_mark if options.command == "mark" else _hand_out)(options)
    except (InputError, OSError) as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
