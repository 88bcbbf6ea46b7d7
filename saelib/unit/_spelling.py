"""Read a population's columns as the kinds that they are in the sample, and compare their ids."""

import os
import unicodedata
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError
from saelib._files import Source, ids_are_text, read_chunks
from saelib._frames import ids
from saelib.unit._input import UnitData, plain_index


def population_chunks(
    source: Source,
    data: UnitData,
    keys: Sequence[Hashable],
    numbers: Sequence[Hashable] = (),
    *,
    is_first: bool,
) -> Iterator[pd.DataFrame]:
    """The columns of ids `keys`, the covariates, and other columns of `numbers`.

    The first pass gives a file's warnings for all later ones. So it reads the covariates too,
    where a format can give warnings about them.
    """
    terms = data.design.terms
    covariates = [*data.formula.covariates, *(terms.formula.covariates if terms else ())]
    levels = data.matrix.levels | (terms.matrix.levels if terms else {})
    factors = {n: v for n, v in levels.items() if not _are_numbers(v)}
    # A column of groups that is also a covariate is read as that covariate.
    keys = [name for name in keys if name == data.area or is_first or name not in covariates]
    known = [name for name in keys if name in data.frame or name in data.frame.index.names]
    codes = [name for name in known if _are_numbers(ids(data.frame, name).unique())]
    text = [name for name in (*keys, *factors) if name not in codes]
    is_file = isinstance(source, str | os.PathLike)
    names = keys if is_first and not ids_are_text(source) else [*keys, *covariates, *numbers]
    for chunk in read_chunks(source, names, text, codes=codes, quiet=not is_first):
        if is_file and not is_first:
            chunk = chunk.copy(deep=False)
            for name in factors.keys() - keys:
                chunk[name] = _as_levels(chunk[name], factors[name])
        yield chunk


def has_column(source: Source, name: Hashable) -> bool:
    if isinstance(source, pd.DataFrame):
        return name in source.columns or name in source.index.names
    try:
        next(read_chunks(source, [name], [name], quiet=True))
    except InputError as error:
        if f"There is no column {str(name)!r}" in str(error):
            return False
        raise
    return True


def _are_numbers(labels: pd.Index) -> bool:
    return pd.Index(labels.tolist()).dtype.kind in "biuf"


def _as_levels(values: pd.Series, levels: pd.Index) -> pd.Series:
    """A file's cells as the sample's levels. Spaces around a word are dropped, as in read_table."""

    def spelling(value: Any) -> str:
        return unicodedata.normalize("NFC", digits(value).strip().removesuffix(" 00:00:00"))

    known = {spelling(level): level for level in levels} | {level: level for level in levels}
    codes, cells = values.factorize()
    found = [known.get(cell, known.get(spelling(cell), cell)) for cell in cells]
    return pd.Series(np.array([*found, None], dtype=object)[codes], values.index, dtype=object)


def as_keys(labels: pd.Index, as_text: bool) -> pd.Index:
    """Ids as they are compared. In most files, a number is its digits."""
    values = labels.tolist()
    return pd.Index([digits(v) for v in values] if as_text else values, dtype=object)


def digits(label: Any) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def as_numbers_if_plain(keys: pd.Index) -> pd.Index:
    """Ids that were read as text become numbers, if no digit would be lost."""
    if keys.dtype.kind in "OUT":
        numbers = pd.to_numeric(keys.astype(object), errors="coerce")
        if as_keys(numbers, True).equals(keys.astype(object)):
            return numbers.rename(keys.name)
    return plain_index(keys, keys.name)
