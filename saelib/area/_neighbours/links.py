"""Turn each way of giving neighbours into one list of links between ids."""

import os
import warnings
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from saelib._errors import InputError, SaeWarning, listing, named
from saelib._files import OUTLINE_FILES, read_outlines, read_table
from saelib._frames import as_numbers, as_pandas, id_text
from saelib._numerics import Array
from saelib.area._neighbours.borders import touching

_FORMS = (
    "Give a table with two columns of area ids, a dict from each id to a list of its neighbours, "
    "a libpysal object, or the outlines of the areas."
)
_BY_POSITION = (
    "neighbours is a matrix without area ids, so its rows cannot be matched to the areas. "
    "Label it: pd.DataFrame(matrix, index=ids, columns=ids). For a sparse matrix, list the pairs: "
    "pd.DataFrame({'area': ids[matrix.nonzero()[0]], 'neighbour': ids[matrix.nonzero()[1]]})."
)


@dataclass(frozen=True, eq=False)
class Links:
    """Each `area` has the `neighbour` in the same place, with a `weight` if any were given.

    `listed` holds further ids that the source names. A `complete` source names every area, even
    an island. In a `directed` one, a link says nothing about the opposite direction.
    `heading` is what was taken for the column names of a file of pairs.
    """

    area: Sequence[Any]
    neighbour: Sequence[Any]
    weight: Array | None = None
    listed: Sequence[Any] = ()
    complete: bool = False
    directed: bool = False
    heading: Sequence[Any] = ()


def read_links(source: Any, key: Hashable | None) -> Links:
    """`key` is the name of the data's column of ids. Outlines may have a property of that name."""
    source = as_pandas(source)
    if _is_outlines(source):
        return _from_outlines(source, key)
    if isinstance(source, str | os.PathLike):
        return _from_file(source)
    if isinstance(source, pd.DataFrame):
        return _from_table(source)
    if isinstance(source, pd.Series) and source.index.nlevels == 1:
        source = source.groupby(level=0).agg(list) if source.index.has_duplicates else source
        return _from_mapping(source.to_dict())
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if isinstance(lists := getattr(source, "neighbors", None), Mapping):  # libpysal's W or Graph
        if not isinstance(weights := getattr(source, "weights", None), Mapping):
            return _from_mapping(lists)
        weighted = {i: dict(zip(own, weights[i], strict=True)) for i, own in lists.items()}
        return _from_mapping(weighted, complete=True)
    if sparse.issparse(source) or (isinstance(source, np.ndarray) and source.shape[1:] > (2,)):
        raise InputError(_BY_POSITION)
    if isinstance(source, Iterable):
        pairs = list(source)
        if all(pd.api.types.is_list_like(pair) and len(pair) == 2 for pair in pairs):
            return _from_table(pd.DataFrame(map(tuple, pairs), columns=[0, 1], dtype=object))
    raise InputError(f"neighbours cannot be read from this {type(source).__name__}. {_FORMS}")


def _is_outlines(source: Any) -> bool:
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in OUTLINE_FILES
    if isinstance(source, Mapping):
        features = source.get("features")
        return isinstance(features, list | tuple) and any(isinstance(f, Mapping) for f in features)
    return hasattr(type(source), "__geo_interface__")


def _from_outlines(source: Any, key: Hashable | None) -> Links:
    """The ids are in the property that is named like the data's column, or are the features'."""
    faults = []
    for candidate in dict.fromkeys([None if key is None else str(key), None]):
        try:
            shapes = read_outlines(source, candidate)
        except InputError as error:
            faults.append(error)
            continue
        names, pairs = np.array(list(shapes), dtype=object), touching(shapes)
        area, neighbour = names[pairs].T.tolist()
        return Links(area, neighbour, listed=list(shapes), complete=True)
    advice = (
        " The options key= and layer= belong to saelib.find_neighbours, whose result you can pass "
        "as the neighbours. Without it, the ids need the same name in the outlines and the data."
    )
    about_ids = any("key=" in str(fault) or "layer=" in str(fault) for fault in faults)
    raise InputError(f"{faults[0]}{advice if about_ids else ''}")


def _from_file(path: str | os.PathLike[str]) -> Links:
    """The ids are kept as they were typed. A matrix has them in its first column."""
    header = None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SaeWarning)  # the second reading gives those that apply
        try:
            names = list(read_table(path).columns)
        except InputError as error:
            if "header=" not in str(error):
                raise
            header = 1  # Ids that are numbers make the first line look like data.
            names = list(read_table(path, header=header).columns)
    table = read_table(path, text=names[:2], header=header)
    if len(names) > 3 and set(table[names[0]]) == set(names[1:]):
        return _from_table(table.set_index(names[0]))
    return replace(_from_table(table), heading=names[:2])


def _from_table(table: pd.DataFrame) -> Links:
    rows, columns = ([id_text(label) for label in axis] for axis in table.axes)
    if len(rows) == len(columns) > 2 and set(rows) == set(columns):
        if isinstance(table.index, pd.RangeIndex) and isinstance(table.columns, pd.RangeIndex):
            raise InputError(_BY_POSITION)
        values = np.column_stack([as_numbers(column) for _, column in table.items()])
        i, j = np.nonzero(values)
        area, neighbour = list(table.index[i]), list(table.columns[j])
        return Links(area, neighbour, values[i, j], rows, complete=True, directed=True)
    if len(columns) != 2 and columns[2:] != ["weight"]:
        raise InputError(
            f"neighbours has the {named('column', table.columns)}. Keep two columns, with the id "
            "of an area and the id of one of its neighbours. A third may be called 'weight'. "
            "A square matrix needs the area ids as both its index and its columns."
        )
    if (empty := table.iloc[:, :2].isna().any(axis=1)).any():
        raise InputError(
            f"neighbours lacks an id in {named('row', table.index[empty])}. Remove those rows. "
            "An area with no neighbours needs no row."
        )
    weight = as_numbers(table.iloc[:, 2]) if len(columns) == 3 else None
    return Links(table.iloc[:, 0].tolist(), table.iloc[:, 1].tolist(), weight)


def _from_mapping(mapping: Mapping[Any, Any], complete: bool = False) -> Links:
    if wrong := [i for i, own in mapping.items() if not pd.api.types.is_list_like(own)]:
        raise InputError(
            f"neighbours must give a list of ids for each area, and does not for {listing(wrong)}. "
            "Write one neighbour as [id], and none as []."
        )
    area, neighbour, weight = [], [], []
    for i, own in mapping.items():
        for j in own:
            area.append(i)
            neighbour.append(j)
            weight.append(own[j] if isinstance(own, Mapping) else 1.0)
    if not any(isinstance(own, Mapping) for own in mapping.values()):
        return Links(area, neighbour, listed=list(mapping))
    values = as_numbers(pd.Series(weight, dtype=object))
    return Links(area, neighbour, values, list(mapping), complete, directed=True)
