"""A stratified cluster design, and the variance of each area's total under it."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing
from saelib._frames import Table, area_ids, check_frame, ids
from saelib._numerics import Array, Mask, Rows


def sums(groups: Rows, values: Array | Mask) -> Array:
    return np.bincount(groups, values).astype(float)


def pairs(outer: Rows, inner: Rows) -> tuple[Rows, Rows, Rows]:
    """Number the distinct pairs. Give each row's pair, and each pair's outer and inner code."""
    base = int(inner.max()) + 1
    codes, keys = pd.factorize(outer.astype(np.int64) * base + inner)
    return codes, keys // base, keys % base


@dataclass(frozen=True, eq=False)
class Design:
    cluster: Rows  # of each row
    stratum: Rows  # of each cluster
    size: Array  # sampled clusters in each stratum
    unsampled: Array  # the share of each stratum's clusters that was left out: 1 − f

    @property
    def lonely(self) -> Mask:
        return (self.size == 1) & (self.unsampled > 0)

    def touches(self, area: Rows, strata: Mask) -> Mask:
        """Whether each area has a row in one of these strata."""
        return sums(area, strata[self.stratum[self.cluster]]) > 0

    def clusters(self, area: Rows, rows: Mask) -> Array:
        """The number of clusters in which each area has one of these rows."""
        cell, cell_area, _ = pairs(area, self.cluster)
        return sums(cell_area, sums(cell, rows) > 0)

    def variance(self, area: Rows, z: Array, adjust: bool) -> Array:
        """Σ_h (1 − f_h) k_h/(k_h − 1) Σ_c (t_hc − t̄_h)², where t totals an area's z by cluster.

        All k_h clusters count, but those that miss the area have t = 0 and are never stored.
        A lonely stratum adds (1 − f_h) t² if `adjust`, and otherwise nothing.
        """
        cell, cell_area, cell_cluster = pairs(area, self.cluster)
        part, part_area, part_stratum = pairs(cell_area, self.stratum[cell_cluster])
        total, k = sums(cell, z), self.size[part_stratum]
        mean = sums(part, total) / k
        squares = sums(part, (total - mean[part]) ** 2) + (k - np.bincount(part)) * mean**2
        spread = np.where(k == 1, adjust * mean**2, squares * k / np.maximum(k - 1, 1))
        return sums(part_area, self.unsampled[part_stratum] * spread)


def read_design(
    table: Table,
    strata: Hashable | None,
    cluster: Hashable | None,
    stratum_size: Hashable | None,
    lonely_stratum: str,
) -> Design:
    rows = len(table.frame)
    stratum, names = np.zeros(rows, np.intp), pd.Index([0])
    if strata is not None:
        stratum, names = ids(table.frame, strata).factorize()
    within = np.arange(rows) if cluster is None else ids(table.frame, cluster).factorize()[0]
    codes, cluster_stratum, _ = pairs(stratum, within)
    size = np.bincount(cluster_stratum).astype(float)
    noun = "unit" if cluster is None else "cluster"

    unsampled = np.ones_like(size)
    if stratum_size is not None:
        given = table.numbers(stratum_size)
        table.refuse(np.isnan(given), stratum_size, "is missing")
        whole = given[np.unique(stratum, return_index=True)[1]]
        advice = f"Give the number of {noun}s in the stratum's population."
        table.refuse(given != whole[stratum], stratum_size, "varies within a stratum", advice)
        table.refuse(given < size[stratum], stratum_size, "is less than the sample", advice)
        unsampled = 1 - size / whole

    design = Design(codes, cluster_stratum, size, unsampled)
    if strata is not None and lonely_stratum == "raise" and design.lonely.any():
        raise InputError(
            f"Column {strata!r} has strata with one sampled {noun}, whose variance cannot be "
            f"estimated: {listing(names[design.lonely])}. Merge each with a similar stratum, or "
            "pass lonely_stratum='adjust' (cautious) or 'certainty' (it was certain to be drawn)."
        )
    return design


def unit_records(sample: pd.DataFrame, area: Hashable) -> Table:
    sample = check_frame(sample, "sample")
    if area is None:
        raise InputError("area must name the column that holds each unit's area.")
    return Table(sample, sample.index, "row", area_ids(sample, area))


def read_weights(table: Table, name: Hashable | None) -> Array:
    if name is None:
        return np.ones(len(table.frame))
    w = table.numbers(name)
    table.refuse(np.isnan(w), name, "is missing")
    table.refuse(w < 0, name, "is negative")
    return w


def centre(area: Rows, y: Array, share: Array) -> tuple[Array, Array]:
    """Means and residuals, measured from each area's least value so that equal values give 0."""
    least = np.full(area.max() + 1, y.max())
    np.minimum.at(least, area[share > 0], y[share > 0])
    above = y - least[area]
    shift = sums(area, share * above)
    return least + shift, above - shift[area]
