"""Predict any indicators for any groups of a census, with one bootstrap for them all."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from saelib._inference import Bootstrap, Draws, Request
from saelib._numerics import BLOCK_CELLS, Array, Rows, chunks, take
from saelib.resampling import generator
from saelib.transforms import has_edge, mass_beyond
from saelib.unit._census import Census, Group, Results, Target, Targets
from saelib.unit._nested_error.general import values
from saelib.unit._nested_error.general.effects import Fitted
from saelib.unit._nested_error.general.field import Field, Units
from saelib.unit._nested_error.general.model import GeneralModel
from saelib.unit._nested_error.general.values import Known
from saelib.unit._nested_error.general.worlds import World, simulate_world

LARGE = 500  # a group of this effective size is integrated, and a smaller one is simulated
_INNER_DRAWS = 20  # for a function in a bootstrap replicate; their noise is taken off again
_BLOCK_REPLICATES, _BLOCK_NUMBERS = 50, 2**21
_FIRST = np.zeros(1, dtype=np.intp)


@dataclass(frozen=True, eq=False)
class Task:
    model: GeneralModel
    fitted: Fitted
    census: Census
    targets: Targets
    draws: int

    @cached_property
    def _field(self) -> Field:
        return Field.given_sample(self.fitted, self.census.layout)

    @cached_property
    def _known(self) -> Known:
        return Known(self.model.y, self.census.sample_median(self.model.y))

    def _select(self, chosen: list[int]) -> list[Target]:
        return [self.targets.all[j] for j in chosen]

    def predict(self, request: Request) -> Results:
        rng, census = generator(request.rng), self.census
        seed, shape = int(rng.integers(2**63)), (len(census.index), len(self.targets.all))
        estimate, offset = np.zeros(shape), np.zeros(shape)
        shrinkage, beyond = np.ones(shape[0]), np.zeros(shape[0])
        place = census.layout.area_place[census.layout.cell_area]
        left = 1 - np.where(place >= 0, self.fitted.s.gamma[0, place], 0)
        has_functions = any(target.function for target in self.targets.all)
        for g in census.groups(in_order_below=np.inf if has_functions else LARGE):
            units = self._field.units(g, _FIRST)
            estimate[g.row] = self._estimate(units, g.generator(seed))
            shrinkage[g.row] = left[g.cells] @ g.cell_weight / g.total_weight
            if not len(g.cell):
                continue
            if request.mse is not None:
                offset[g.row] = estimate[g.row] - self._quick(units, self._known)[0]
            if has_edge(units.h):
                mass = mass_beyond(units.h, units.centre, units.marginal_variance())
                beyond[g.row] = mass[0] @ g.weight / g.total_weight
        mse, size, failed = np.full(shape, np.nan), np.full(shape, np.nan), None
        if request.mse is not None:
            errors = _Errors(self, offset)
            means, failed = self._bootstrap(replace(request, rng=rng)).means(errors)
            squares, noise, size = (means[k].reshape(shape) for k in ("mse", "noise", "size"))
            mse, failed = np.maximum(squares - noise, squares / 2), failed.reshape(shape)
        return Results(estimate, mse, size, failed, shrinkage, beyond)

    def _estimate(self, units: Units, rng: np.random.Generator) -> Array:
        """Each indicator by the most exact method that is quick enough."""
        g, known, found = units.group, self._known, np.zeros(len(self.targets.all))
        large = g.effective_size >= LARGE
        exact, grid, drawn = list[int](), list[int](), list[int]()
        for j, target in enumerate(self.targets.all):
            slow = large and target.column is None and not values.has_closed_form(target, units)
            if target.is_average and not slow:
                exact.append(j)
            else:
                (grid if large and target.function is None else drawn).append(j)
        found[exact] = values.averages(self._select(exact), units, known)[0]
        if grid:
            found[grid] = values.integrated(self._select(grid), units, known, values.FINE)[0]
        if drawn:
            found[drawn] = values.monte_carlo(self._select(drawn), units, known, self.draws, rng)[0]
        return found

    def _quick(self, units: Units, known: Known) -> Array:
        """The built-in indicators of many refits. Functions are left at zero."""
        found = np.zeros((len(units.centre), len(self.targets.all)))
        exact, grid = list[int](), list[int]()
        for j, target in enumerate(self.targets.all):
            few = len(units.group.cell) < LARGE and values.has_closed_form(target, units)
            if target.function is None:
                (exact if few or target.column is not None else grid).append(j)
        found[:, exact] = values.averages(self._select(exact), units, known)
        if grid:
            found[:, grid] = values.integrated(self._select(grid), units, known, values.COARSE)
        return found

    def _bootstrap(self, request: Request) -> Bootstrap[World]:
        layout = self.census.layout

        def simulate(draws: Draws) -> World:
            return simulate_world(self.model, self.fitted, self.census, draws)

        rows = len(self.census.index) * len(self.targets.all)
        numbers = max(self.model.design.sample.size, len(layout.cell_area), rows)
        size = np.clip(_BLOCK_NUMBERS // numbers, 1, _BLOCK_REPLICATES)
        return Bootstrap(simulate, layout.area_rank, request, cells=int(BLOCK_CELLS // size))

    def errors(self, world: World, offset: Array) -> dict[str, Array]:
        """`offset` is by how much the estimate exceeds its quick form in the real sample."""
        targets, layout, count = self.targets.all, self.census.layout, len(world.y)
        truth, refit = self._field.known(world.effects), Field.given_sample(world.refit, layout)
        seen = Known(world.y, self.census.sample_median(world.y))
        real = Known(world.y, world.median)
        functions = [j for j, target in enumerate(targets) if target.function is not None]
        estimate, error, noise = np.zeros((3, count, *offset.shape))
        inner = min(self.draws, _INNER_DRAWS)
        for g in self.census.groups():
            rng = g.generator(world.seed)
            for rows in _replicates(count, g):
                units, known = truth.units(g, rows), _rows(real, rows)
                value = values.simulated(targets, units, known, len(rows), rng)
                if len(g.cell):
                    guess = self._quick(refit.units(g, rows), _rows(seen, rows)) + offset[g.row]
                else:
                    guess = values.simulated(targets, units, _rows(seen, rows), len(rows), rng)
                estimate[rows, g.row], error[rows, g.row] = guess, -value
            for row in range(count) if functions and len(g.cell) else ():
                if np.isfinite(world.refit.coef[row]).all():
                    one = np.array([row])
                    mean, variance = values.monte_carlo(
                        self._select(functions), refit.units(g, one), _rows(seen, one), inner, rng
                    )
                else:
                    mean = variance = np.full(len(functions), np.nan)
                estimate[row, g.row, functions] = mean
                noise[row, g.row, functions] = variance * (1 / inner - 1 / self.draws)
        height = estimate - self.targets.floors(self.fitted.transform.reported())
        found = {"mse": (estimate + error) ** 2, "noise": noise, "size": height**2}
        return {name: v.reshape(count, -1) for name, v in found.items()}

    def joint_draws(self, request: Request) -> Array:
        """Populations drawn given the real sample, each with the parameters of one refit."""
        return np.concatenate(list(self._bootstrap(request).blocks(self._populations)))

    def _populations(self, world: World) -> Array:
        layout, refit, count = self.census.layout, world.refit, len(world.y)
        z = np.broadcast_to(refit.transform.forward(self.model.y), world.y.shape)
        # A refitted shift can leave the lowest values of the real sample outside h's domain.
        lowest = np.min(z, axis=1, keepdims=True, where=np.isfinite(z), initial=np.inf)
        field = Field.given_sample(replace(refit, z=np.where(np.isfinite(z), z, lowest)), layout)
        areas, cells = world.draws.by_area(), layout.by_cell(count, world.draws.rng)
        effects = field.mean + field.shared * areas[:, layout.cell_area] + field.own * cells
        field = field.known(effects)
        error = world.median - self.census.sample_median(world.y)
        known = Known(self.model.y, self._known.median + error)
        found = np.zeros((count, len(self.census.index), len(self.targets.all)))
        for g in self.census.groups():
            rng = g.generator(world.seed)
            for rows in _replicates(count, g):
                found[rows, g.row] = values.simulated(
                    self.targets.all, field.units(g, rows), _rows(known, rows), len(rows), rng
                )
        return found.reshape(count, -1)


@dataclass(frozen=True, eq=False)
class _Errors:
    task: Task
    offset: Array

    def __call__(self, world: World) -> dict[str, Array]:
        return self.task.errors(world, self.offset)


def _replicates(count: int, group: Group) -> Iterator[Rows]:
    return (np.arange(count)[part] for part in chunks(count, len(group.all_weights) // 4))


def _rows(known: Known, rows: Rows) -> Known:
    if len(known.y) == 1:
        return Known(known.y, take(known.median, rows))
    part = slice(rows[0], rows[-1] + 1)  # a view, since the sample may be large
    return Known(known.y[part], take(known.median, rows))
