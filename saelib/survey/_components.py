"""The variance within and between clusters, pooled over all areas by the method of moments.

Within an area, let a unit's value be the area's mean, plus an effect of its cluster with variance
σb², plus its own with variance σw². Write s for a unit's share of the area's weight, S for a
cluster's, a = Σs² and b = ΣS². The weighted mean then has the variance σw²·a + σb²·b.

With e the residuals from that mean, Σ(se)² and Σ(Σ se within a cluster)² have expectations that
are linear in the two variances. Summing both over the areas gives two equations for them.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from saelib._numerics import Array, Rows
from saelib.survey._design import centre, sums


@dataclass(frozen=True, eq=False)
class Shares:
    """Each unit's area and share s, and its cell: the part of a cluster that lies in one area."""

    area: Rows
    s: Array
    cell: Rows
    cell_area: Rows

    @cached_property
    def S(self) -> Array:
        return sums(self.cell, self.s)

    @cached_property
    def a(self) -> Array:
        return sums(self.area, self.s**2)

    @cached_property
    def b(self) -> Array:
        return sums(self.cell_area, self.S**2)

    @property
    def clustered(self) -> bool:
        return len(self.S) < len(self.s)

    def mean(self, y: Array) -> Array:
        return centre(self.area, y, self.s)[0]

    def squares(self, y: Array) -> Array:
        """The two sums of squares in each area."""
        z = self.s * centre(self.area, y, self.s)[1]
        return np.array([sums(self.area, z * z), sums(self.cell_area, sums(self.cell, z) ** 2)])

    @cached_property
    def expectations(self) -> Array:
        """The coefficients of (σw², σb²) in the two expectations, of shape (2, 2, areas)."""
        s, S, a, b = self.s, self.S, self.a, self.b
        own, by_cell = sums(self.cell, s * s), partial(sums, self.cell_area)
        between = 1 - 2 * S + b[self.cell_area]
        return np.array(
            [
                [a - 2 * sums(self.area, s**3) + a * a, by_cell(own * between)],
                [by_cell(own * (1 - 2 * S)) + a * b, by_cell(S * S * between)],
            ]
        )

    def components(self, squares: Array, scale: Array, variance: Array) -> tuple[float, float]:
        """σw² and σb², if an area's variances are `variance` times them. Neither is negative.

        `scale` is a positive stand-in for `variance` that weights the areas.
        """
        weight = np.array([1 / self.a**2, 1 / (self.a * self.b)]) / scale
        total = (weight * squares).sum(axis=1)
        M = (self.expectations * (weight * variance)[:, None]).sum(axis=2)
        if M[0, 0] <= 1e-9 * (weight[0] * variance * self.a).sum():
            return 0.0, 0.0
        if self.clustered and np.linalg.det(M) > 1e-9 * M[0, 0] * M[1, 1]:
            within, between = np.linalg.solve(M, total)
            if within < 0:
                return 0.0, float(total[0] / M[0, 1])
            if between > 0:
                return float(within), float(between)
        return float(total[0] / M[0, 0]), 0.0
