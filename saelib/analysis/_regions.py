"""Weights, regions and regional targets, matched to a table's rows by id."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from saelib._errors import InputError, named
from saelib._frames import as_numbers, by_area, refuse_areas
from saelib._numerics import Array, Rows
from saelib.analysis._draws import split_index


def or_column(table: pd.DataFrame, given: Any, option: str) -> Any:
    if not isinstance(given, Hashable):
        return given
    if given not in table.columns and table.index.nlevels > 1 and given in table.index.names:
        return table.index.to_frame()[given]
    if given not in table.columns:
        raise InputError(
            f"The table has no column {given!r}. Give {option}= a Series indexed by area."
        )
    return table[given]


def per_area_only(values: Any, index: pd.Index) -> bool:
    """Whether the rows have further levels, such as the time, and the values do not."""
    keyed = isinstance(values, Mapping | pd.Series)
    return keyed and index.nlevels > 1 and pd.Series(values).index.nlevels == 1


def by_row(values: Any, index: pd.Index, option: str) -> pd.Series:
    """As `by_area`. A value that is given for an area applies to all of its rows."""
    if not per_area_only(values, index):
        return by_area(values, index, option)
    areas = split_index(index)[0]
    return by_area(values, areas.unique(), option).reindex(areas).set_axis(index)


def read_weights(weights: Any, index: pd.Index, advice: str) -> Array:
    """`advice` is for a weight whose area has no estimate."""
    w = as_numbers(by_row(weights, index, "weights"))
    refuse_areas(~np.isfinite(w) | (w < 0), index, "weights is negative or not a finite number")
    given = pd.Series(weights)
    known = split_index(index)[0] if per_area_only(weights, index) else index
    extra = ~given.index.isin(known) & (as_numbers(given) != 0)
    refuse_areas(extra, given.index, "There is a weight but no estimate", advice)
    return w


@dataclass(frozen=True, eq=False)
class Regions:
    """`codes` holds the position of each area's region in `labels`, and `w` the area's weight."""

    codes: Rows
    labels: pd.Index
    w: Array

    def totals(self, values: Array) -> Array:
        """Σ w × value in each region. The last axis of `values` counts the areas."""
        rows = np.flatnonzero(self.w > 0)  # an area without weight may have no value
        shape = len(self.labels), len(self.codes)
        return (sparse.csr_array((self.w[rows], (self.codes[rows], rows)), shape) @ values.T).T

    @property
    def size(self) -> Array:
        return np.bincount(self.codes, self.w).astype(float)

    def means(self, values: Array) -> Array:
        return self.totals(values) / self.size


def read_regions(by: Any, index: pd.Index, w: Array) -> Regions:
    """With `by` as None, all the areas form one region, which is called "all"."""
    if by is None:
        region = pd.Index(["all"] * len(index), name="region")
    else:
        found = by_row(by, index, "by")
        region = pd.Index(found, name="region" if found.name is None else found.name)
    if by is None or per_area_only(by, index):
        others = split_index(index)[1]
        region = pd.MultiIndex.from_arrays([region, *others]) if others else region
    codes, labels = region.factorize(sort=True)
    refuse_areas(np.bincount(codes, w)[codes] == 0, index, "The weights sum to zero")
    return Regions(codes, labels.set_names(region.names), w)


def by_region(values: Any, regions: Regions, option: str, *, shared: bool) -> Array:
    """A finite number for each region. If `shared`, one number may stand for all of them."""
    if shared and _is_number(values):
        return np.full(len(regions.labels), float(values))
    if not isinstance(values, Mapping | pd.Series):
        raise InputError(f"With by=, {option} must map each region to its own number.")
    given, labels = dict(values.items()), set(regions.labels)
    if len(given) < len(values):
        raise InputError(f"{option} names a region more than once.")
    if missing := [region for region in regions.labels if not _is_number(given.get(region))]:
        raise InputError(f"{option} has no finite number for {named('region', missing)}.")
    if unused := [region for region in given if region not in labels]:
        raise InputError(f"There is a {option} but no area in {named('region', unused)}.")
    return np.array([given[region] for region in regions.labels], dtype=float)


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and np.isfinite(float(value))
