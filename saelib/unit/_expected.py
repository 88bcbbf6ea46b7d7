"""An indicator's mean and variance, summed over the units that each area has left to predict."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from saelib._numerics import Array, Span, chunks, interpolate
from saelib.transforms import Family
from saelib.unit._indicators import VARIANCE_RTOL, Indicator
from saelib.unit._population import Block, Population

_Function = Callable[[Array, Array], Array]


@dataclass(frozen=True, eq=False)
class Expected:
    """Units with h(y) ~ N(x′coef + effect, variance). The last two have one column per area."""

    population: Population
    indicator: Indicator
    h: Family
    coef: Array
    effect: Array
    variance: Array

    def total(self) -> Array:
        return self._sum(self._quick_mean or partial(self.indicator.mean, self.h))

    def moments(self) -> Array:
        """The mean and the variance of the total, stacked."""
        exact = partial(self.indicator.moments, self.h)
        mean = self._quick_mean
        spread = mean and self._interpolated(lambda x, v: exact(x, v)[1], 0, VARIANCE_RTOL)
        if mean and spread:
            return self._sum(lambda x, v: np.stack([mean(x, v), spread(x, v)]))
        return self._sum(exact)

    def _centre(self, block: Block) -> Array:
        return self.coef @ block.basis + self.effect[:, block.codes]

    def _sum(self, function: _Function) -> Array:
        def values(block: Block) -> Array:
            shared = self.variance.shape[1] == 1
            variance = self.variance if shared else self.variance[:, block.codes]
            return function(self._centre(block), variance)

        # Interpolation goes a replicate at a time, and so wants long rows.
        return self.population.total(values, 4 if self._quick_mean else 4 * len(self.effect))

    @cached_property
    def _quick_mean(self) -> _Function | None:
        if self.indicator.name != "mean":
            return None
        return self._interpolated(self.h.normal_mean, self.h.domain.lower, 1e-8)

    def _interpolated(self, f: _Function, floor: Array | float, rtol: float) -> _Function | None:
        """A cheaper stand-in for f, if there are enough units to repay it."""
        budget = self.population.rest.sum() / 2
        if not budget:
            return None
        v = Span(self.variance.min(axis=1, keepdims=True), self.variance.max(axis=1, keepdims=True))
        return interpolate(f, self._centres, v, floor=floor, rtol=rtol, budget=budget)

    @cached_property
    def _centres(self) -> Span:
        lower, upper = np.full((2, len(self.effect), 1), [[[np.inf]], [[-np.inf]]])
        for block in self.population.blocks:
            for part in chunks(len(block.codes), len(self.effect)):
                centre = self._centre(Block(block.basis[:, part], block.codes[part]))
                lower = np.minimum(lower, centre.min(axis=1, keepdims=True))
                upper = np.maximum(upper, centre.max(axis=1, keepdims=True))
        return Span(lower, upper)
