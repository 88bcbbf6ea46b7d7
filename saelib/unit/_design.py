"""How the sample was drawn: its weights and clusters, and the covariates of the unit variance."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice, check_flag
from saelib._frames import Formula, Matrix, Table, check_rank, design_matrix, ids, parse
from saelib._numerics import Array, Rows, orthonormaliser
from saelib.resampling import rank_ids
from saelib.unit._sample import Sample


@dataclass(frozen=True)
class DesignOptions:
    """The arguments of a unit-level model that describe the design."""

    weights: Hashable | None = None
    cluster: Hashable | None = None
    unit_variance: str | None = None
    weight_scaling: str | None = None
    weighted_variances: bool = False

    def __post_init__(self) -> None:
        check_choice("weight_scaling", self.weight_scaling, ("area", "effective", None))
        check_flag("weighted_variances", self.weighted_variances)
        if self.weights is None and (self.weight_scaling or self.weighted_variances):
            raise InputError("weight_scaling and weighted_variances apply only with weights=.")


@dataclass(frozen=True, eq=False)
class VarianceTerms:
    """The covariates of the log of the unit variance. `to_coef` undoes their standardisation."""

    formula: Formula
    matrix: Matrix
    centre: Array
    to_coef: Array

    def standardise(self, values: Array) -> Array:
        """From a design matrix to (terms, units), without the intercept."""
        return self.to_coef.T @ (values[:, 1:] - self.centre).T


@dataclass(frozen=True, eq=False)
class Design:
    """Units are sorted by area and then by cluster. Without clusters, each area is one cluster.

    `survey_weights` are as given, and 1 if none were. `spread` has the standardised covariates
    of the unit variance, and no rows if that is constant. `labels` has the id of each cluster.
    """

    options: DesignOptions
    sample: Sample
    clusters: Rows
    labels: pd.Index
    survey_weights: Array
    spread: Array
    terms: VarianceTerms | None

    @property
    def is_clustered(self) -> bool:
        return self.options.cluster is not None

    @property
    def is_weighted(self) -> bool:
        return self.options.weights is not None

    @property
    def is_onefold(self) -> bool:
        """Whether the variances are those of the basic model."""
        return not self.is_clustered and self.terms is None

    @property
    def is_plain(self) -> bool:
        return self.is_onefold and not self.is_weighted

    @cached_property
    def starts(self) -> Rows:
        """The first unit of each cluster."""
        return np.flatnonzero(np.diff(self.clusters, prepend=-1))

    @cached_property
    def cluster_areas(self) -> Rows:
        return self.sample.codes[self.starts]

    @cached_property
    def first_clusters(self) -> Rows:
        return self.clusters[self.sample.starts]

    def by_cluster(self, values: Array) -> Array:
        """Sum a last axis of units within clusters."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def by_area(self, values: Array) -> Array:
        """Sum a last axis of clusters within areas."""
        return np.add.reduceat(values, self.first_clusters, axis=-1)

    def scaled(self, scaling: str | None) -> Array:
        """Weights that sum, in each area, to its sample size or its effective sample size."""
        w, sample = self.survey_weights / self.survey_weights.mean(), self.sample
        if scaling is None:
            return w
        total = sample.sums(w)
        wanted = sample.n if scaling == "area" else total**2 / sample.sums(w * w)
        return w * (wanted / total)[sample.codes]

    def describe_weights(self) -> str:
        options = self.options
        if not self.is_weighted:
            return ""
        size = {"area": "sample size", "effective": "effective sample size"}
        scaled = (
            options.weight_scaling and f", rescaled to each area's {size[options.weight_scaling]}"
        )
        return (
            f"{options.weights}{scaled or ''}"
            + ", in the variances too" * options.weighted_variances
        )

    @cached_property
    def weights(self) -> Array:
        """The weights that the model uses."""
        return self.scaled(self.options.weight_scaling)


def read_weights(table: Table, name: Hashable | None) -> Array:
    if name is None:
        return np.ones(len(table.frame))
    w = table.numbers(name)
    table.refuse(np.isnan(w), name, "is missing")
    table.refuse(w <= 0, name, "is zero or negative", "Remove those rows, or give their weights.")
    return w


def read_clusters(frame: pd.DataFrame, name: Hashable | None) -> tuple[Rows, pd.Index]:
    """Each row's place among the sorted ids, and those ids."""
    if name is None:
        return np.zeros(len(frame), dtype=np.intp), pd.Index([0])
    codes, labels = ids(frame, name).factorize()
    rank = rank_ids(labels)
    return rank[codes], labels[np.argsort(rank)]


def read_variance_terms(text: str | None, model: Formula, table: Table) -> VarianceTerms | None:
    if text is None:
        return None
    if not isinstance(text, str) or "~" in text.strip().removeprefix("~"):
        raise InputError(f"unit_variance must list covariates, as in 'x1 + x2', not {text!r}.")
    formula = parse(f"`{model.response}` ~ {text.strip().removeprefix('~')}", table)
    matrix = design_matrix(formula, table)
    if matrix.names[0] != "Intercept" or len(matrix.names) < 2:
        raise InputError(
            f"unit_variance={text!r} must name at least one covariate, and keep the intercept."
        )
    check_rank(matrix, table, np.ones(len(table.frame), dtype=bool))
    values = matrix.values[:, 1:]
    centre = values.mean(axis=0)
    return VarianceTerms(
        formula, matrix, centre, orthonormaliser(values - centre) * np.sqrt(len(values))
    )


def check_clusters(design: Design) -> None:
    name, sample, count = design.options.cluster, design.sample, len(design.starts)
    if count == len(sample.n):
        raise InputError(
            f"Each sampled area has one cluster of column {name!r}, so the cluster variance "
            "cannot be told from the area variance. Leave out cluster=, or use larger areas."
        )
    means = design.by_cluster(sample.basis) / np.bincount(design.clusters)
    deviations = sample.basis - means[:, design.clusters]
    rank = int((np.linalg.eigvalsh(deviations @ deviations.T) > 1e-13).sum())
    if sample.size <= count + rank:
        raise InputError(
            f"Too few clusters of column {name!r} have more than one unit to tell the cluster "
            "variance from the unit variance. Leave out cluster=."
        )
    if count - len(sample.n) <= sample.within_rank - rank:
        raise InputError(
            f"The formula explains every difference between the clusters of column {name!r} in "
            "an area, so their variance cannot be estimated. Use fewer terms, or leave out "
            "cluster=."
        )
