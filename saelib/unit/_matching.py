"""Match a user's population, or table of area means, to the sample: by key, and never by guess."""

import os
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, warn
from saelib._files import GAP, Source, ids_are_text, is_streamed, is_total
from saelib._frames import PopulationWatch, Table, area_table, as_pandas, design_matrix, ids
from saelib._numerics import Array, Mask, Rows
from saelib.unit._input import UnitData, plain_index
from saelib.unit._population import Block, Population
from saelib.unit._sample import Sample
from saelib.unit._spelling import as_keys, as_numbers_if_plain, digits, population_chunks


@dataclass(frozen=True, eq=False)
class Scan:
    """What one pass over the ids found. `keys` are the `areas` as the source spells them.

    `place` finds each sampled area among them, with −1 if the population lacks it. `wanted` marks
    the areas to report. `link` has the rows that were sampled, and their places in the model.
    """

    source: Source
    data: UnitData
    as_text: bool
    keys: pd.Index
    areas: pd.Index
    size: Array
    place: Rows
    wanted: Mask
    link: tuple[Rows, Rows] | None
    stamp: tuple[int, int] | None  # so that checkpoints of a file that has changed are not reused
    watch: PopulationWatch

    def tables(
        self, labels: Sequence[Hashable] = (), numbers: Sequence[Hashable] = ()
    ) -> Iterator[tuple[Table, Array, Rows, Rows]]:
        """Each chunk, with its design matrix, its areas, and its units' places in the sample."""
        data, start = self.data, 0
        keys = [data.area, *labels]
        for chunk in population_chunks(self.source, data, keys, numbers, is_first=False):
            areas = pd.Index(chunk[data.area])
            codes, found = areas.factorize()
            codes = self.keys.get_indexer(found.astype(object))[codes]
            table = Table(chunk, chunk.index, "population row", areas)
            X = design_matrix(data.formula, table, data.matrix).values
            self.watch.look(table, X, codes, start)
            observed = np.full(len(chunk), -1)
            if self.link is not None:
                rows, units = self.link
                inside = (rows >= start) & (rows < start + len(chunk))
                observed[rows[inside] - start] = units[inside]
            start += len(chunk)
            yield table, X, codes, observed


def scan_population(
    source: Source, data: UnitData, unit: Hashable | None, chosen: Any = None
) -> Scan:
    """One pass over the ids counts the areas and finds the sampled units."""
    _check_terms_are_fixed(data)
    source = as_pandas(source)
    as_text = ids_are_text(source)
    sampled_areas = as_keys(data.areas, as_text)
    link = None if unit is None else _Link(data, unit, as_text)
    known: dict[Any, int] = {}
    size, start = np.zeros(0), 0
    names = [data.area] if unit is None else [data.area, unit]
    for chunk in population_chunks(source, data, names, is_first=True):
        codes, labels = ids(chunk, data.area).factorize()
        places = np.array([known.setdefault(label, len(known)) for label in labels.tolist()])
        size = np.append(size, np.zeros(len(known) - len(size)))
        size[places] += np.bincount(codes)
        if link:
            link.look(chunk, sampled_areas.get_indexer(labels.astype(object))[codes], start)
        start += len(chunk)
    keys = pd.Index(list(known), dtype=object)
    place = _place_areas(data, sampled_areas, keys, "population", chosen is not None)
    _check_unsampled(data, keys.difference(sampled_areas, sort=False), keys)
    rows = link.rows(place >= 0) if link else None
    file = os.stat(os.path.expanduser(source)) if is_streamed(source) else None
    stamp = (file.st_size, file.st_mtime_ns) if file else None
    watch = PopulationWatch(data.formula, data.matrix, data.frame, len(keys))
    areas = plain_index(keys, data.area)
    if as_text and pd.api.types.is_numeric_dtype(data.areas):
        areas = as_numbers_if_plain(areas)
    wanted = _wanted(chosen, keys, as_text, data.area)
    return Scan(source, data, as_text, keys, areas, size, place, wanted, rows, stamp, watch)


