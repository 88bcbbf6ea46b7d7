"""The levels of a benchmark, and the adjustments that meet their targets.

Each method adds aᵢ(T − Σwθ̂)/Σwa to θ̂ᵢ, which makes Σwθ̂ equal T. The aᵢ are θ̂ᵢ (ratio),
1 (difference) or wᵢ·mseᵢ, which gives the least Σ change²/mse. An exact area has aᵢ = 0.

A target from another source, with the variance s², is evidence like any other. If Σwθ̂ has the
MSE V, the best estimate of the region's mean goes the share V/(V + s²) of the way to the target.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, named, warn
from saelib._frames import refuse_areas
from saelib._inference import standardised
from saelib._numerics import Array, Mask
from saelib.analysis._regions import Regions, by_region, or_column, read_regions

_LARGE = 0.25
_STUCK = "The target cannot be met: no estimate with any weight can move"


@dataclass(frozen=True, eq=False)
class Level:
    """`goal` and `se` are on the scale of means. Times `unit`, they are as the user gave them."""

    regions: Regions
    goal: Array
    se: Array
    unit: Array


def read_levels(
    table: pd.DataFrame, w: Array, by: Any, target: Any, target_se: Any, total: bool
) -> list[Level]:
    """The levels from the coarsest to the finest."""
    if not (isinstance(by, list) and isinstance(target, list)):
        by, target, target_se = [by], [target], [target_se]
    errors = [None] * len(by) if target_se is None else target_se
    if not (isinstance(errors, list) and len(by) == len(target) == len(errors) > 0):
        raise InputError("For nested levels, by, target and any target_se are lists of one length.")
    if len({se is None for se in errors}) > 1:
        raise InputError("Give target_se at every level. It is 0 for a target that has no error.")
    levels = [_level(table, w, *one, total) for one in zip(by, target, errors, strict=True)]
    levels.sort(key=lambda level: len(level.goal))
    for outer, inner in pairwise(levels):
        parents = pd.Series(outer.regions.codes).groupby(inner.regions.codes).nunique()
        if len(split := inner.regions.labels[parents > 1]):
            raise InputError(
                f"The levels are not nested: the areas of {named('region', split)} lie in more "
                "than one region of the level above."
            )
    return levels


def _level(table: pd.DataFrame, w: Array, by: Any, target: Any, se: Any, total: bool) -> Level:
    regions = read_regions(None if by is None else or_column(table, by, "by"), table.index, w)
    if by is None and np.ndim(target) == 0 and not isinstance(target, dict):
        regions = Regions(np.zeros(len(w), dtype=np.intp), pd.Index(["all"]), w)
    try:
        goal = by_region(target, regions, "target", shared=by is None)
    except InputError:
        if by is not None or len(regions.labels) > 1:
            raise
        message = "target must be one finite number. For targets by region, give by=."
        raise InputError(message) from None
    error = by_region(0 if se is None else se, regions, "target_se", shared=True)
    if (error < 0).any():
        raise InputError(f"target_se is negative for {named('region', regions.labels[error < 0])}.")
    unit = regions.size if total else np.ones_like(goal)
    return Level(regions, goal / unit, error / unit, unit)


def warn_if_far(levels: list[Level], estimate: Array, areas: pd.Index, total: bool) -> bool:
    for level in levels:
        current, scale = level.regions.means(np.array([estimate, np.abs(estimate)]))
        if (large := np.abs(level.goal - current) > _LARGE * scale).any():
            rows = large[level.regions.codes]
            first = level.regions.codes[np.argmax(rows)]
            warn(
                f"The target {(level.goal * level.unit)[first]:.6g} is far from the estimates' "
                f"weighted {'sum' if total else 'mean'}, {(current * level.unit)[first]:.6g}, in "
                f"{named('area', areas[rows])}. Check its unit: it is a mean or rate by default, "
                "and a sum with total=True."
            )
            return True
    return False


@dataclass(frozen=True, eq=False)
class Adjuster:
    """A table's estimates, and the method by which they move."""

    method: str
    estimate: Array
    mse: Array
    exact: Mask
    areas: pd.Index

    def to_exact_targets(self, levels: list[Level]) -> Array:
        """The changes. Each level's targets are first moved to agree with the level above."""
        above = levels[0]
        for level in levels[1:]:
            regions, codes = level.regions, level.regions.codes
            goal, fixed = (
                level.goal[codes],
                (regions.totals(np.where(self.exact, 0.0, 1.0)) == 0)[codes],
            )
            by_mse = regions.means(regions.w * np.nan_to_num(self.mse))[codes]
            change = self._change(above, goal, self._shares(goal, by_mse, fixed))
            above = replace(level, goal=regions.means(goal + change))
        shares = self._shares(self.estimate, above.regions.w * self.mse, self.exact)
        return self._change(above, self.estimate, shares)

    def to_uncertain_targets(self, levels: list[Level], errors: Array) -> tuple[Array, Array]:
        """The changes and the new MSEs. `errors` are joint draws of the estimates' errors.

        Each draw moves as the estimates do, towards a target with an error of its own.
        """
        estimate, rng = self.estimate, np.random.default_rng(0)
        negligible = 1e-20 * np.mean(errors**2)
        for level in reversed(levels):
            regions, codes = level.regions, level.regions.codes
            regional = regions.means(errors)
            mse = np.mean(regional**2, axis=0)
            movable = mse > negligible
            weight = np.divide(mse, mse + level.se**2, out=1.0 * (level.se == 0), where=movable)
            covariance = np.mean(errors * regional[:, codes], axis=0)
            shares = self._shares(estimate, covariance, self.exact | ~movable[codes])
            current, room = regions.means(np.array([estimate, shares]))
            aim = replace(level, goal=current + weight * (level.goal - current))
            estimate = estimate + self._change(aim, estimate, shares)
            noise = level.se * standardised(rng.standard_normal(regional.shape))[0]
            gain = shares * (weight / np.where(room == 0, np.inf, room))[codes]
            errors = errors + gain * (noise - regional)[:, codes]
        return estimate - self.estimate, np.mean(errors**2, axis=0)

    def _shares(self, values: Array, by_mse: Array, fixed: Mask) -> Array:
        shares = {"ratio": values, "difference": np.ones_like(values), "mse": by_mse}
        return np.where(fixed, 0.0, shares[self.method])

    def _change(self, level: Level, values: Array, shares: Array) -> Array:
        codes = level.regions.codes
        current, room, scale = level.regions.means(np.array([values, shares, np.abs(values)]))
        gap = level.goal - current
        refuse_areas(((room == 0) & (np.abs(gap) > 1e-12 * scale))[codes], self.areas, _STUCK)
        return shares * (gap / np.where(room == 0, np.inf, room))[codes]
