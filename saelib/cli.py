"""The ``saelib`` command: from a file of direct estimates to a table and a report."""

import argparse
import os
import re
import sys
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NoReturn

import pandas as pd

import saelib
from saelib._errors import InputError, check_count, check_level
from saelib._files import check_table_path, csv_text, flatten, same_file
from saelib._frames import Table, parse
from saelib._inference import FORMS, PREDICTORS
from saelib.analysis import cv_limits, flag_reliability
from saelib.area import METHOD_NAMES
from saelib.report import check_report_path, write_report
from saelib.transforms import TRANSFORMS

__all__ = ["formula_columns", "main"]

_ERRORS = {
    "variance": "sampling variance of the direct estimate",
    "se": "standard error of the direct estimate",
    "n": "effective sample size of a proportion",
    "replicates": "two or more repeated or earlier estimates",
    "transformed_variance": "sampling variance on the model's scale",
}
_READER = ("encoding", "separator", "decimal", "header", "sheet")
_KEYWORDS = (*_ERRORS, *_READER, "area", "transform", "method", "zero_variance", "predictor")
_KEYWORDS += ("mse", "level", "n_boot", "n_jobs", "sample_size")
# Quoted text is matched first, so that a user's own words are left alone.
_KEYWORD = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""
    r"|(?P<shift>transform=\w+\(shift=\.\.\.[^)]*\))"
    rf"""|\b(?P<name>{"|".join(_KEYWORDS)})=(?P<value>'[^']*'|"[^"]*"|\w+|\.\.\.)?"""
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status.

    >>> main(["fit", "no such file.csv", "--formula", "y ~ x", "--area", "id", "--se", "se"])
    2
    """
    try:
        options = _parser().parse_args(argv)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", saelib.SaeWarning)
            try:
                _fit(options, caught)
            finally:
                for message in _messages(caught):
                    print(f"saelib: warning: {message}", file=sys.stderr)
    except BrokenPipeError:
        # Python flushes standard output once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print("saelib: interrupted", file=sys.stderr)
        return 130
    except (InputError, OSError, ImportError, MemoryError) as error:
        print(f"saelib: error: {_with_flags(str(error)) or 'Out of memory.'}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    return 0


def formula_columns(formula: str) -> list[str]:
    """The columns that a formula reads, with the response first.

    >>> formula_columns("y ~ np.log(`mean income`) + C(region)")
    ['y', 'mean income', 'region']
    """
    # These functions of formulaic's are also likely names of columns.
    bare = re.findall(r"\b(?:scale|center|lag|exp|log)\b(?!\s*\()", str(formula))
    parsed = parse(formula, Table(pd.DataFrame(columns=sorted(set(bare))), pd.Index([])))
    return [parsed.response, *parsed.covariates]


def _fit(options: argparse.Namespace, caught: list[warnings.WarningMessage]) -> None:
    _check(options)
    transform = _transform(options.transform, options.shift)
    errors = {name: getattr(options, name) for name in _ERRORS if getattr(options, name)}
    error_columns = options.replicates or list(errors.values())
    sizes = [] if options.sample_size is None else [options.sample_size]
    data = saelib.read_table(
        options.file,
        text=[options.area],
        columns=[options.area, *formula_columns(options.formula), *error_columns, *sizes],
        **{name: getattr(options, name) for name in _READER},
    )
    fit = saelib.fay_herriot(
        options.formula,
        data,
        area=options.area,
        transform=transform,
        method=options.method,
        zero_variance=options.zero_variance,
        sample_size=options.sample_size,
        **errors,
    )
    table = fit.predict(
        options.predictor,
        mse=None if options.mse == "none" else options.mse,
        level=options.level,
        n_boot=options.n_boot,
        rng=options.seed,
        n_jobs=options.n_jobs,
    )
    if options.cv_limits:
        table = flag_reliability(table, options.cv_limits)
    if options.output is not None:
        saelib.write_table(table, options.output, overwrite=True)
    if options.report is not None:
        settings = {
            "Data": Path(options.file).name,
            "Sampling error": f"{_ERRORS[next(iter(errors))]}: {', '.join(error_columns)}",
            "Predictor": options.predictor,
            "MSE": options.mse,
            "Level of the intervals": f"{100 * options.level:g}%",
            "Bootstrap, where used": f"{options.n_boot:,} replicates, seed {options.seed}",
        }
        remarks = _messages(caught)
        write_report(
            fit,
            table,
            options.report,
            settings=settings,
            remarks=remarks,
            limits=options.cv_limits,
        )
    if options.output is None:
        _print(csv_text(flatten(table)))


def _check(options: argparse.Namespace) -> None:
    """Refuse what can be refused before the work starts."""
    check_level(options.level)
    check_count("--seed", options.seed, 0)
    check_count("--n-boot", options.n_boot, 1)
    for flag, path in ("--output", options.output), ("--report", options.report):
        if path is not None and same_file(Path(path).expanduser(), Path(options.file).expanduser()):
            raise InputError(f"{flag} {path!r} is the input file. Choose another name.")
    if options.output is not None:
        check_table_path(options.output, overwrite=True)
    if options.report is not None:
        check_report_path(options.report)
    if options.cv_limits and options.mse == "none":
        raise InputError("--cv-limits needs an MSE, so it cannot go with --mse none.")
    if options.cv_limits:
        cv_limits(options.cv_limits)


def _transform(name: str, shift: float | None) -> Any:
    transform: Any = TRANSFORMS[name]()
    if shift is None:
        return transform
    if not hasattr(transform, "shift"):
        raise InputError(
            "--shift applies only to --transform log, dual_power or box_cox, scaled or not."
        )
    return replace(transform, shift=shift)


def _print(text: str) -> None:
    """Write UTF-8, whatever the locale."""
    if not hasattr(sys.stdout, "buffer"):
        print(text, end="")
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode())
    sys.stdout.buffer.flush()


def _messages(caught: list[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(_with_flags(str(warning.message)) for warning in caught))


def _with_flags(message: str) -> str:
    """Reword the library's keyword arguments as the command's flags."""

    def reword(match: re.Match[str]) -> str:
        if match["shift"]:
            return "--shift"
        if not match["name"]:
            return match[0]
        value = re.sub(r"""^['"]([\w-]+)['"]$""", r"\1", match["value"] or "")
        return f"{_flag(match['name'])} {value}".rstrip()

    return _KEYWORD.sub(reword, message)


