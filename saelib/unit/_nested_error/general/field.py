"""The model's distribution over a census: the effects of its areas and clusters."""

from dataclasses import dataclass, replace

import numpy as np

from saelib._numerics import Array, Rows, take
from saelib.transforms import Family
from saelib.unit._census import Group, Layout
from saelib.unit._nested_error.general.effects import Fitted, Shrinkage


@dataclass(frozen=True, eq=False)
class Units:
    """A group's unobserved units: h(y) = centre + shared × ξ + own × η + √variance × ε.

    The standard normals ξ, η and ε belong to an area, a cell and a unit. `shared` and `own`
    have a column for each of the group's cells, and `variance` has one or one for each unit.
    """

    group: Group
    h: Family
    centre: Array
    variance: Array
    shared: Array
    own: Array

    def marginal_variance(self) -> Array:
        cells = self.shared**2 + self.own**2
        return self.variance + (cells if cells.shape[1] == 1 else cells[:, self.group.cell])

    def common_variance(self) -> Array:
        """Of the mean of the effects over the group."""
        g = self.group
        share = np.bincount(g.cell, g.weight, len(g.cells)) / g.weight.sum()
        areas = np.add.reduceat(share * self.shared, g.first_cells, axis=1)
        return ((areas**2).sum(axis=1) + ((share * self.own) ** 2).sum(axis=1))[:, None]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """`count` sets of values of y. There must be one replicate, or that many."""
        g = self.group
        z = rng.standard_normal((count, len(g.cell)))
        z *= np.sqrt(self.variance)
        z += self.centre
        if self.shared.any() or self.own.any():
            areas = rng.standard_normal((count, len(g.first_cells)))[:, g.cell_area]
            cells = self.shared * areas + self.own * rng.standard_normal(areas.shape)
            z += cells if cells.shape[1] == 1 else cells[:, g.cell]
        return self.h.inverse(z)


@dataclass(frozen=True, eq=False)
class Field:
    """For each cell of the census, the mean of its effect and the two parts of its deviation.

    A cell is a cluster if the census identifies clusters. Otherwise it is an area, which is
    taken to have many clusters, so that their variance (`hidden`) joins that of the units.
    """

    layout: Layout
    h: Family
    coef: Array
    s: Shrinkage
    mean: Array
    shared: Array
    own: Array

    @classmethod
    def given_sample(cls, fitted: Fitted, layout: Layout) -> "Field":
        s, (u, v) = fitted.s, fitted.effects
        areas = layout.area_place[layout.cell_area]
        mean, sd = _at(u, areas), np.sqrt(s.area_variance * (1 - _at(s.gamma, areas)))
        own = np.zeros_like(sd)
        if layout.has_clusters:
            left = 1 - _at(s.g, layout.cell_place)
            mean, sd = mean + _at(v, layout.cell_place), left * sd
            own = np.sqrt(s.cluster_variance * left)
        return cls(layout, fitted.transform, fitted.coef, s, mean, sd, own)

    def known(self, effects: Array) -> "Field":
        """The same parameters, with the effect of each cell known."""
        nothing = np.zeros((1, effects.shape[1]))
        return replace(self, mean=effects, shared=nothing, own=nothing)

    def units(self, group: Group, rows: Rows) -> Units:
        def of(values: Array) -> Array:
            return take(values[:, group.cells], rows)

        variance = self.s.error_variance(group.spread, rows)
        if not self.layout.has_clusters:
            variance = variance + take(self.s.cluster_variance, rows)
        mean = of(self.mean)
        mean = mean if mean.shape[1] == 1 else mean[:, group.cell]
        centre = take(self.coef, rows) @ group.basis + mean
        return Units(group, self.h.select(rows), centre, variance, of(self.shared), of(self.own))


def _at(values: Array, place: Rows) -> Array:
    """Values of the sample's areas or clusters, with 0 where `place` is −1."""
    return np.where(place >= 0, values[:, place], 0.0)
