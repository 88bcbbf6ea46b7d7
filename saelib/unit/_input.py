"""From a formula and a sample of units to checked arrays."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from saelib._errors import InputError
from saelib._frames import (
    Doubt,
    Formula,
    Matrix,
    Table,
    area_ids,
    check_frame,
    check_rank,
    column_doubts,
    design_matrix,
    lone_areas,
    parse,
)
from saelib._inference import check_outcome
from saelib._numerics import Array, Rows
from saelib.resampling import rank_ids
from saelib.transforms import Family
from saelib.unit._design import (
    Design,
    DesignOptions,
    check_clusters,
    read_clusters,
    read_variance_terms,
    read_weights,
)
from saelib.unit._sample import Sample


@dataclass(frozen=True, eq=False)
class UnitData:
    """`areas` are the sampled ones in the model's order, and `codes` place the frame's rows there.

    `order` lists the frame's rows in the model's order, which is that of `sample` and `y`.
    The rows of the `doubts` are the sampled areas.
    """

    formula: Formula
    matrix: Matrix
    frame: pd.DataFrame
    area: Hashable
    areas: pd.Index
    codes: Rows
    order: Rows
    sample: Sample
    transform: Family
    y: Array
    doubts: tuple[Doubt, ...]
    design: Design


def prepare(
    formula: str,
    frame: pd.DataFrame,
    area: Hashable,
    transform: Family,
    options: DesignOptions | None = None,
) -> UnitData:
    options = options or DesignOptions()
    frame = check_frame(frame, "sample")
    if area is None:
        raise InputError("Name the column of area ids with area=.")
    labels = area_ids(frame, area)
    table = Table(frame, frame.index, "row", labels)
    parsed = parse(formula, table)
    y = table.numbers(parsed.response)
    advice = "Remove those rows from the sample. Unobserved units belong only in the population."
    table.refuse(np.isnan(y), parsed.response, "is missing", advice)
    check_outcome(table, transform, parsed.response, y)
    matrix = design_matrix(parsed, table)
    check_rank(matrix, table, np.ones(len(y), dtype=bool))

    # One order for areas and units, however the rows came, so that a seed means the same draws.
    codes, areas = labels.factorize()
    rank = rank_ids(areas)
    codes, areas = rank[codes], plain_index(areas[np.argsort(rank)], area)
    weights = read_weights(table, options.weights)
    clusters, names = read_clusters(frame, options.cluster)
    terms = read_variance_terms(options.unit_variance, parsed, table)
    spread = terms.standardise(terms.matrix.values) if terms else np.zeros((0, len(y)))
    order = np.lexsort((*spread, weights, *matrix.values.T, y, clusters, codes))
    sample = Sample(matrix.values[order], codes[order])
    _check_identified(sample, y[order], parsed.response, area)
    _, first, nested = np.unique(
        (codes * len(names) + clusters)[order], return_index=True, return_inverse=True
    )
    names = names[clusters[order][first]]
    design = Design(options, sample, nested, names, weights[order], spread[:, order], terms)
    if design.is_clustered:
        check_clusters(design)
    transform = transform.prepared(y[None])
    if not transform.free and np.diff(transform.forward([y.min(), y.max()])) < 0:
        raise InputError(f"nested_error needs an increasing transformation, unlike {transform!r}.")
    doubts = [
        replace(doubt, rows=np.bincount(codes, doubt.rows) > 0)
        for doubt in column_doubts(parsed, matrix, table)
    ]
    # An area has a coefficient to itself if its indicator lies in the span of the covariates.
    lone = sample.n * (sample.means**2).sum(axis=0) > 1 - 1e-6
    doubts += lone_areas(areas, lone, sample.means)
    y, kept = y[order][None], (parsed, matrix, frame.copy(), area, areas, codes, order)
    return UnitData(*kept, sample, transform, y, tuple(doubts), design)


def plain_index(values: pd.Index, name: Hashable) -> pd.Index:
    """Ids of a categorical or nullable type, as ordinary numbers or text."""
    return pd.Index(list(values), name=name, tupleize_cols=False)


def _check_identified(sample: Sample, y: Array, response: str, area: Hashable) -> None:
    m, area_level = len(sample.n), sample.p - sample.within_rank
    if m <= area_level or m < 2:
        raise InputError(
            f"Column {area!r} has {m} sampled areas, and the formula has {area_level} terms that "
            "are constant within areas. The area variance needs more areas than that."
        )
    if sample.size <= m + sample.within_rank:
        raise InputError(
            f"Too few areas of column {area!r} have more than one unit to tell the unit variance "
            "from the area variance. With one value an area, use fay_herriot."
        )
    deviation = y - (sample.sums(y) / sample.n)[sample.codes]
    left = deviation - sample.deviations @ deviation @ sample.within_inverse @ sample.deviations
    if np.abs(left).max() <= 1e-12 * np.abs(y).max():
        raise InputError(f"Column {response!r} does not vary within areas, given the covariates.")
