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

    def reordered(self, order: Rows) -> "Design":
        """For the rows in this order, with clusters and strata numbered as they then appear."""
        cluster, old = pd.factorize(self.cluster[order])
        stratum, kept = pd.factorize(self.stratum[old])
        return Design(cluster, stratum, self.size[kept], self.unsampled[kept])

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

    def covariance(self, area: Rows, z: Array, shared: Array, adjust: bool) -> Array:
        """The covariance of each area's total of z with the whole sample's total of `shared`."""
        total, k = sums(self.cluster, shared), self.size[self.stratum]
        centred = total - sums(self.stratum, total)[self.stratum] / k
        spread = np.where(k == 1, adjust * total, centred * k / np.maximum(k - 1, 1))
        return sums(area, z * (self.unsampled[self.stratum] * spread)[self.cluster])

    def averaging(self, area: Rows) -> Array:
        """The factor that gives each lonely stratum the mean variance of the area's other ones."""
        _, part_area, part_stratum = pairs(area, self.stratum[self.cluster])
        others = sums(part_area, ~self.lonely[part_stratum])
        return np.bincount(part_area) / np.maximum(others, 1)

    def resample(self, rng: np.random.Generator, adjust: bool) -> Array:
        """Each row's relative change of weight in the rescaled bootstrap of Rao, Wu and Yue.

        It draws k − 1 of a stratum's k clusters. A total then has the variance of `variance`.
        """
        k, clusters = self.size[self.stratum], len(self.stratum)
        members = np.argsort(self.stratum, kind="stable")
        first = (np.cumsum(self.size) - self.size).astype(np.intp)
        strata = np.repeat(np.arange(len(self.size)), self.size.astype(np.intp) - 1)
        drawn = members[first[strata] + rng.integers(self.size[strata].astype(np.intp))]
        change = np.bincount(drawn, minlength=clusters) * k / np.maximum(k - 1, 1) - 1
        change[k == 1] = adjust * rng.choice([-1.0, 1.0], int((k == 1).sum()))
        return (np.sqrt(self.unsampled)[self.stratum] * change)[self.cluster]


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


def second_stage(table: Table, first: Design, cluster_size: Hashable, lonely: str) -> Design:
    """The sampling of units within clusters, which is a stratified design of its own."""
    given, size = table.numbers(cluster_size), np.bincount(first.cluster).astype(float)
    table.refuse(np.isnan(given), cluster_size, "is missing")
    whole = given[np.unique(first.cluster, return_index=True)[1]]
    advice = "Give the number of units in the cluster's population."
    table.refuse(given != whole[first.cluster], cluster_size, "varies within a cluster", advice)
    table.refuse(given < size[first.cluster], cluster_size, "is less than the sample", advice)
    unsampled = (1 - first.unsampled[first.stratum]) * (1 - size / whole)
    design = Design(np.arange(len(given)), first.cluster, size, unsampled)
    if lonely == "raise":
        fault = "shows a cluster of several units with only one of them sampled"
        advice = "Its variance cannot be estimated. Pass lonely_stratum='adjust' (cautious)."
        table.refuse(design.lonely[first.cluster], cluster_size, fault, advice)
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
