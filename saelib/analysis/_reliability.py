"""Which estimates are precise enough to publish."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_flag
from saelib._frames import CAUTION_NOTES, GRAVE_NOTES, as_pandas, table_column
from saelib._numerics import Array

_LABELS = {1: ("reliable", "unreliable"), 2: ("reliable", "use with caution", "unreliable")}


def flag_reliability(
    table: pd.DataFrame,
    limits: float | Sequence[float] = (0.2, 0.3),
    *,
    labels: Sequence[str] | None = None,
    heed_notes: bool = True,
) -> pd.DataFrame:
    """A copy of the table with a column `reliability`, which grades each estimate by its CV.

    Parameters
    ----------
    table
        A table of estimates, with a column `cv`. An area with no CV is ``"unknown"``.
    limits
        Rising limits, as fractions. A CV equal to a limit gets the better grade.
    labels
        One more than there are limits. The defaults are ``"reliable"``, ``"use with caution"``
        (with two limits) and ``"unreliable"``.
    heed_notes
        An area whose `note` says that its CV cannot be trusted, as when the model extrapolates,
        gets the worst grade. One whose note calls for caution cannot get the best grade.
        :ref:`inputs` lists these notes. False grades by the CV alone.

    Examples
    --------
    >>> flag_reliability(pd.DataFrame({"cv": [0.1, 0.25, 0.4]}))["reliability"].tolist()
    ['reliable', 'use with caution', 'unreliable']
    """
    check_flag("heed_notes", heed_notes)
    table = as_pandas(table)
    cv, edges = table_column(table, "cv"), cv_limits(limits)
    labels = _LABELS.get(len(edges), ()) if labels is None else labels
    if isinstance(labels, str) or len(labels) != len(edges) + 1:
        raise InputError(f"labels must name {len(edges) + 1} grades, one more than the limits.")
    ours = [*labels, *_LABELS[2], "unknown"]
    if "reliability" in table.columns and not table["reliability"].isin(ours).all():
        raise InputError("The table has a column 'reliability' of its own. Rename or drop it.")
    rank, unknown = np.searchsorted(edges, cv), np.isnan(cv)
    if heed_notes and "note" in table.columns:
        codes, notes = pd.factorize(table["note"], use_na_sentinel=False)
        grave, caution = (
            np.array([any(part in str(note) for part in parts) for note in notes])[codes]
            for parts in (GRAVE_NOTES, CAUTION_NOTES)
        )
        rank = np.where(grave, len(edges), np.maximum(rank, caution & (cv > 0)))
        unknown &= ~grave
    grades = np.array(labels, dtype=object)[rank]
    return table.assign(reliability=np.where(unknown, "unknown", grades))


def cv_limits(limits: float | Sequence[float]) -> Array:
    try:
        edges = np.atleast_1d(np.asarray(limits, dtype=float))
    except (TypeError, ValueError):
        edges = np.array([])
    rising = edges.ndim == 1 and edges.size and (np.diff(edges, prepend=0) > 0).all()
    if not rising or edges[-1] > 1:
        raise InputError(
            "limits must be rising fractions above 0 and at most 1, such as (0.2, 0.3) for 20% "
            f"and 30%, not {limits!r}."
        )
    return edges
