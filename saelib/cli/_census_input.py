"""Read the two files of ``saelib census``, so that their ids can be matched."""

import argparse
import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from saelib._errors import InputError, SaeWarning, warn
from saelib._files import REMEDY, Source, ids_are_text, read_chunks
from saelib._frames import id_text
from saelib.cli._input import READER, read
from saelib.cli._records import sampled_units

Names = Sequence[str | None]


def read_present(
    path: str, options: argparse.Namespace, ids: Names, others: Names, optional: Names
) -> pd.DataFrame:
    """As `read`, but the file may lack the `optional` ones among the columns."""
    try:
        return read(path, options, ids, others)
    except InputError as error:
        for name in optional:
            if f"There is no column {name!r}" in str(error):
                kept = ([n for n in names if n != name] for names in (ids, others, optional))
                return read_present(path, options, *kept)
        raise


def open_census(options: argparse.Namespace, ids: Names, others: Names, optional: Names) -> Source:
    """The path, to be streamed. Only a file that needs options for reading is read whole."""
    own = argparse.Namespace(**{name: getattr(options, f"census_{name}") for name in READER})
    if all(value is None for value in vars(own).values()):
        return options.census
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SaeWarning)
            census = read_present(options.census, own, ids, others, optional)
    except InputError as error:
        raise InputError(f"{error} {REMEDY}") from error
    for warning in caught:
        warn(f"{warning.message} {REMEDY}")
    return census


def numbered_columns(census: Source, names: Names) -> list[str]:
    """The columns of ids that the census stores as numbers, as Parquet and Feather can."""
    if isinstance(census, pd.DataFrame) or ids_are_text(census):
        return []
    found = []
    for name in filter(None, names):
        try:
            values = next(read_chunks(census, [name], [name], quiet=True))[name]
        except InputError:
            continue  # If the column is needed, the model will say so.
        if pd.api.types.is_numeric_dtype(pd.Index(values.unique().tolist())):
            found.append(name)
    return found


def as_numbers_if_plain(values: Any) -> Any:
    """Ids become numbers only if no digit is lost, so that 01 is not taken for 1."""
    text = pd.Series(values, dtype=object)
    numbers = pd.to_numeric(text, errors="coerce")
    return numbers if (numbers.map(id_text) == text.map(id_text)).all() else values


def units_by_group(sample: pd.DataFrame, census: Source, options: argparse.Namespace) -> pd.Series:
    """The number of sampled units behind each row of the table."""
    area, by = options.area, [options.area] if options.by is None else options.by
    if options.areas is not None:
        sample = sample[sample[area].map(id_text).isin(options.areas)]
    if not by:
        return sampled_units(sample.assign(**{area: "all"}), [area], None)
    keys = [area, *filter(None, [options.unit])]
    if set(by) <= set(keys) or (options.unit is None and set(by) <= set(sample.columns)):
        return sampled_units(sample, by, None)
    # The census says in which group a sampled unit, or a sampled area, lies.
    own, names, found = sample[keys].map(id_text), list(dict.fromkeys([*keys, *by])), []
    for chunk in read_chunks(census, names, names, quiet=True):
        chunk = chunk.drop_duplicates()
        chunk = chunk[chunk[keys[-1]].map(id_text).isin(own[keys[-1]])]
        found.append(chunk.astype(object).map(id_text))
    return sampled_units(own.merge(pd.concat(found).drop_duplicates(), on=keys), by, None)
