"""A whole population of units, with what is known about its areas."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from saelib._errors import InputError, named
from saelib._frames import Table, area_table, check_frame, ids

SAMPLE_COLUMNS = ("weight", "stratum")


class Population:
    """Every unit of a population, with its outcomes. The tables are copied.

    Parameters
    ----------
    units
        One row for each unit.
    area
        The column that holds each unit's area.
    outcomes
        The columns that only a survey can observe. Estimators see them for sampled units alone.
    covariates
        One row for each area, with the area's id in the column `area`. By default it holds the
        area means of the other numeric columns of `units`.
    cluster
        The column that holds each unit's cluster, which `TwoStage` needs. Clusters are numbered
        within areas.
    measure
        The column that holds a positive measure of size, which `ProportionalToSize` needs.
    size
        The column of `covariates` that holds the number of units in each area. It is added if it
        is not there.

    Examples
    --------
    >>> homes = pd.DataFrame({"town": list("aabb"), "rent": [4, 6, 7, 9], "rooms": [1, 2, 2, 4]})
    >>> population = Population(homes, area="town", outcomes=["rent"])
    >>> population.covariates
      town  rooms  size
    0    a    1.5     2
    1    b    3.0     2
    >>> population.truth("rent").to_dict()
    {'a': 5.0, 'b': 8.0}
    """

    def __init__(
        self,
        units: pd.DataFrame,
        *,
        area: Hashable,
        outcomes: str | Sequence[str],
        covariates: pd.DataFrame | None = None,
        cluster: Hashable | None = None,
        measure: Hashable | None = None,
        size: Hashable = "size",
    ) -> None:
        check_frame(units, "units")
        if area is None:
            raise InputError("area must name the column that holds each unit's area.")
        self.units = units.copy()
        self.area, self.cluster, self.measure, self.size = area, cluster, measure, size
        self.outcomes = (outcomes,) if isinstance(outcomes, str) else tuple(outcomes)
        labels = ids(units, area)
        self.codes, areas = labels.factorize(sort=True)
        self.areas = areas.rename(area)
        self._check_units(Table(units, units.index, "row", labels))
        self.covariates = self._with_sizes(self._means() if covariates is None else covariates)

    @property
    def frame(self) -> pd.DataFrame:
        """A copy of the units without any of the outcomes."""
        return self.units.drop(columns=list(self.outcomes))

    def truth(self, outcome: str, *, below: float | None = None) -> pd.Series:
        """The true mean of an outcome in each area, or the share of its values `below` a line."""
        y = self.units[outcome].to_numpy(dtype=float)
        totals = np.bincount(self.codes, y if below is None else y < below)
        return pd.Series(totals / np.bincount(self.codes), self.areas, name=outcome)

    def _check_units(self, table: Table) -> None:
        for name in SAMPLE_COLUMNS:
            if name in self.units.columns:
                raise InputError(f"A sample adds the column {name!r}, so rename that of units.")
        for name in self.outcomes:
            missing = np.isnan(table.numbers(name, "For a share, code the outcome as 0 and 1."))
            table.refuse(missing, name, "is missing", "The truth needs a value for every unit.")
        if self.cluster is not None:
            ids(self.units, self.cluster)
        if self.measure is not None:
            unusable = ~(table.numbers(self.measure) > 0)
            table.refuse(unusable, self.measure, "is missing or not positive")

    def _means(self) -> pd.DataFrame:
        known = self.frame.drop(columns=[self.area, self.cluster], errors="ignore")
        means = known.select_dtypes(["number", "bool"]).groupby(self.codes).mean()
        return means.set_axis(self.areas).reset_index()

    def _with_sizes(self, covariates: pd.DataFrame) -> pd.DataFrame:
        table = area_table(covariates, self.area)
        if len(absent := self.areas.difference(table.labels)):
            raise InputError(f"covariates has no row for {named('area', absent)}.")
        if len(empty := table.labels.difference(self.areas)):
            raise InputError(f"units has no row in {named('area', empty)} of covariates.")
        counts = np.bincount(self.codes)[self.areas.get_indexer(table.labels)]
        result = covariates.copy()
        if self.size in covariates.columns:
            advice = "Pass another name as size=, and the numbers are added under that name."
            wrong = table.numbers(self.size) != counts
            table.refuse(wrong, self.size, "is not the number of units", advice)
        result[self.size] = counts
        return result
