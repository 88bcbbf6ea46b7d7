"""What the subcommands share in reading their files."""

import argparse
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

import saelib
from saelib._errors import InputError
from saelib._frames import Table, parse
from saelib.transforms import TRANSFORMS

READER = ("encoding", "separator", "decimal", "header", "sheet")
CAUTION = "A formula is code: run only one that you trust. A file's contents are never run."


def formula_columns(formula: str) -> list[str]:
    """The columns that a formula reads, with the response first.

    >>> formula_columns("y ~ np.log(`mean income`) + C(region)")
    ['y', 'mean income', 'region']
    """
    # These functions of formulaic's are also likely names of columns.
    bare = re.findall(r"\b(?:scale|center|lag|exp|log)\b(?!\s*\()", str(formula))
    parsed = parse(formula, Table(pd.DataFrame(columns=sorted(set(bare))), pd.Index([])))
    return [parsed.response, *parsed.covariates]


def read(
    path: str, options: argparse.Namespace, ids: Sequence[str | None], others: Sequence[str | None]
) -> pd.DataFrame:
    """Read the columns that were named. Those of `ids` stay text."""
    return saelib.read_table(
        path,
        text=list(dict.fromkeys(name for name in ids if name is not None)),
        columns=list(dict.fromkeys(name for name in (*ids, *others) if name is not None)),
        **{name: getattr(options, name) for name in READER},
    )


def add_reader_flags(parser: argparse.ArgumentParser, files: str, prefix: str = "") -> None:
    add = parser.add_argument_group(
        f"reading {files} (found from the file unless given)"
    ).add_argument
    add(f"--{prefix}encoding", metavar="NAME", help="such as cp1252 or shift_jis")
    add(f"--{prefix}separator", metavar="CHAR", help="between cells, such as ';' or tab")
    add(f"--{prefix}decimal", metavar="CHAR", help="the decimal mark, '.' or ','")
    add(f"--{prefix}header", type=int, metavar="ROW", help="the line of the column names, from 1")
    add(f"--{prefix}sheet", metavar="NAME", help="the sheet of a workbook")


def shifted(name: str, shift: float | None) -> Any:
    transform: Any = TRANSFORMS[name]()
    if shift is None:
        return transform
    if not hasattr(transform, "shift"):
        raise InputError(
            "--shift applies only to --transform log, dual_power or box_cox, scaled or not."
        )
    return replace(transform, shift=shift)
