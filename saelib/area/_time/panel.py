"""The rows of a panel on a grid of areas by periods, and the correlation of its sampling errors."""

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named
from saelib._frames import Table, area_ids, check_frame, ids
from saelib._numerics import Array, Mask, Rows
from saelib.area._gls import Design
from saelib.area._time.periods import read_periods
from saelib.resampling import rank_ids


@dataclass(frozen=True, eq=False)
class Panel:
    """`cells` is each row's place in the flattened grid. The areas are in the order of their ids.

    `positions` are the times of the `periods`, in steps. `correlation` is that of an area's
    sampling errors between the periods, or None if they are independent.
    """

    design: Design
    areas: pd.Index
    periods: pd.Index
    positions: Array
    cells: Rows
    correlation: Array | None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.areas), len(self.periods)

    @property
    def regular(self) -> bool:
        """Whether the periods are whole steps apart."""
        return bool((self.positions == self.positions.round()).all())

    @cached_property
    def lags(self) -> Array:
        return np.abs(self.positions[:, None] - self.positions)

    @cached_property
    def sampled_cells(self) -> Rows:
        return self.cells[self.design.sampled]

    @cached_property
    def seen(self) -> Array:
        """One in each cell that has a direct estimate, and zero in the others."""
        return self.spread(np.ones((1, self.design.m)))[0]

    @cached_property
    def X(self) -> Array:
        """The design's basis, as (areas, periods, coefficients). A cell with no row holds zeros."""
        X = np.zeros((self.seen.size, self.design.p))
        X[self.cells] = self.design.full_basis.T
        return X.reshape(*self.shape, -1)

    @cached_property
    def seen_lags(self) -> Array:
        """The lags, zero included, at which some area has two direct estimates."""
        return np.unique(self.lags[self.seen.T @ self.seen > 0].round(6))

    def spread(self, values: Array) -> Array:
        """From (replicates, sampled rows) to the grid, with zeros in the other cells."""
        grid = np.zeros((len(values), self.shape[0] * self.shape[1]))
        grid[:, self.sampled_cells] = values
        return grid.reshape(-1, *self.shape)

    def rows(self, grid: Array) -> Array:
        """From (replicates, areas, periods) to the rows of the table."""
        return grid.reshape(len(grid), -1)[:, self.cells]

    def sampled(self, grid: Array) -> Array:
        return grid.reshape(len(grid), -1)[:, self.sampled_cells]

    def diagonal(self, blocks: Array) -> Array:
        """From a matrix for each area to the rows of the table."""
        return self.rows(np.einsum("ritt->rit", blocks))


def panel_table(data: pd.DataFrame, area: Hashable | None, time: Hashable) -> Table:
    """A table that must have at most one row for each area and period."""
    data = check_frame(data)
    if time is None or area == time:
        raise InputError("time= must name the column of periods, and area= another column.")
    periods = ids(data, time)
    areas = area_ids(data, area)
    if area is None and time in areas.names and areas.nlevels > 1:
        areas = areas.droplevel(areas.names.index(time))
    if areas.nlevels > 1 or (area is None and (areas.is_unique or areas.name == time)):
        raise InputError("Name the column of area ids with area=.")
    labels = pd.MultiIndex.from_arrays([areas, periods])
    if not labels.is_unique:
        repeated = listing(labels[labels.duplicated()].unique().tolist())
        raise InputError(
            f"The table has more than one row for {repeated}. Give one row for each area and "
            "period."
        )
    return Table(data, labels)


def lay_out(labels: pd.Index, design: Design, correlation: Any) -> Panel:
    time = labels.names[1]
    codes, areas = labels.get_level_values(0).factorize()
    rank = rank_ids(areas)
    periods = read_periods(labels.get_level_values(1), time)
    surveyed = np.bincount(periods.codes[design.sampled], minlength=len(periods.labels)) > 0
    counts = np.bincount(codes[design.sampled])
    if counts.max() < 2:
        raise InputError(
            f"No area has direct estimates for two periods of column {time!r}, so nothing can be "
            "learnt about change over time. Use saelib.fay_herriot, or add more periods."
        )
    if np.count_nonzero(counts) < 2:
        raise InputError("The model needs direct estimates for at least two areas.")
    positions = periods.positions(surveyed)
    return Panel(
        design,
        areas[np.argsort(rank)].rename(labels.names[0]),
        periods.labels,
        positions,
        rank[codes] * len(positions) + periods.codes,
        _correlation(correlation, periods.labels, positions, surveyed),
    )


def _correlation(given: Any, periods: pd.Index, positions: Array, surveyed: Mask) -> Array | None:
    if given is None:
        return None
    times = positions[surveyed]
    own = _stated(given, periods[surveyed], np.abs(times[:, None] - times))
    if not np.isfinite(own).all() or not np.allclose(own, own.T) or np.abs(own).max() > 1 + 1e-9:
        raise InputError("sampling_correlation must be symmetric, with values between -1 and 1.")
    if not np.allclose(np.diag(own), 1):
        raise InputError("sampling_correlation must have ones on its diagonal.")
    if np.linalg.eigvalsh(own)[0] < 1e-6:
        raise InputError(
            "No sampling errors can have the correlations in sampling_correlation, because their "
            "matrix is not positive definite. A list begins with the correlation one period "
            "apart, and later lags count as zero: add them, or give one number r for r**lag."
        )
    full = np.eye(len(periods))
    full[np.ix_(surveyed, surveyed)] = own
    return full if np.count_nonzero(full) > len(full) else None


def _stated(given: Any, periods: pd.Index, lags: Array) -> Array:
    """The correlations between the periods that have a survey."""
    whole = np.allclose(lags, lags.round())
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        if not (-1 < float(given) < 1 and (whole or float(given) >= 0)):
            lowest = -1 if whole else 0
            raise InputError(f"sampling_correlation must lie between {lowest} and 1, not {given}.")
        return float(given) ** (lags.round() if whole else lags)
    if isinstance(given, pd.DataFrame):
        missing = ~(periods.isin(given.index) & periods.isin(given.columns))
        if missing.any() or not (given.index.is_unique and given.columns.is_unique):
            which = named("period", periods[missing]) if missing.any() else "each period"
            raise InputError(f"sampling_correlation needs one row and one column for {which}.")
        return given.loc[periods, periods].apply(pd.to_numeric, errors="coerce").to_numpy(float)
    if isinstance(given, list | tuple | np.ndarray) and all(
        isinstance(value, numbers.Real) for value in given
    ):
        if not whole:
            raise InputError(
                "The periods are not a whole number of steps apart, so sampling_correlation "
                "cannot be a list by lag. Give one number, or a DataFrame labelled by period."
            )
        by_lag = np.concatenate([[1.0], np.asarray(given, dtype=float), [0.0]])
        return by_lag[np.minimum(lags.round().astype(np.intp), len(by_lag) - 1)]
    raise InputError(
        "sampling_correlation must be a number, a list of the correlations 1, 2, ... periods "
        "apart, or a DataFrame with the periods as its index and its columns."
    )
