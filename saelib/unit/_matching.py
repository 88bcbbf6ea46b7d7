"""Match a user's population, or table of area means, to the sample: by key, and never by guess."""

import os
import unicodedata
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, warn
from saelib._files import GAP, Source, ids_are_text, is_streamed, is_total, read_chunks
from saelib._frames import PopulationWatch, Table, area_table, as_pandas, design_matrix, ids
from saelib._numerics import Array, Rows
from saelib.unit._input import UnitData, plain_index
from saelib.unit._population import Block, Population
from saelib.unit._sample import Sample


def read_population(
    source: Source, data: UnitData, sample: Sample, unit: Hashable | None
) -> Population:
    """One pass over the ids counts the areas and finds the sampled units."""
    _check_terms_are_fixed(data)
    source = as_pandas(source)
    as_text = ids_are_text(source)
    sampled_areas = _keys(data.areas, as_text)
    link = None if unit is None else _Link(data, unit, as_text)
    known: dict[Any, int] = {}
    size, start = np.zeros(0), 0
    for chunk in _chunks(source, data, unit, is_first=True):
        codes, labels = ids(chunk, data.area).factorize()
        places = np.array([known.setdefault(label, len(known)) for label in labels.tolist()])
        size = np.append(size, np.zeros(len(known) - len(size)))
        size[places] += np.bincount(codes)
        if link:
            link.look(chunk, sampled_areas.get_indexer(labels.astype(object))[codes], start)
        start += len(chunk)
    keys = pd.Index(list(known), dtype=object)
    place = _place_areas(data, sampled_areas, keys, "population")
    _check_unsampled(data, keys.difference(sampled_areas, sort=False), keys)
    skip = link.rows() if link else np.zeros(0, dtype=int)
    file = os.stat(os.path.expanduser(source)) if is_streamed(source) else None
    watch = PopulationWatch(data.formula, data.matrix, data.frame, len(keys))
    blocks = _Blocks(
        source, data, sample, keys, skip, (file.st_size, file.st_mtime_ns) if file else None, watch
    )
    areas = _like_the_sample(keys, data) if as_text else plain_index(keys, data.area)
    stored = blocks if file else list(blocks)
    return Population(
        areas, size, place, sample.n, link is not None, stored, None, watch, data.doubts
    )


def read_means(means: pd.DataFrame, data: UnitData, sample: Sample, size: Hashable) -> Population:
    table = area_table(means, data.area)
    means = table.frame
    areas = plain_index(table.labels, data.area)
    place = _place_areas(data, _keys(data.areas, False), _keys(areas, False), "table of means")

    def complete(name: Hashable) -> Array:
        values = table.numbers(name)
        table.refuse(np.isnan(values), name, "is missing")
        return values

    N, n = complete(size), np.zeros(len(areas))
    n[place] = sample.n
    table.refuse(np.maximum(n, 1) > N, size, "is less than the sample size, or than 1,")
    for term in data.matrix.names:
        if term != "Intercept" and term not in means and term not in data.formula.covariates:
            raise InputError(
                f"The area mean of the term {term!r} does not follow from the means of its "
                f"covariates. Add a column called {term!r} that holds it, or use predict()."
            )
    columns = [np.ones(len(N)) if t == "Intercept" else complete(t) for t in data.matrix.names]
    totals = sample.to_coef.T @ (N * np.array(columns))
    totals[:, place] -= sample.sums(sample.basis)
    watch = PopulationWatch(data.formula, data.matrix, data.frame, len(areas))
    watch.look_at_means(np.array(columns).T, N)
    return Population(areas, N, place, sample.n, True, (), totals * (n < N), watch, data.doubts)


