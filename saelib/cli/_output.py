"""What the subcommands share in writing the table and the report."""

import argparse
import platform
import shlex
import sys
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path

import pandas as pd

import saelib
from saelib._errors import InputError, check_level
from saelib._files import check_table_path, csv_text, flatten, same_file
from saelib._inference import Fit
from saelib.analysis import Diagnostics, cv_limits, diagnose, flag_reliability
from saelib.cli._messages import Caught, messages
from saelib.cli._records import Records, without_values
from saelib.report import Publication, check_report_path, write_report, write_workbook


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
    records: Records | None = None,
    check: Callable[[], Diagnostics] | None = None,
) -> None:
    """Write the table and the report. `settings` are their record of the run.

    `records` says what to keep out of a workbook and a report, if the input was a survey's
    records. `check` takes the place of ``diagnose(fit, table)``.
    """
    if options.cv_limits:
        table = flag_reliability(table, options.cv_limits)
    is_workbook = str(options.output).lower().endswith(".xlsx")
    if options.output is not None and not is_workbook:
        saelib.write_table(table, options.output, overwrite=True)
    if is_workbook or options.report is not None:
        checks: Diagnostics | str
        try:
            checks = check() if check else diagnose(fit, table)
        except InputError as error:
            checks = f"Not available. {error}"
        level = {"Level of the intervals": f"{100 * options.level:g}%"}
        shown = caught if records is None else records.warnings(caught)
        publication = Publication(
            fit,
            table if records is None else records.withheld(table),
            checks,
            {**_record(options), **settings, **level},
            messages(shown, options.keywords),
            str if records is None else without_values,
        )
        if is_workbook:
            write_workbook(publication, options.output)
        if options.report is not None:
            write_report(publication, options.report, limits=options.cv_limits)
    if options.output is None:
        _print(csv_text(flatten(table)))


def _record(options: argparse.Namespace) -> dict[str, str]:
    """What it takes to make the same table again."""
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "pandas"))
    return {
        "Call": shlex.join(options.call),
        "Seed": str(getattr(options, "seed", "none, because this command simulates nothing")),
        "Version": f"saelib {saelib.__version__}",
        "Run with": f"Python {platform.python_version()}, {libraries}",
    }


def _print(text: str) -> None:
    """Write UTF-8, whatever the locale."""
    if not hasattr(sys.stdout, "buffer"):
        print(text, end="")
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()
