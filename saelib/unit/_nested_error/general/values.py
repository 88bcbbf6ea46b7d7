"""A group's indicators: their means by integration, and their values in simulated populations."""

from dataclasses import dataclass

import numpy as np

from saelib._numerics import Array, chunks, hermite_rule
from saelib.transforms import Identity, Log
from saelib.unit._census import Group, Target, of_masses, of_units
from saelib.unit._indicators import Indicator
from saelib.unit._nested_error.general.field import Units
from saelib.unit._nested_error.general.grid import Grid


@dataclass(frozen=True)
class Accuracy:
    """Points of the grid to a standard deviation, and nodes for the group's common effect."""

    fineness: int
    nodes: int


FINE, COARSE = Accuracy(32, 9), Accuracy(6, 4)


@dataclass(frozen=True, eq=False)
class Known:
    """For each replicate, the values of y in the sample, and their median if a line needs it."""

    y: Array
    median: Array


def simulated(
    targets: list[Target], units: Units, known: Known, count: int, rng: np.random.Generator
) -> Array:
    """The indicators of `count` populations, of shape (count, targets)."""
    g, y = units.group, units.draw(count, rng)
    if len(g.observed):
        y = np.hstack([y, np.broadcast_to(known.y[:, g.observed], (count, len(g.observed)))])
    return of_units(targets, y, g.all_weights, g.all_lines, known.median)


def monte_carlo(
    targets: list[Target], units: Units, known: Known, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The mean and variance of the indicators over simulated populations, under one fit."""
    g = units.group
    draws = draws if len(g.cell) else 1
    origin, moments = None, np.zeros((2, len(targets)))
    for part in chunks(draws, len(g.all_weights) // 4):
        values = simulated(targets, units, known, part.stop - part.start, rng)
        origin = values[0] if origin is None else origin
        moments += (values - origin).sum(axis=0), ((values - origin) ** 2).sum(axis=0)
    mean, square = moments / draws
    return origin + mean, (square - mean**2) * draws / max(draws - 1, 1)


def has_closed_form(target: Target, units: Units) -> bool:
    return target.is_average and (target.kind == "headcount" or type(units.h) in (Identity, Log))


def averages(targets: list[Target], units: Units, known: Known) -> Array:
    """The exact means of indicators that are sums over units, of shape (replicates, targets)."""
    g, variance = units.group, units.marginal_variance()
    found = np.zeros((len(units.centre), len(targets)))
    for j, target in enumerate(targets):
        if len(g.cell):
            f = target.average(g.lines, known.median)
            found[:, j] = f.mean(units.h, units.centre, variance) @ g.weight
        found[:, j] = _with_observed(target, found[:, j], g, known)
    return found


def _with_observed(target: Target, total: Array, g: Group, known: Known) -> Array:
    f: Indicator = target.average(g.observed_lines, known.median)
    total = total + f.value(known.y[:, g.observed]) @ g.observed_weight
    return total if target.kind == "total" else total / g.total_weight


def integrated(targets: list[Target], units: Units, known: Known, accuracy: Accuracy) -> Array:
    """The means of built-in indicators from a grid, of shape (replicates, targets).

    The effects that the group's units share are integrated out as one common shift. That is
    exact for one area. For several areas or clusters it keeps each unit's distribution and the
    variance of the group's mean. An indicator that is not a sum over units is that of the whole
    distribution, which differs from its mean in a population of N units by a term of order 1/N.
    """
    g, h, variance = units.group, units.h, units.marginal_variance()
    common = np.minimum(units.common_variance(), variance.min(axis=1, keepdims=True) * 0.999)
    z = h.forward(known.y[:, g.observed])
    z = np.where(np.isfinite(z), z, units.centre.min(axis=1, keepdims=True))
    grid = Grid(units.centre, variance - common, g.weight, common, z, accuracy.fineness)
    y, found = h.inverse(grid.z), np.zeros((len(grid.z), len(targets)))

    sums = [j for j, target in enumerate(targets) if target.is_average]
    masses = grid.masses(variance=common) if sums else y
    for j in sums:
        f = targets[j].average(g.lines, known.median)
        if f.name == "headcount":
            values = np.clip((f.cut(h) - grid.z) / grid.step + 0.5, 0, 1)
        else:
            values = f.value(y)
        total = np.sum(masses * values, axis=1, where=masses != 0)
        found[:, j] = _with_observed(targets[j], total, g, known)

    if others := [j for j in range(len(targets)) if j not in sums]:
        chosen = [targets[j] for j in others]
        observed = grid.histogram(z, g.observed_weight)[:, 0] if z.size else 0.0
        # Under the log, a shift rescales every value, which leaves inequality as it is.
        rescaled = type(h) is Log and not z.size and not np.any(h.value("shift"))
        size = g.total_weight**2 / float(g.all_weights @ g.all_weights)
        nodes = 1 if rescaled else accuracy.nodes
        for node, weight in zip(*hermite_rule(nodes), strict=True):
            masses = grid.masses(node * np.sqrt(common)) + observed
            found[:, others] += weight * of_masses(chosen, grid.z, masses, h, size)
        if rescaled:
            found[:, [j for j in others if targets[j].kind == "quantile"]] *= np.exp(common / 2)
    return found