@dataclass(frozen=True, eq=False)
class _Blocks:
    """The population's covariates, read afresh each time, less the rows in `skip`."""

    source: Source
    data: UnitData
    sample: Sample
    keys: pd.Index
    skip: Rows
    stamp: tuple[int, int] | None  # so that checkpoints of a file that has changed are not reused
    watch: PopulationWatch

    def __iter__(self) -> Iterator[Block]:
        data, start = self.data, 0
        for chunk in _chunks(self.source, data, None, is_first=False):
            areas = pd.Index(chunk[data.area])
            codes, labels = areas.factorize()
            codes = self.keys.get_indexer(labels.astype(object))[codes]
            table = Table(chunk, chunk.index, "population row", areas)
            X = design_matrix(data.formula, table, data.matrix).values
            self.watch.look(table, X, codes, start)
            keep = np.ones(len(chunk), dtype=bool)
            keep[self.skip[(self.skip >= start) & (self.skip < start + len(chunk))] - start] = False
            start += len(chunk)
            yield Block.sorted(self.sample.to_coef.T @ X[keep].T, codes[keep])


def _chunks(
    source: Source, data: UnitData, unit: Hashable | None, *, is_first: bool
) -> Iterator[pd.DataFrame]:
    """The population, with each column read as the kind that it is in the sample.

    The first pass gives a file's warnings for all later ones. So it reads the covariates too,
    where a format can give warnings about them.
    """
    keys = [data.area] if unit is None else [data.area, unit]
    factors = {n: v for n, v in data.matrix.levels.items() if not _are_numbers(v)}
    codes = [name for name in keys if _are_numbers(ids(data.frame, name).unique())]
    text = [name for name in (*keys, *factors) if name not in codes]
    is_file = isinstance(source, str | os.PathLike)
    names = keys if is_first and not ids_are_text(source) else [*keys, *data.formula.covariates]
    for chunk in read_chunks(source, names, text, codes=codes, quiet=not is_first):
        if is_file and not is_first:
            chunk = chunk.copy(deep=False)
            for name in factors.keys() - keys:
                chunk[name] = _as_levels(chunk[name], factors[name])
        yield chunk


def _are_numbers(labels: pd.Index) -> bool:
    return pd.Index(labels.tolist()).dtype.kind in "biuf"


def _as_levels(values: pd.Series, levels: pd.Index) -> pd.Series:
    """A file's cells as the sample's levels. Spaces around a word are dropped, as in read_table."""

    def spelling(value: Any) -> str:
        return unicodedata.normalize("NFC", _digits(value).strip().removesuffix(" 00:00:00"))

    known = {spelling(level): level for level in levels} | {level: level for level in levels}
    codes, cells = values.factorize()
    found = [known.get(cell, known.get(spelling(cell), cell)) for cell in cells]
    return pd.Series(np.array([*found, None], dtype=object)[codes], values.index, dtype=object)


def _check_unsampled(data: UnitData, unsampled: pd.Index, keys: pd.Index) -> None:
    """An id that only the population has may be a total or a missing value, and not an area."""
    if totals := [key for key in unsampled if is_total(key, loosely=True)]:
        raise InputError(
            f"Column {data.area!r} of the population holds {listing(totals)}, and a total is not "
            "an area. Delete those rows, or give the area another id if it really is one."
        )
    if gaps := [key for key in unsampled if isinstance(key, str) and GAP.fullmatch(key.strip())]:
        subject = f"Column {data.area!r} of the population holds {listing(gaps)}"
        advice = "If it means that the id is missing, correct or delete those rows."
        if all(_digits(key).strip().isdigit() for key in keys if key not in gaps):
            raise InputError(f"{subject} among ids that are numbers. {advice}")
        warn(f"{subject}, which was taken as an unsampled area. {advice}")


