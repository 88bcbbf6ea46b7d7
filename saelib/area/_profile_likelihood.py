"""Estimate a transformation's parameters: equation (10) of Sugasawa and Kubokawa (2015).

At each λ we fit A and β, and take the derivative of the log-likelihood in λ with those two held
fixed. λ̂ makes it zero. Under ML that is the peak of the profile likelihood.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from saelib._numerics import Array, Rows, take
from saelib.area._sampling_error import Known, SamplingError
from saelib.transforms import Family, SearchRange


@dataclass(frozen=True, eq=False)
class Profile:
    """The likelihood of a stack of data sets, with A and β fitted at each transformation."""

    estimate: Callable[[Family, Array, Array], Any]
    error: SamplingError
    y: Array

    def select(self, rows: Rows) -> "Profile":
        return replace(self, error=self.error.select(rows), y=take(self.y, rows))

    def fit(self, transform: Family) -> Any:
        D = self.error.search_variance(transform, self.y)
        return self.estimate(transform, transform.forward(self.y), D)

    def loglik(self, transform: Family) -> Array:
        return self.fit(transform).loglik(self.y)

    def area_scores(self, e: Any, name: str) -> Array:
        """Each area's term in the derivative of the log-likelihood, at fixed A and β."""
        dz, dlog = e.transform.sensitivity(self.y, name)
        dD = self.error.search_terms(e.transform, self.y, name, dlog)[1]
        return self._scores(e, dz, dlog, dD)

    def _scores(self, e: Any, dz: Array, dlog_jacobian: Array, dD: Array) -> Array:
        wr, w = e.precision()
        scores = dlog_jacobian - wr * dz
        return scores if isinstance(self.error, Known) else scores + (wr * wr - w) * dD / 2

    def range(self, transform: Family, name: str) -> SearchRange:
        return transform.search_range(name, self.error.outcomes(self.y))

    def score(self, transform: Family, name: str) -> Array:
        """The search spends its time here, so each function of y is evaluated once."""
        dz, dlog = transform.sensitivity(self.y, name)
        D, dD = self.error.search_terms(transform, self.y, name, dlog)
        e = self.estimate(transform, transform.forward(self.y), D)
        return self._scores(e, dz, dlog, dD).sum(axis=1)
