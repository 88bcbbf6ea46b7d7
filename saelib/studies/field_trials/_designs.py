"""Sampling designs in which every area is a stratum.

Every stage of every design is a systematic sample from a list in random order. That gives a fixed
sample size and exactly the stated inclusion probabilities. When the probabilities are equal, it is
a simple random sample without replacement.
"""

from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from saelib._errors import InputError, check_choice, check_count, named
from saelib._numerics import Array, Rows
from saelib.studies.field_trials._population import Population

Sizes: TypeAlias = int | tuple[int, int] | pd.Series


@dataclass(frozen=True, eq=False)
class Stage:
    """Items in groups, with inclusion probabilities that add up to a whole number in each group."""

    group: Rows
    probability: Array

    def draw(self, random: np.random.Generator, among: Rows | None = None) -> Rows:
        """The positions of the sampled items. `among` restricts the draw to some whole groups."""
        items = np.arange(len(self.group)) if among is None else among
        items = items[np.argsort(self.group[items] + random.random(len(items)))]
        counts = np.rint(np.bincount(self.group[items], self.probability[items])).astype(int)
        points = np.arange(counts.sum()) + np.repeat(random.random(len(counts)), counts)
        ends = np.cumsum(self.probability[items])
        return np.sort(items[np.searchsorted(ends[:-1], points, side="right")])


@dataclass(frozen=True, eq=False)
class Plan:
    """A design applied to a population. The groups of `units` are the items of `clusters`."""

    units: Stage
    clusters: Stage | None = None

    @property
    def probability(self) -> Array:
        first = 1 if self.clusters is None else self.clusters.probability[self.units.group]
        return first * self.units.probability

    def draw(self, random: np.random.Generator) -> Rows:
        if self.clusters is None:
            return self.units.draw(random)
        chosen = np.zeros(len(self.clusters.group), dtype=bool)
        chosen[self.clusters.draw(random)] = True
        return self.units.draw(random, np.flatnonzero(chosen[self.units.group]))


@dataclass(frozen=True, eq=False)
class SimpleRandom:
    """A simple random sample without replacement from each area.

    Parameters
    ----------
    sizes
        The number of units from each area: one number, a Series by area, or a range such as
        ``(2, 20)``. An area that has too few units is fully counted. A range is spread evenly
        over the areas in a shuffled order, which is the same in every sample, and it takes more
        than half of an area only to reach its lower end.
    """

    sizes: Sizes = (2, 20)

    def plan(self, population: Population) -> Plan:
        """Prepare the draws from a population. `Trial` calls this."""
        area = population.codes
        return Plan(_stage(area, np.ones(len(area)), _allocate(self.sizes, area, population.areas)))


@dataclass(frozen=True, eq=False)
class ProportionalToSize:
    """A sample from each area, with probabilities proportional to the population's `measure`.

    A unit whose probability would exceed 1 is always taken, with a weight of 1, and the others
    share the rest of the sample. Such a unit stays in its area's stratum.

    Parameters
    ----------
    sizes
        The number of units from each area, as in `SimpleRandom`.
    """

    sizes: Sizes = (2, 20)

    def plan(self, population: Population) -> Plan:
        """Prepare the draws from a population. `Trial` calls this."""
        if population.measure is None:
            raise InputError("ProportionalToSize needs a Population that names its measure=.")
        area, measure = population.codes, population.units[population.measure].to_numpy(float)
        return Plan(_stage(area, measure, _allocate(self.sizes, area, population.areas)))


@dataclass(frozen=True, eq=False)
class Informative:
    """A sample from each area, with probabilities proportional to a power of an outcome.

    No covariate can account for such a design. Only the weights tell an estimator about it.

    Parameters
    ----------
    outcome
        One of the population's outcomes. It must be positive.
    power
        A positive power favours large values, and a negative one favours small values.
    sizes
        The number of units from each area, as in `SimpleRandom`.
    """

    outcome: str
    power: float = 1.0
    sizes: Sizes = (2, 20)

    def plan(self, population: Population) -> Plan:
        """Prepare the draws from a population. `Trial` calls this."""
        check_choice("outcome", self.outcome, population.outcomes)
        if not (isinstance(self.power, Real) and np.isfinite(float(self.power))):
            raise InputError(f"power must be a finite number, not {self.power!r}.")
        area, y = population.codes, population.units[self.outcome].to_numpy(float)
        if (y <= 0).any():
            where = named("area", population.areas[np.unique(area[y <= 0])])
            raise InputError(
                f"Informative needs a positive outcome, but {self.outcome!r} is zero or negative "
                f"in {where}."
            )
        return Plan(_stage(area, y**self.power, _allocate(self.sizes, area, population.areas)))


@dataclass(frozen=True, eq=False)
class TwoStage:
    """Clusters from each area in proportion to their numbers of units, and then units from those.

    Parameters
    ----------
    clusters
        The number of clusters from each area, given like the `sizes` of `SimpleRandom`.
    units
        The size of the simple random sample from each chosen cluster. A smaller cluster is fully
        counted.
    """

    clusters: Sizes = (2, 6)
    units: int = 4

    def plan(self, population: Population) -> Plan:
        """Prepare the draws from a population. `Trial` calls this."""
        if population.cluster is None:
            raise InputError("TwoStage needs a Population that names its cluster=.")
        check_count("units", self.units, 1)
        within, labels = pd.factorize(population.units[population.cluster])
        keys, cluster = np.unique(population.codes * len(labels) + within, return_inverse=True)
        area, members = keys // len(labels), np.bincount(cluster)
        return Plan(
            _stage(cluster, np.ones(len(cluster)), np.minimum(self.units, members)),
            _stage(area, members.astype(float), _allocate(self.clusters, area, population.areas)),
        )


def _stage(group: Rows, measure: Array, n: Rows) -> Stage:
    """Probabilities min(1, c × measure), with the c that makes them add up to n in each group."""
    certain = np.zeros(len(group), dtype=bool)
    while True:
        left = n - np.bincount(group, certain)
        total = np.bincount(group, np.where(certain, 0, measure))
        share = measure / np.where(total > 0, total, 1)[group]
        probability = np.where(certain, 1, left[group] * share)
        if not (probability > 1).any():
            return Stage(group, probability)
        certain |= probability > 1


def _allocate(sizes: Sizes, area: Rows, areas: pd.Index) -> Rows:
    """How many items to take from each area."""
    available = np.bincount(area)
    if isinstance(sizes, pd.Series):
        if not sizes.index.is_unique:
            raise InputError("The sample sizes must name each area only once.")
        n = pd.to_numeric(sizes.reindex(areas), errors="coerce").to_numpy(float, na_value=np.nan)
        if (wrong := ~(n >= 1) | (n != np.floor(n))).any():
            raise InputError(
                f"Give a whole sample size of at least 1 for {named('area', areas[wrong])}."
            )
    elif isinstance(sizes, tuple) and len(sizes) == 2:
        low, high = sizes
        check_count("The smallest sample size", low, 1)
        check_count("The largest sample size", high, low)
        spread = np.random.default_rng(0).permutation(np.linspace(low, high, len(areas)).round())
        n = np.minimum(spread, np.maximum(low, available // 2))
    else:
        check_count("A sample size that is not a Series or a tuple (low, high)", sizes, 1)
        n = np.full(len(areas), sizes)
    return np.minimum(n, available).astype(int)