def _flag(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="saelib", description="Small area estimation with transformations.")
    parser.add_argument("--version", action="version", version=f"saelib {saelib.__version__}")
    fit = parser.add_subparsers(dest="command", required=True).add_parser(
        "fit",
        allow_abbrev=False,
        usage="saelib fit FILE --formula FORMULA --area COL --variance COL [options]",
        help="fit a Fay-Herriot model to a file with a row for each area",
        description="Fit a Fay-Herriot model, and estimate every area.",
        epilog="A formula is code: run only one that you trust. The file's contents are never run.",
    )
    fit.add_argument("file", metavar="FILE", help="CSV, TSV, Excel, Parquet or Stata")
    fit.add_argument("--formula", required=True, help='such as "y ~ x + C(region)"')
    fit.add_argument("--area", required=True, metavar="COL", help="the column of area ids")

    ways = fit.add_argument_group("sampling error (exactly one)")
    one = ways.add_mutually_exclusive_group(required=True)
    for name, meaning in _ERRORS.items():
        count = "+" if name == "replicates" else None
        one.add_argument(_flag(name), metavar="COL", nargs=count, help=meaning)

    add = fit.add_argument_group("model and estimates").add_argument
    mse = [form for form in ("auto", "analytic", "first_order", *FORMS) if form != "five_term"]
    for flag, choices, default in (
        ("--transform", TRANSFORMS, "identity"),
        ("--method", METHOD_NAMES, "reml"),
        ("--zero-variance", ("raise", "exact", "unsampled"), "raise"),
        ("--predictor", PREDICTORS, "eb"),
        ("--mse", (*mse, "none"), "auto"),
    ):
        text = f"{', '.join(choices)} (default: {default})"
        add(flag, choices=list(choices), default=default, metavar="NAME", help=text)
    add("--sample-size", metavar="COL", help="units behind each --se or --variance: pools them")
    add("--shift", type=float, metavar="X", help="added before the log or a power")
    add("--level", type=float, default=0.95, metavar="P", help="of the intervals (default: 0.95)")
    add("--n-boot", type=int, default=1000, metavar="N", help="replicates (default: 1000)")
    add("--seed", type=int, default=0, metavar="N", help="of the bootstrap (default: 0)")
    add("--n-jobs", type=int, default=1, metavar="N", help="its workers (default: 1)")
    add("--cv-limits", type=float, nargs=2, metavar="CV", help="flag reliability, as in 0.2 0.3")

    add = fit.add_argument_group("reading FILE (found from the file unless given)").add_argument
    add("--encoding", metavar="NAME", help="such as cp1252 or shift_jis")
    add("--separator", metavar="CHAR", help="between cells, such as ';' or tab")
    add("--decimal", metavar="CHAR", help="the decimal mark, '.' or ','")
    add("--header", type=int, metavar="ROW", help="the line of the column names, from 1")
    add("--sheet", metavar="NAME", help="the sheet of a workbook")

    add = fit.add_argument_group("output").add_argument
    add("-o", "--output", metavar="PATH", help=".csv, .parquet or .xlsx (default: print CSV)")
    add("--report", metavar="PATH", help="also write a self-contained .html report")
    return parser
