"""Decide whether a covariate is a number or a factor, and read it in the same way again later."""

import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import listing, named
from saelib._frames.columns import Table, as_numbers, column, id_text
from saelib._numerics import Rows

_COMPLETE = "Every covariate must be complete: fill in the value, or leave the covariate out."
# A number with a sign of currency or size before it, or a flag, a footnote or a unit after it.
_DECORATED = re.compile(
    r"([<>≤≥~≈$€£¥(*]*|[A-Z]{3} |[A-Z]{1,2}\$)\s*[-+−]?(\d[\d.,' ]*|\.\d+)"
    r"(\D{0,20}|\D{1,8}m[23]|\s*[(\[]\w+[)\]])"
)
_TRUTHS = {"true": 1.0, "t": 1.0, "false": 0.0, "f": 0.0}


def covariate(table: Table, name: str, plain: bool) -> Any:
    """One covariate, as floats or as a factor. It is `plain` if it appears outside ``C(...)``."""
    values = _complete(table, name)
    if pd.api.types.is_bool_dtype(values) and values.dtype != "category":
        return values.to_numpy(dtype=bool)
    if pd.api.types.is_numeric_dtype(values) or values.dtype.kind in "mM":
        return table.numbers(name) if plain or values.dtype.kind == "f" else values.to_numpy()
    codes, distinct = pd.factorize(values)
    blank = np.array([isinstance(value, str) and not value.strip() for value in distinct])
    table.refuse(blank[codes], name, "is missing (its text is empty)", _COMPLETE)
    if isinstance(values.dtype, pd.CategoricalDtype):
        return values.array.remove_unused_categories()
    if not plain:
        return values.to_numpy(dtype=object)
    # Left alone, a column of numbers with a stray word or a unit would become a factor in silence.
    advice = f"If it is a factor, write C({in_formula(name)}) in the formula."
    if np.mean(~np.isnan(as_numbers(pd.Series(distinct)))[codes]) >= 0.5:
        parsed = table.numbers(name, f"Replace the text by numbers. {advice}")
        text = np.array([isinstance(value, str) for value in distinct])[codes]
        advice = f"Convert it with pandas.to_numeric. {advice}"
        table.refuse(text, name, "holds numbers stored as text", advice)
        return parsed
    decorated = _decorated(distinct)
    if decorated[codes].mean() >= 0.5:
        fault = f"holds numbers with flags, units or separators ({listing(distinct[decorated])})"
        table.refuse(decorated[codes], name, fault, f"Convert it to plain numbers. {advice}")
    return values.to_numpy(dtype=object)


def covariate_again(table: Table, name: str, levels: Any) -> Any:
    """The covariate in another table. `levels` is the array of a factor's values, or None."""
    values = _complete(table, name)
    if levels is None:
        return table.numbers(name)
    codes, distinct = pd.factorize(values)
    place = _places(list(distinct), list(levels))[codes]
    if (place < 0).any():
        fault = f"has {named('level', values[place < 0].unique())}, which the sample never saw,"
        advice = f"The sample has {listing(list(levels))}. Recode it as one of these."
        table.refuse(place < 0, name, fault, advice)
    return levels.take(place)


def in_formula(name: str) -> str:
    return name if name.isidentifier() else f"`{name}`"


def _complete(table: Table, name: str) -> pd.Series:
    values = column(table.frame, name)
    table.refuse(values.isna().to_numpy(), name, "is missing", _COMPLETE)
    return values


def _decorated(distinct: pd.Index) -> Any:
    """Which values are numbers with some text. Labels such as "1st" and "2 urban" are not."""
    found = [_DECORATED.fullmatch(unicodedata.normalize("NFKC", str(v)).strip()) for v in distinct]
    endings = [match[3].strip() for match in found if match]
    whole = all(match[2].rstrip(". ").isdigit() for match in found if match)
    ordinal = all(ending[:2] in ("st", "nd", "rd", "th") for ending in endings)
    labels = whole and (ordinal or len(set(endings)) == len(endings))
    return np.array([match is not None and not labels for match in found])


def _places(values: list[Any], levels: list[Any]) -> Rows:
    """Find values among the levels. A file has no types, so 2 is also "2", and True is "TRUE"."""
    known = {id_text(level): k for k, level in enumerate(levels)}
    known |= {level: k for k, level in enumerate(levels)}
    dates = all(isinstance(level, pd.Timestamp) for level in levels)

    def place(value: Any) -> int:
        forms = [value, id_text(value)]
        if isinstance(value, bool | np.bool_):
            forms += [str(value).upper(), str(value).lower()]
        elif dates:
            forms.append(pd.to_datetime(value, errors="coerce", format="ISO8601"))
        elif isinstance(value, str):
            forms.append(_TRUTHS.get(value.lower(), pd.to_numeric(value, errors="coerce")))
        return next((known[form] for form in forms if form in known), -1)

    return np.array([place(value) for value in values], dtype=np.intp)
