"""Read a census into groups, with its persons, its poverty lines and its clusters."""

import tempfile
from collections.abc import Hashable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_flag, listing, named, warn
from saelib._files import Source, is_streamed
from saelib._frames import Table, design_matrix, ids
from saelib._numerics import Array, Rows
from saelib.resampling import rank_ids
from saelib.unit._census.groups import Census, Layout, Seen
from saelib.unit._census.store import Store
from saelib.unit._census.targets import Targets
from saelib.unit._matching import Scan
from saelib.unit._spelling import as_keys, as_numbers_if_plain, digits, has_column


@dataclass(frozen=True)
class CensusOptions:
    """The arguments of `predict` that say how the population is read and reported."""

    unit: Hashable | None = None
    weights: Hashable | None = None
    by: Hashable | Sequence[Hashable] | None = None
    areas: Any = None
    clusters: bool | None = None

    def __post_init__(self) -> None:
        if self.clusters is not None:
            check_flag("clusters", self.clusters)
        for name in (self.weights, *(self.columns or ())):
            if not isinstance(name, Hashable):
                raise InputError(
                    f"weights= and by= name columns of the population, not a {type(name).__name__}."
                )
        if self.columns and len(set(self.columns)) < len(self.columns):
            raise InputError(f"by= lists a column twice: {self.columns}.")

    @property
    def columns(self) -> list[Any] | None:
        """Those of `by`."""
        if self.by is None:
            return None
        return list(self.by) if isinstance(self.by, list | tuple) else [self.by]


class _Codes:
    """Numbers the combinations of some columns' values, in order of first appearance."""

    def __init__(self) -> None:
        self.known: dict[tuple[Any, ...], int] = {}

    def of(self, columns: list[Any], count: int) -> Rows:
        codes, parts = np.zeros(count, dtype=np.intp), [pd.factorize(c) for c in columns]
        for own, labels in parts:
            codes = pd.factorize(codes * len(labels) + own)[0] if len(parts) > 1 else own
        first = np.empty(codes.max() + 1, dtype=np.intp)
        first[codes] = np.arange(count)
        keys = zip(*(labels[own[first]].tolist() for own, labels in parts), strict=True)
        known = self.known
        return np.array([known.setdefault(k, len(known)) for k in (keys if parts else [()])])[codes]


@contextmanager
def read_census(scan: Scan, options: CensusOptions, targets: Targets) -> Iterator[Census]:
    """A streamed census is kept in a temporary folder until the block ends."""
    with ExitStack() as stack:
        folder = None
        if is_streamed(scan.source):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="saelib-")))
        yield _Reader(scan, options, targets, Store(folder)).read()


