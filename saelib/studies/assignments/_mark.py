"""Score submitted tables against the truth, relative to the reference on the same sample."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, warn
from saelib._files import read_table
from saelib._frames import area_table
from saelib._numerics import Array
from saelib.studies.assignments._hand_out import COLUMNS

_PENALTY = 40  # 2/α, for intervals with a coverage of 1 − α
_TOO_GOOD = 0.5
_TOO_BAD = 10
_SCORES = ["mark", "error ratio", "interval ratio", "coverage", "note"]


def score(table: pd.DataFrame, answers: pd.DataFrame) -> dict[str, Any]:
    """Score one table, which has the columns `area`, `estimate`, `lower` and `upper`.

    `answers` is the student's file from `hand_out`, with the area as its index. The result has
    the root mean squared error and the interval score, each as a ratio to the reference's; the
    coverage in per cent; and a mark, to which each ratio r adds 50·min(1, 1/r).

    >>> answers = pd.DataFrame({"estimate": [1], "lower": [-2], "upper": [4], "truth": [0]}, ["A1"])
    >>> table = pd.DataFrame({"area": ["A1"], "estimate": [2], "lower": [-1], "upper": [5]})
    >>> score(table, answers)["mark"]
    75.0
    """
    values, truth = _values(table, answers.index), answers["truth"].to_numpy()
    with np.errstate(all="ignore"):  # a wild submission gets no points
        own, reference = (_losses(v, truth) for v in (values, answers[COLUMNS].to_numpy().T))
        ratios = np.where(own == reference, 1, own / reference)
    note = ""
    if ratios.min() < _TOO_GOOD:
        note = "Far better than the reference: check that the code uses only the sample."
    elif ratios[0] > _TOO_BAD:
        note = "Far from the truth: check the unit, and that each row is with the right area."
    points = float(np.sum(50 / np.maximum(ratios, 1)))
    coverage = 100 * float(np.mean((values[1] <= truth) & (truth <= values[2])))
    return dict(zip(_SCORES, [points, *ratios.tolist(), coverage, note], strict=True))


def mark(folder: str | PathLike[str], submissions: str | PathLike[str]) -> pd.DataFrame:
    """Score the file of every student, whose name is the student's id, such as ``ann.csv``.

    Parameters
    ----------
    folder
        The folder that `hand_out` wrote.
    submissions
        A folder of tables, in any format that `saelib.read_table` reads.

    Returns
    -------
    pandas.DataFrame
        The result of `score` for each student. If a file is missing or malformed, the scores are
        empty and `note` says why.
    """
    answers = sorted((Path(folder) / "answers").glob("*.csv"))
    if not answers:
        raise InputError(f"{folder} has no answers. Name the folder that was handed out.")
    if not Path(submissions).is_dir():
        raise InputError(f"{submissions} is not a folder. Put all the submitted tables in one.")
    files = sorted(path for path in Path(submissions).iterdir() if not path.name.startswith("."))
    students = {path.stem.casefold() for path in answers}
    if strays := [f.name for f in files if f.stem.casefold() not in students or not f.is_file()]:
        warn(f"These were not marked, because they are not a student's table: {listing(strays)}.")
    rows = {}
    for path in answers:
        own = [f for f in files if f.stem.casefold() == path.stem.casefold() and f.is_file()]
        try:
            if len(own) != 1:
                found = listing([f.name for f in own]) or "none"
                raise InputError(f"Hand in one table, named {path.name}. We found {found}.")
            truth = pd.read_csv(path, index_col="area")
            rows[path.stem] = score(read_table(own[0]), truth)
        except InputError as error:
            rows[path.stem] = {"note": str(error)}
    return pd.DataFrame(rows.values(), pd.Index(rows, name="student"), _SCORES)


def _losses(values: Array, truth: Array) -> Array:
    estimate, lower, upper = values
    miss = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    error = np.sqrt(np.mean((estimate - truth) ** 2))
    return np.array([error, np.mean(upper - lower + _PENALTY * miss)])


def _values(frame: pd.DataFrame, areas: pd.Index) -> Array:
    """The estimates and the ends of the intervals as three rows, in the order of `areas`."""
    if absent := [name for name in ("area", *COLUMNS) if name not in frame.columns]:
        raise InputError(
            f"The table lacks the {named('column', absent)}. It has {listing(frame.columns)}."
        )
    table = area_table(frame, "area")
    if len(unknown := table.labels[~table.labels.isin(areas)]):
        whose = " It may have been made from another student's data." * (len(unknown) == len(frame))
        raise InputError(f"Your areas.csv does not have the {named('area', unknown)}.{whose}")
    if len(missing := areas[~areas.isin(table.labels)]):
        raise InputError(f"The table has no row for {named('area', missing)}.")
    values = np.array([table.numbers(name) for name in COLUMNS])
    for name, column in zip(COLUMNS, values, strict=True):
        table.refuse(np.isnan(column), name, "is empty", "Every area needs all three numbers.")
    table.refuse(values[1] > values[2], "lower", "is above 'upper'")
    return values[:, table.labels.get_indexer(areas)]