class _Link:
    """Looks for the sampled units. A unit is known by its id together with its area."""

    def __init__(self, data: UnitData, unit: Hashable, as_text: bool) -> None:
        self.data, self.unit, self.labels = data, unit, ids(data.frame, unit)
        codes, distinct = self.labels.factorize()
        self.ids = _keys(distinct, as_text)
        self.keys = pd.Index(codes * len(data.areas) + data.codes)
        if not self.keys.is_unique:
            repeated = named("unit", self.labels[self.keys.duplicated()].unique())
            raise InputError(f"Column {unit!r} of the sample repeats {repeated} within an area.")
        self.found: list[tuple[Rows, Rows]] = []
        self.examples: list[Any] = []

    def look(self, chunk: pd.DataFrame, area_codes: Rows, start: int) -> None:
        labels = ids(chunk, self.unit)
        self.examples = self.examples or labels[:3].tolist()
        codes = self.ids.get_indexer(labels.astype(object))
        rows = np.flatnonzero((codes >= 0) & (area_codes >= 0))
        units = self.keys.get_indexer(codes[rows] * len(self.data.areas) + area_codes[rows])
        self.found.append((units[units >= 0], start + rows[units >= 0]))

    def rows(self) -> Rows:
        units, rows = (np.concatenate(part) for part in zip(*self.found, strict=True))
        count = np.bincount(units, minlength=len(self.keys))
        advice = (
            f" Its ids look like {listing(self.examples)}: they must match in type and in leading "
            "zeros, and the unit must be in the same area."
        )
        for faulty, fault, more in ((count == 0, "lacks", advice), (count > 1, "repeats", "")):
            if faulty.any():
                areas = self.data.areas[np.unique(self.data.codes[faulty])]
                raise InputError(
                    f"Column {self.unit!r} of the population {fault} the sampled "
                    f"{named('unit', self.labels[faulty])}, of {named('area', areas)}.{more}"
                )
        return rows


def _keys(labels: pd.Index, as_text: bool) -> pd.Index:
    """Ids as they are compared. In most files, a number is its digits."""
    values = labels.tolist()
    return pd.Index([_digits(v) for v in values] if as_text else values, dtype=object)


def _digits(label: Any) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _like_the_sample(keys: pd.Index, data: UnitData) -> pd.Index:
    """Area ids read as text become numbers, if the sample's are and no digit would be lost."""
    if pd.api.types.is_numeric_dtype(data.areas):
        numbers = pd.to_numeric(keys, errors="coerce")
        if _keys(numbers, True).equals(keys):
            return numbers.rename(data.area)
    return plain_index(keys, data.area)


def _place_areas(data: UnitData, sampled: pd.Index, keys: pd.Index, what: str) -> Rows:
    place = keys.get_indexer(sampled)
    loose = {_digits(key).strip().lstrip("0") for key in sampled}
    twins = [
        k for k in keys.difference(sampled, sort=False) if _digits(k).strip().lstrip("0") in loose
    ]
    hint = (
        f" It has {listing(twins)}, which differ from sampled ids only in type, spaces or leading "
        "zeros. Write the ids in the same way everywhere."
    )
    if (place < 0).any():
        raise InputError(
            f"Column {data.area!r} of the {what} lacks the sampled "
            f"{named('area', data.areas[place < 0])}.{hint if twins else ''}"
        )
    if twins:
        raise InputError(f"Column {data.area!r} of the {what} spells an area in two ways.{hint}")
    return place


def _check_terms_are_fixed(data: UnitData) -> None:
    """A term such as x − x.mean() would take other values in the population, and in each chunk."""
    for rows in (slice(0, 1), slice(len(data.frame) // 2, None)):
        part = data.frame.iloc[rows]
        values = design_matrix(data.formula, Table(part, part.index, "row"), data.matrix).values
        scale = 1e-9 * np.abs(data.matrix.values).max(axis=0)
        moved = (np.abs(values - data.matrix.values[rows]) > scale).any(axis=0)
        if moved.any():
            raise InputError(
                f"The term {data.matrix.names[np.argmax(moved)]!r} depends on the other rows, so "
                "it cannot be carried to the population. Use center() or scale(), or make a column."
            )
