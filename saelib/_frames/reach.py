"""Does the sample say anything about the covariates at which the model has to predict?"""

import numpy as np
import pandas as pd

from saelib._errors import listing, named
from saelib._frames.columns import Table
from saelib._frames.doubts import Doubt, is_code, total_doubts
from saelib._frames.formula import Formula, Matrix
from saelib._frames.results import CODE, EXTRAPOLATED, LONE, SCALE
from saelib._numerics import Array, Mask, Rows

_FAR = 2  # widths of the sample's range, by which an area lies beyond that range
_FAR_UNIT = 100  # the same for one unit, since a skewed covariate has a long tail in a census
_LEVERAGE = 50  # times the largest leverage in the sample
_ADVICE = (
    "The model is extrapolating, and the MSE does not allow for a regression that fails there. "
    "Check for a code for a missing value, a different unit, or a skewed covariate that needs "
    "np.log()."
)


def area_reach(matrix: Matrix, areas: pd.Index, sampled: Mask, basis: Array) -> list[Doubt]:
    """`basis` has a column for each area, and its rows are orthonormal in the sampled ones."""
    leverage = np.einsum("pi,pi->i", basis, basis)
    doubts = lone_areas(areas, sampled & (leverage > 1 - 1e-6), basis)
    if sampled.all():
        return doubts
    seen = matrix.values[sampled]
    beyond = _beyond(matrix.values, seen.min(axis=0), seen.max(axis=0), len(seen))
    # Each covariate may be ordinary while their combination is not.
    rows = beyond.any(axis=1) | (leverage > max(_LEVERAGE * leverage[sampled].max(), 1))
    return doubts + _extrapolated(matrix, areas, rows, beyond)


def lone_areas(areas: pd.Index, lone: Mask, basis: Array) -> list[Doubt]:
    """The `lone` areas have a coefficient to themselves. Others may depend on that coefficient."""
    if not lone.any():
        return []
    own = basis[:, lone] / np.einsum("pi,pi->i", basis[:, lone], basis[:, lone])
    rows = lone | (np.abs(own.T @ basis) > 0.5).any(axis=0)
    message = (
        f"A coefficient rests on one sampled area alone, in {named('area', areas[lone])}, so the "
        "estimate there borrows nothing from other areas. This happens when a level of a factor "
        "has one sampled area, or when a covariate is extreme. Merge that level with another, or "
        "check the covariates."
    )
    return [Doubt(LONE, rows, message)]


def _beyond(X: Array, lowest: Array, highest: Array, count: int, widths: float = _FAR) -> Mask:
    # The range of a few values understates the spread, so a small sample gets a wider margin.
    margin = widths * (1 + 5 / count) * (highest - lowest) + 1e-9 * np.abs(highest)
    return (lowest - margin > X) | (highest + margin < X)


def _extrapolated(matrix: Matrix, areas: pd.Index, rows: Mask, beyond: Mask) -> list[Doubt]:
    if not rows.any():
        return []
    terms = [matrix.names[j] for j in np.flatnonzero(beyond.any(axis=0))]
    which = f" ({listing(terms)})" if terms else ""
    message = (
        f"The covariates{which} lie far outside those of the sample in "
        f"{named('area', areas[rows])}. {_ADVICE}"
    )
    return [Doubt(EXTRAPOLATED, rows, message)]


class PopulationWatch:
    """Compares a population's covariates with the sample's, as its chunks go by the first time."""

    def __init__(self, formula: Formula, matrix: Matrix, sample: pd.DataFrame, areas: int) -> None:
        self.matrix, p = matrix, len(matrix.names)
        self.ends = matrix.values.min(axis=0), matrix.values.max(axis=0)
        table = Table(sample, sample.index, "row")
        numbers = {n: table.numbers(n) for n in formula.covariates if n not in matrix.levels}
        self.ranges = {name: (x.min(), x.max()) for name, x in numbers.items()}
        self.coded = {name: np.zeros(areas, dtype=bool) for name in numbers}
        self.rows, self.size, self.totals = 0, np.zeros(areas), np.zeros((areas, p))
        self.wild = np.zeros((areas, p), dtype=bool)
        self.lowest, self.highest = np.full(p, np.inf), np.full(p, -np.inf)

    def look(self, table: Table, X: Array, codes: Rows, start: int) -> None:
        """Take in the units from row `start` on, whose areas are `codes`."""
        if start < self.rows:
            return
        self.rows += len(X)
        self.size += np.bincount(codes, minlength=len(self.size))
        for j, x in enumerate(X.T):
            self.totals[:, j] += np.bincount(codes, x, len(self.size))
        extremes = np.array([X.min(axis=0), X.max(axis=0)])
        self.lowest = np.minimum(self.lowest, extremes[0])
        self.highest = np.maximum(self.highest, extremes[1])
        if self._beyond(extremes, _FAR_UNIT).any():
            units, terms = np.nonzero(self._beyond(X, _FAR_UNIT))
            self.wild[codes[units], terms] = True
        for name, (lowest, highest) in self.ranges.items():
            values = table.numbers(name)
            outside = np.flatnonzero((values < lowest) | (values > highest))
            x = values[outside]
            # The long tail of a census holds 99 or 999 by chance, so those must lie further out.
            coded = is_code(x, lowest, highest) & ((x < 0) | (x > 10 * highest))
            self.coded[name][codes[outside[coded]]] = True

    def look_at_means(self, means: Array, size: Array) -> None:
        self.size, self.totals = size, means * size[:, None]

    def doubts(self, areas: pd.Index) -> list[Doubt]:
        doubts = total_doubts(areas)
        if not self.size.all():
            return doubts
        for name, rows in self.coded.items():
            if rows.any():
                message = (
                    f"Column {name!r} of the population seems to hold a code for a missing value, "
                    f"such as -999, in {named('area', areas[rows])}. It is used as a number, so "
                    "replace it by a real value."
                )
                doubts.append(Doubt(CODE, rows, message))
        beyond = self._beyond(self.totals / self.size[:, None], _FAR) | self.wild
        rows = np.asarray(beyond.any(axis=1))
        return doubts + (self._scale(areas) or _extrapolated(self.matrix, areas, rows, beyond))

    def _beyond(self, X: Array, widths: float) -> Mask:
        return _beyond(X, *self.ends, len(self.matrix.values), widths)

    def _scale(self, areas: pd.Index) -> list[Doubt]:
        """The sample is a part of the population, so it cannot lie apart from it or be wider."""
        X, (lowest, highest) = self.matrix.values, self.ends
        typical = np.median(self.totals / self.size[:, None], axis=0)
        slack = 1e-9 * np.abs(X).max(axis=0)
        apart = (typical < lowest - slack) | (typical > highest + slack)
        narrow = (self.rows > 0) & (self.highest - self.lowest < (highest - lowest) / 8)
        doubts = []
        for j in np.flatnonzero(apart | narrow):
            message = (
                f"The term {self.matrix.names[j]!r} has a mean of {typical[j]:.4g} in a typical "
                f"area of the population, but in the sample it has a mean of {X[:, j].mean():.4g} "
                f"and runs from {lowest[j]:.4g} to {highest[j]:.4g}. Every estimate is in doubt. "
                "Check that both tables give it in the same unit and with the same definition."
            )
            doubts.append(Doubt(SCALE, np.ones(len(areas), dtype=bool), message))
        return doubts
