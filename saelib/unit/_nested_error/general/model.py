"""The model with its design: fit a stack of samples, and simulate new ones."""

from collections.abc import Callable
from dataclasses import astuple, dataclass, replace

import numpy as np

from saelib._inference import simulated_values, solve
from saelib._numerics import Array, Rows, chunks, row_dot, take
from saelib.transforms import Family, SearchRange
from saelib.unit._design import Design
from saelib.unit._nested_error.general.components import (
    Components,
    components,
    weighted_components,
)
from saelib.unit._nested_error.general.effects import Fitted, Shrinkage
from saelib.unit._nested_error.model import Model
from saelib.unit._nested_error.reml import estimate


@dataclass(frozen=True, eq=False)
class GeneralModel:
    """The transformation and the variance function are estimated without the survey weights."""

    design: Design
    restricted: bool
    transform: Family
    y: Array

    @property
    def basic(self) -> Model:
        """The same data under the model with no weights, clusters or variance function."""
        return Model(self.design.sample, self.restricted, self.transform, self.y)

    def fit(self) -> Fitted:
        h = solve(self.basic if self.design.is_onefold else self, self.transform, len(self.y))
        return self._weighted(h, h.forward(self.y))

    def simulate(self, fitted: Fitted, effects: Array, noise: Array) -> tuple[Array, Fitted]:
        """y and the refit, given u + v for each cluster and a standard normal for each unit."""
        mean = fitted.coef @ self.design.sample.basis + effects[:, self.design.clusters]
        sd, h = np.sqrt(fitted.s.unit_variance * fitted.s.k), fitted.transform
        z = simulated_values(h, bool(self.transform.free), mean, sd, noise)
        y = h.inverse(z)
        return y, replace(self, y=y).fit() if self.transform.free else self._weighted(h, z)

    def unweighted(self, h: Family, z: Array) -> Fitted:
        found = self._components(z)
        return Fitted(h, z, found.coef, Shrinkage(self.design, 1.0, *astuple(found)[:4]))

    def _weighted(self, h: Family, z: Array) -> Fitted:
        design, fitted = self.design, self.unweighted(h, z)
        if not design.is_weighted:
            return fitted
        s = fitted.s
        variances = s.area_variance, s.cluster_variance, s.unit_variance, s.slopes
        if design.options.weighted_variances:

            def again(rows: Rows) -> tuple[Array, ...]:
                k = take(s.k, rows)
                return astuple(weighted_components(design, self.restricted, z[rows], k))

            area, cluster, unit, *_ = self._in_parts(again, len(z))
            variances = area, cluster, unit, s.slopes

        def coef(rows: Rows) -> tuple[Array, ...]:
            return (Shrinkage(design, design.weights, *(v[rows] for v in variances)).coef(z[rows]),)

        shrinkage = Shrinkage(design, design.weights, *variances)
        return Fitted(h, z, self._in_parts(coef, len(z))[0], shrinkage)

    def _components(self, z: Array) -> Components:
        design = self.design
        if design.is_onefold:
            e = estimate(design.sample, self.restricted, self.transform, z)
            variances = e.area_variance, 0 * e.area_variance, e.unit_variance
            return Components(*variances, np.zeros((len(z), 0)), e.coef, e.loglik(self.restricted))

        def found(rows: Rows) -> tuple[Array, ...]:
            return astuple(components(design, self.restricted, z[rows]))

        return Components(*self._in_parts(found, len(z)))

    def _in_parts(self, f: Callable[[Rows], tuple[Array, ...]], count: int) -> list[Array]:
        """A replicate holds the covariates of every cluster, or of every unit if k varies."""
        d = self.design
        cells = d.sample.p * (d.sample.size if len(d.spread) else len(d.starts))
        parts = [f(np.arange(count)[part]) for part in chunks(count, cells // 16)]
        return [np.concatenate(values) for values in zip(*parts, strict=True)]

    # The likelihood of the transformation, as in the basic model

    def select(self, rows: Rows) -> "GeneralModel":
        return replace(self, y=take(self.y, rows))

    def range(self, transform: Family, name: str) -> SearchRange:
        return transform.search_range(name, self.y)

    def loglik(self, transform: Family) -> Array:
        jacobian = transform.log_derivative(self.y).sum(axis=1)
        return self._components(transform.forward(self.y)).height + self._share * jacobian

    def score(self, transform: Family, name: str) -> Array:
        dz, dlog_jacobian = transform.sensitivity(self.y, name)
        whitened = self.unweighted(transform, transform.forward(self.y)).whitened
        return self._share * dlog_jacobian.sum(axis=1) - row_dot(whitened, dz)

    @property
    def _share(self) -> float:
        return 1 - self.restricted * self.design.sample.p / self.design.sample.size