def _wanted(chosen: Any, keys: pd.Index, as_text: bool, area: Hashable) -> Mask:
    if chosen is None:
        return np.ones(len(keys), dtype=bool)
    is_one = isinstance(chosen, str) or not isinstance(chosen, Iterable)
    labels = pd.Index([chosen] if is_one else list(chosen), dtype=object, tupleize_cols=False)
    if not len(labels) or all(isinstance(label, bool | np.bool_) for label in labels):
        raise InputError("areas= must list the ids of the areas that you want.")
    place = keys.get_indexer(as_keys(labels, as_text))
    if (place < 0).any():
        raise InputError(
            f"Column {area!r} of the population lacks the {named('area', labels[place < 0])} of "
            f"areas=. Its ids look like {listing(keys[:3])}."
        )
    return np.isin(np.arange(len(keys)), place)


def read_population(
    source: Source, data: UnitData, sample: Sample, unit: Hashable | None, areas: Any = None
) -> Population:
    return population_of(scan_population(source, data, unit, areas), sample)


def population_of(scan: Scan, sample: Sample) -> Population:
    blocks = _Blocks(scan, sample)
    areas, size, place = _with_lacking(scan.data, scan.areas, scan.size, scan.place)
    stored = blocks if scan.stamp else list(blocks)
    linked, shown, doubts = scan.link is not None, np.flatnonzero(scan.wanted), scan.data.doubts
    return Population(areas, size, place, sample.n, linked, stored, None, scan.watch, doubts, shown)


def _with_lacking(
    data: UnitData, areas: pd.Index, size: Array, place: Rows
) -> tuple[pd.Index, Array, Rows]:
    """Sampled areas that the population lacks go at its end, with their sample as their size."""
    if not (lacking := place < 0).any():
        return areas, size, place
    place = np.where(lacking, len(areas) + np.cumsum(lacking) - 1, place)
    return areas.append(data.areas[lacking]), np.append(size, data.sample.n[lacking]), place


def read_means(means: pd.DataFrame, data: UnitData, sample: Sample, size: Hashable) -> Population:
    table = area_table(means, data.area)
    means = table.frame
    areas = plain_index(table.labels, data.area)
    place = _place_areas(data, as_keys(data.areas, False), as_keys(areas, False), "table of means")

    def complete(name: Hashable) -> Array:
        values = table.numbers(name)
        table.refuse(np.isnan(values), name, "is missing")
        return values

    N, n = complete(size), np.zeros(len(areas))
    n[place[place >= 0]] = sample.n[place >= 0]
    table.refuse(np.maximum(n, 1) > N, size, "is less than the sample size, or than 1,")
    for term in data.matrix.names:
        if term != "Intercept" and term not in means and term not in data.formula.covariates:
            raise InputError(
                f"The area mean of the term {term!r} does not follow from the means of its "
                f"covariates. Add a column called {term!r} that holds it, or use predict()."
            )
    columns = [np.ones(len(N)) if t == "Intercept" else complete(t) for t in data.matrix.names]
    watch = PopulationWatch(data.formula, data.matrix, data.frame, len(areas))
    watch.look_at_means(np.array(columns).T, N)
    totals, shown = sample.to_coef.T @ (N * np.array(columns)), np.arange(len(areas))
    totals[:, place[place >= 0]] -= sample.sums(sample.basis)[:, place >= 0]
    totals = np.pad(totals * (n < N), ((0, 0), (0, (place < 0).sum())))
    areas, N, place = _with_lacking(data, areas, N, place)
    return Population(areas, N, place, sample.n, True, (), totals, watch, data.doubts, shown)


