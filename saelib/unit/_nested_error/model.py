"""A nested error model with its data, and the likelihood that chooses its transformation."""

from dataclasses import dataclass, replace

import numpy as np

from saelib._inference import simulated_values, solve
from saelib._numerics import Array, Rows, row_dot, take
from saelib.transforms import Family, SearchRange
from saelib.unit._nested_error.reml import Estimates, estimate
from saelib.unit._sample import Sample


@dataclass(frozen=True, eq=False)
class Model:
    """`y` has a row for each sample. Parameters of `transform` that are None are estimated.

    The restricted likelihood is a density of n − p contrasts, so it gets that share of the
    Jacobian. Otherwise the estimate of a Box–Cox λ would depend on the unit of y.
    """

    sample: Sample
    restricted: bool
    transform: Family
    y: Array

    def fit(self) -> Estimates:
        return self._fit_at(solve(self, self.transform, len(self.y)))

    def simulate(
        self, fitted: Estimates, effects: Array, noise: Array
    ) -> tuple[Array, Array, Estimates]:
        """y, z and the refit, given u for each area and a standard normal draw for each unit."""
        mean = fitted.coef @ self.sample.basis + effects[:, self.sample.codes]
        sd, h = np.sqrt(fitted.unit_variance), fitted.transform
        z = simulated_values(h, bool(self.transform.free), mean, sd, noise)
        y = h.inverse(z)
        if self.transform.free:
            return y, z, replace(self, y=y).fit()
        return y, z, estimate(self.sample, self.restricted, h, z)

    def select(self, rows: Rows) -> "Model":
        return replace(self, y=take(self.y, rows))

    def range(self, transform: Family, name: str) -> SearchRange:
        return transform.search_range(name, self.y)

    def loglik(self, transform: Family) -> Array:
        jacobian = transform.log_derivative(self.y).sum(axis=1)
        return self._fit_at(transform).loglik(self.restricted) + self._share * jacobian

    def score(self, transform: Family, name: str) -> Array:
        dz, dlog_jacobian = transform.sensitivity(self.y, name)
        whitened = self._fit_at(transform).whitened
        return self._share * dlog_jacobian.sum(axis=1) - row_dot(whitened, dz)

    @property
    def _share(self) -> float:
        return 1 - self.restricted * self.sample.p / self.sample.size

    def _fit_at(self, transform: Family) -> Estimates:
        return estimate(self.sample, self.restricted, transform, transform.forward(self.y))