class _Reader:
    def __init__(self, scan: Scan, options: CensusOptions, targets: Targets, store: Store) -> None:
        self.scan, self.data, self.options, self.store = scan, scan.data, options, store
        self.targets, self.groups, self.cells = targets, _Codes(), _Codes()
        self.cluster = self._cluster_column()
        self.numbers = [n for n in (options.weights, *targets.columns) if n is not None]
        self.totals = np.zeros((3, 0))  # of units, predicted units and persons
        self.pairs: list[Rows] = []
        # The group, the persons and the lines of each sampled unit that the census holds.
        self.linked = np.full((2 + len(targets.columns), self.data.sample.size), np.nan)

    def _cluster_column(self) -> Hashable | None:
        name, wanted = self.data.design.options.cluster, self.options.clusters
        if wanted and name is None:
            raise InputError("clusters=True applies only to a model that was fitted with cluster=.")
        if name is None or (wanted is not None and not wanted):
            return None
        return name if wanted or has_column(self.scan.source, name) else None

    def read(self) -> Census:
        scan, data, by = self.scan, self.data, self.options.columns
        labels = [*(by or ()), *([] if self.cluster is None else [self.cluster])]
        for table, X, codes, observed in scan.tables(labels, self.numbers):
            self._add(table, X, codes, observed)
        seen, layout = self._seen(), self._layout()
        persons = None
        if self.targets.needs_median:
            if seen.persons is None or np.isnan(seen.persons).any():
                raise InputError(
                    "A share of the median is taken from the sample, which must then have the "
                    f"column {self.options.weights!r} too."
                )
            persons = data.design.survey_weights * seen.persons
        known = [
            replace(
                doubt, rows=(layout.area_place >= 0) & doubt.rows[layout.area_place], message=""
            )
            for doubt in data.doubts
        ]
        size, rest, total_weight = self.totals
        return Census(
            index=self._index(),
            layout=layout,
            store=self.store,
            line_count=len(self.targets.columns),
            terms=data.sample.p,
            size=size,
            rest=rest,
            total_weight=total_weight,
            pairs=np.array(np.divmod(np.unique(np.concatenate(self.pairs)), len(scan.areas))),
            seen=seen,
            persons=persons,
            doubts=scan.watch.doubts(scan.areas) + known,
        )

    def _add(self, table: Table, X: Array, codes: Rows, observed: Rows) -> None:
        data, by, terms = self.data, self.options.columns, self.data.design.terms
        if not (keep := self.scan.wanted[codes]).all():
            if not keep.any():
                return
            assert table.areas is not None
            table = Table(table.frame[keep], table.labels[keep], table.noun, table.areas[keep])
            X, codes, observed = X[keep], codes[keep], observed[keep]
        frame, count = table.frame, len(codes)
        group = self.groups.of([codes] if by is None else [ids(frame, n) for n in by], count)
        cell = codes
        if self.cluster is not None:
            cell = self.cells.of([codes, ids(frame, self.cluster)], count)
        weight = np.ones(count)
        if self.options.weights is not None:
            weight = _positive(table, self.options.weights)
        lines = [_positive(table, name) for name in self.targets.columns]
        columns = [cell, observed, weight, *lines, X @ data.sample.to_coef]
        if terms:
            values = design_matrix(terms.formula, table, terms.matrix).values
            columns.append(terms.standardise(values).T)
        self.store.add(group, np.column_stack(columns))

        groups, rest = len(self.groups.known), observed < 0
        self.totals = np.pad(self.totals, ((0, 0), (0, groups - self.totals.shape[1])))
        self.totals += [np.bincount(group, v, groups) for v in (None, rest, weight)]
        self.pairs.append(pd.unique(group * len(self.scan.areas) + codes))
        self.linked[:, observed[~rest]] = [v[~rest] for v in (group, weight, *lines)]

    def _index(self) -> pd.Index:
        scan, by, keys = self.scan, self.options.columns, list(self.groups.known)
        if by is None:
            return scan.areas[[code for (code,) in keys]]
        if not by:
            return pd.Index(["all"], name=self.data.area)
        levels = []
        for name, values in zip(by, zip(*keys, strict=True), strict=True):
            level = pd.Index(list(values), name=name, tupleize_cols=False)
            is_text = name in self.data.frame and self.data.frame[name].dtype.kind not in "biuf"
            levels.append(as_numbers_if_plain(level) if scan.as_text and not is_text else level)
        return levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)

    def _layout(self) -> Layout:
        scan, design = self.scan, self.data.design
        place, rank = np.full(len(scan.areas), -1), rank_ids(scan.areas)
        place[scan.place[scan.place >= 0]] = np.flatnonzero(scan.place >= 0)
        if self.cluster is None:
            return Layout(scan.areas, place, rank, False, np.arange(len(rank)), place, rank)
        keys = [(area, _key(label, scan.as_text)) for area, label in self.cells.known]
        cell_area = np.array([area for area, _ in keys])
        areas = scan.place[design.cluster_areas]
        own = zip(areas.tolist(), as_keys(design.labels, scan.as_text), strict=True)
        sampled = {key: c for c, key in enumerate(own)}
        cell_place = np.array([sampled.get(key, -1) for key in keys])
        expected = (areas >= 0) & scan.wanted[areas]
        lacking = expected & ~np.isin(np.arange(len(areas)), cell_place)
        if lacking.any():
            where = named("area", self.data.areas[np.unique(design.cluster_areas[lacking])])
            subject = (
                f"Column {self.cluster!r} of the population lacks the sampled "
                f"{named('cluster', design.labels[lacking].unique())}, of {where}."
            )
            advice = "If the two tables do not number their clusters alike, pass clusters=False."
            if lacking.sum() > expected.sum() / 2:
                examples = listing([label for _, label in keys[:3]])
                raise InputError(f"{subject} Its ids look like {examples}. {advice}")
            warn(f"{subject} Their units inform only the effects of their areas. {advice}")
        labels = rank_ids(_key(label, True) for _, label in keys)
        cell_rank = np.argsort(np.lexsort((labels, rank[cell_area])))
        return Layout(scan.areas, place, rank, True, cell_area, cell_place, cell_rank)

    def _seen(self) -> Seen:
        """The sample's own column is used if it has one, and otherwise the link to the census."""
        data, is_linked = self.data, self.options.unit is not None
        table = Table(data.frame, data.frame.index, "row", data.areas[data.codes])

        def numbers(name: Hashable, row: int) -> Array | None:
            if name in data.frame.columns:
                return _positive(table, name)[data.order]
            return self.linked[row] if is_linked else None

        weights = self.options.weights
        persons = np.ones(data.sample.size) if weights is None else numbers(weights, 1)
        lines = [numbers(name, 2 + j) for j, name in enumerate(self.targets.columns)]
        group = np.nan_to_num(self.linked[0], nan=-1).astype(np.intp)
        return Seen(group if is_linked else self._sample_groups(), persons, lines)

    def _sample_groups(self) -> Rows | None:
        data, scan, by = self.data, self.scan, self.options.columns
        areas = scan.place[data.sample.codes]
        if by is not None and all(name in data.frame.columns for name in by):
            known = {
                tuple(_key(v, scan.as_text) for v in key): code
                for key, code in self.groups.known.items()
            }
            columns = [as_keys(ids(data.frame, name)[data.order], scan.as_text) for name in by]
            keys = zip(*columns, strict=True) if by else [()] * len(areas)
            group = np.array([known.get(key, -1) for key in keys])
        else:  # the areas settle it, if none of them is split between groups
            groups, own = np.divmod(np.unique(np.concatenate(self.pairs)), len(scan.areas))
            if len(np.unique(own)) < len(own):
                return None
            of_area = np.full(len(scan.areas), -1)
            of_area[own] = groups
            group = of_area[areas]
        return np.where((areas >= 0) & scan.wanted[areas], group, -1)


def _key(label: Any, as_text: bool) -> Any:
    return digits(label) if as_text else label


def _positive(table: Table, name: Hashable) -> Array:
    values = table.numbers(name)
    table.refuse(np.isnan(values), name, "is missing")
    table.refuse(values <= 0, name, "is zero or negative", "Correct those rows, or remove them.")
    return values


def population_for_draws(n: object, population: Source | None) -> Source:
    """`draws` takes the number first, where `predict` takes the population."""
    if population is None or isinstance(n, pd.DataFrame | str | Path):
        raise InputError(
            "The draws of a unit-level model need their number and then the population, as in "
            "fit.draws(1000, census)."
        )
    return population