@dataclass(frozen=True, eq=False)
class _Blocks:
    """The covariates of the units that are predicted, read afresh each time."""

    scan: Scan
    sample: Sample

    def __iter__(self) -> Iterator[Block]:
        for _, X, codes, observed in self.scan.tables():
            keep = observed < 0
            yield Block.sorted(self.sample.to_coef.T @ X[keep].T, codes[keep])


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
        if all(digits(key).strip().isdigit() for key in keys if key not in gaps):
            raise InputError(f"{subject} among ids that are numbers. {advice}")
        warn(f"{subject}, which was taken as an unsampled area. {advice}")


class _Link:
    """Looks for the sampled units. A unit is known by its id together with its area."""

    def __init__(self, data: UnitData, unit: Hashable, as_text: bool) -> None:
        self.data, self.unit, self.labels = data, unit, ids(data.frame, unit)
        codes, distinct = self.labels.factorize()
        self.ids = as_keys(distinct, as_text)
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

    def rows(self, covered: Mask) -> tuple[Rows, Rows]:
        """The rows of the population that were sampled, in order, and their places in the model."""
        units, rows = (np.concatenate(part) for part in zip(*self.found, strict=True))
        count = np.bincount(units, minlength=len(self.keys))
        advice = (
            f" Its ids look like {listing(self.examples)}: they must match in type and in leading "
            "zeros, and the unit must be in the same area."
        )
        lacking = (count == 0) & covered[self.data.codes]
        for faulty, fault, more in ((lacking, "lacks", advice), (count > 1, "repeats", "")):
            if faulty.any():
                areas = self.data.areas[np.unique(self.data.codes[faulty])]
                raise InputError(
                    f"Column {self.unit!r} of the population {fault} the sampled "
                    f"{named('unit', self.labels[faulty])}, of {named('area', areas)}.{more}"
                )
        return rows, np.argsort(self.data.order)[units]


def _place_areas(
    data: UnitData, sampled: pd.Index, keys: pd.Index, what: str, is_chosen: bool = False
) -> Rows:
    """Each sampled area's place among the keys, or −1. Chosen areas need no warning."""
    place = keys.get_indexer(sampled)
    loose = {digits(key).strip().lstrip("0") for key in sampled}
    twins = [
        k for k in keys.difference(sampled, sort=False) if digits(k).strip().lstrip("0") in loose
    ]
    hint = (
        f" It has {listing(twins)}, which differ from sampled ids only in type, spaces or leading "
        "zeros. Write the ids in the same way everywhere."
    )
    if (place < 0).any():
        lacking = named("area", data.areas[place < 0])
        subject = f"Column {data.area!r} of the {what} lacks the sampled {lacking}."
        if twins:
            raise InputError(subject + hint)
        if (place < 0).all() and not is_chosen:
            raise InputError(
                f"{subject} It has only {listing(keys)}. If those areas really have no sample, "
                "list them in areas=."
            )
        if not is_chosen:
            warn(f"{subject} Their sample helps to fit the model, but they get no estimate.")
    if twins:
        raise InputError(f"Column {data.area!r} of the {what} spells an area in two ways.{hint}")
    return place


def _check_terms_are_fixed(data: UnitData) -> None:
    """A term such as x − x.mean() would take other values in the population, and in each chunk."""
    formulas, terms = [(data.formula, data.matrix)], data.design.terms
    for formula, matrix in formulas + ([(terms.formula, terms.matrix)] if terms else []):
        for rows in (slice(0, 1), slice(len(data.frame) // 2, None)):
            part = data.frame.iloc[rows]
            values = design_matrix(formula, Table(part, part.index, "row"), matrix).values
            scale = 1e-9 * np.abs(matrix.values).max(axis=0)
            moved = (np.abs(values - matrix.values[rows]) > scale).any(axis=0)
            if moved.any():
                raise InputError(
                    f"The term {matrix.names[np.argmax(moved)]!r} depends on the other rows, so "
                    "it cannot be carried to the population. Use center() or scale(), or make a "
                    "column."
                )
