"""What the subcommands share in writing the table and the report."""

import argparse
import sys
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

import saelib
from saelib._errors import InputError, check_level
from saelib._files import check_table_path, csv_text, flatten, same_file
from saelib._inference import Fit
from saelib.analysis import cv_limits, flag_reliability
from saelib.cli._messages import Caught, messages
from saelib.report import check_report_path, write_report


def add_output_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--level", type=float, default=0.95, metavar="P", help="of the intervals (default: 0.95)")
    add("--cv-limits", type=float, nargs=2, metavar="CV", help="flag reliability, as in 0.2 0.3")
    add("-o", "--output", metavar="PATH", help=".csv, .parquet or .xlsx (default: print CSV)")
    add("--report", metavar="PATH", help="also write a self-contained .html report")


def check_outputs(options: argparse.Namespace, *inputs: str) -> None:
    """Refuse what can be refused before the work starts."""
    check_level(options.level)
    for flag, path in ("--output", options.output), ("--report", options.report):
        for file in inputs:
            if path is not None and same_file(Path(path).expanduser(), Path(file).expanduser()):
                raise InputError(f"{flag} {path!r} is the input file. Choose another name.")
    if options.output is not None:
        check_table_path(options.output, overwrite=True)
    if options.report is not None:
        check_report_path(options.report)
    if options.cv_limits:
        cv_limits(options.cv_limits)


def deliver(
    fit: Fit,
    table: pd.DataFrame,
    options: argparse.Namespace,
    settings: Mapping[str, str],
    caught: Caught,
) -> None:
    """Write the table and the report. `settings` are the report's record of the run."""
    if options.cv_limits:
        table = flag_reliability(table, options.cv_limits)
    if options.output is not None:
        saelib.write_table(table, options.output, overwrite=True)
    if options.report is not None:
        write_report(
            fit,
            table,
            options.report,
            settings={**settings, "Level of the intervals": f"{100 * options.level:g}%"},
            remarks=messages(caught, options.keywords),
            limits=options.cv_limits,
        )
    if options.output is None:
        _print(csv_text(flatten(table)))


def _print(text: str) -> None:
    """Write UTF-8, whatever the locale."""
    if not hasattr(sys.stdout, "buffer"):
        print(text, end="")
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
