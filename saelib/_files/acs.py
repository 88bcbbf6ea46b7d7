"""The conventions of the US Census Bureau's American Community Survey."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from saelib._errors import listing, named, warn

CONTROLLED, CONTROLLED_CODE = "*****", -555555555
MISSING_CODES = (-222222222, -333333333, -666666666, -888888888, -999999999)
OPEN_ENDED = re.compile(r"\d[\d,.]*[-+]")  # a median in the lowest or the highest class
# A key of `DataFrame.attrs`. For each column of margins it holds how many zeros and how many
# missing values came from the Bureau's codes, which lets a model tell them from any others.
CODED = "saelib.coded_margins"
_VARIABLE = re.compile(r"[A-Z]{1,2}\d\w+_\d{3,4}P?[EM]|(estimate|percent)!!.*", re.IGNORECASE)
_MARGIN = re.compile(r"\d_\d{3,4}P?M$|margin.of.error|(?<![a-z])moe(?![a-z])", re.IGNORECASE)
_LEVEL = r"^(\d{3})\w{4}US"


def is_margin(name: str) -> bool:
    return bool(_MARGIN.search(name))


def is_variable(name: str) -> bool:
    return bool(_VARIABLE.fullmatch(name))


def is_second_header(names: Collection[object], cells: Collection[object]) -> bool:
    """A download has the codes of its variables in one row, and their labels in the next."""
    is_download = any(str(name).strip().upper() == "GEO_ID" for name in names)
    return is_download and any("!!" in str(c) or c == "Geography" for c in cells)


def decode(frame: pd.DataFrame, marked: dict[str, tuple[int, int]]) -> pd.DataFrame:
    """Replace the negative codes. `marked` counts the zeros and gaps that marks have made."""
    coded = {}
    for name in list(frame.columns):
        values, (zeros, gaps) = frame[name], marked.get(name, (0, 0))
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "if" and values.min() < -2e8:
            missing = values.isin(MISSING_CODES)
            exact = (values == CONTROLLED_CODE) & is_margin(name)
            for rows, meaning in (missing, "missing"), (exact, "0, for a controlled estimate"):
                if rows.any():
                    warn(
                        f"Column {name!r}: {listing(values[rows].unique().astype(int))} in data "
                        f"{named('row', np.flatnonzero(rows) + 1)} read as {meaning}."
                    )
            frame[name] = values.mask(exact, 0).mask(missing)
            zeros, gaps = zeros + int(exact.sum()), gaps + int(missing.sum())
        if zeros or gaps:
            coded[name] = [zeros, gaps]
    if coded:
        frame.attrs[CODED] = coded
    return frame


def warn_of_levels(name: str, ids: pd.Series) -> None:
    """A download may hold the nation or a state beside the areas within it."""
    if not re.match(_LEVEL, str(ids.iloc[0])):
        return
    levels = ids.str.extract(_LEVEL)[0]
    if len(others := ids[levels != levels.mode()[0]].dropna().unique()):
        warn(
            f"Column {name!r}: the geographic level of {listing(others)} differs from that of "
            "the other rows. If such a row is the total of other rows, delete it."
        )
