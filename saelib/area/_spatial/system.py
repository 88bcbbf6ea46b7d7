"""The covariance of the data at given A and ρ, handled through one sparse matrix.

V = A·Q⁻¹ + D is dense. Let Λ be diagonal, with 1/D in the sampled areas and 0 in the others, and
let K = Q + AΛ, which is sparse. Then

    V⁻¹ = QK⁻¹Λ,   log |V| = log |K| − log |Q| + log |D|,
    E(u | z) = A·K⁻¹Λ(z − Xβ),   Var(u | z) = A·K⁻¹.

These hold at A = 0 too, and an unsampled area needs no formula of its own.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from saelib._numerics import Array, Rows, SparseFactor, invert, row_dot, take
from saelib.area._gls import Design
from saelib.area._neighbours import Autoregression

_NO_ERROR = 1e-8  # The D of an exact area, as a share of the smallest other variance.


def positive(D: Array, otherwise: Array) -> Array:
    """D without zeros. `otherwise` sets the scale, for each replicate, if all areas are exact."""
    if D.all():
        return D
    smallest = np.min(D, axis=1, where=D > 0, initial=np.inf)
    return np.where(D == 0, _NO_ERROR * np.fmin(smallest, otherwise)[:, None], D)


@dataclass(frozen=True, eq=False)
class System:
    """`variance` (A) and `rho` have a value for each replicate, and `D` a row or one for each."""

    space: Autoregression
    design: Design
    variance: Array
    rho: Array
    D: Array

    def select(self, rows: Rows) -> Self:
        if len(self.rho) == len(self.D) == 1:
            return self
        chosen = {name: take(getattr(self, name), rows) for name in ("variance", "rho", "D")}
        return replace(self, **chosen)

    @cached_property
    def weight(self) -> Array:
        """The diagonal of Λ."""
        return self.design.expand(1 / self.D, 0.0)

    @cached_property
    def factor(self) -> SparseFactor:
        """Of K."""
        added = self.variance[:, None] * self.weight
        values = self.space.precision(np.broadcast_to(self.rho, len(added)))
        values[:, self.space.plan.diagonal] += added
        return SparseFactor(self.space.plan, values)

    @cached_property
    def prior(self) -> SparseFactor:
        """Of Q."""
        return self.space.factor(self.rho)

    def smooth(self, x: Array) -> Array:
        """K⁻¹Λx."""
        return self.factor.solve(self.weight[..., None] * x)

    def precision_times(self, x: Array) -> Array:
        """V⁻¹x, with zeros in the unsampled areas."""
        return self.space.times(self.rho, self.smooth(x))

    @cached_property
    def smooth_X(self) -> Array:
        return self.smooth(self.design.full_basis.T[None])

    @cached_property
    def precision_X(self) -> Array:
        return self.space.times(self.rho, self.smooth_X) * self.design.sampled[:, None]

    @cached_property
    def coef_covariance(self) -> Array:
        """(X′V⁻¹X)⁻¹, in the design's basis."""
        information = self.design.full_basis @ self.precision_X
        return invert((information + information.transpose(0, 2, 1)) / 2)

    def coef(self, z: Array) -> Array:
        """Generalised least squares, as a correction to ordinary least squares."""
        left = self.design.expand(self.design.ols_residuals(z), 0.0)
        return (
            z @ self.design.hat.T + (left[:, None] @ self.precision_X @ self.coef_covariance)[:, 0]
        )

    def regression_variance(self, x: Array) -> Array:
        """The variance of x′β̂, for the row of x of each area."""
        return row_dot(x @ self.coef_covariance, x)

    @cached_property
    def inverse(self) -> Array:
        """K⁻¹ at the entries of the plan."""
        return self.factor.inverse_entries()

    @cached_property
    def g1(self) -> Array:
        return self.variance[:, None] * self.inverse[:, self.space.plan.diagonal]

    @cached_property
    def g2(self) -> Array:
        borrowed = self.variance[:, None, None] * self.smooth_X
        return self.regression_variance(self.design.full_basis.T - borrowed)

    @cached_property
    def effect_variance(self) -> Array:
        """The variance of each u."""
        return self.variance[:, None] * self.prior.inverse_entries()[:, self.space.plan.diagonal]

    def loglik(self, residual: Array, restricted: bool = False) -> tuple[Array, Array]:
        """The log-likelihood of residuals from the GLS fit, and its gradient in (A, ρ).

        The restricted one is right up to a constant. With s = K⁻¹Λr, we have V⁻¹r = Qs, and the
        quadratic forms in the gradient are s′Qs for A and −A·s′(dQ/dρ)s for ρ.
        """
        space, rho = self.space, self.rho
        r = self.design.expand(residual, 0.0)[..., None]
        s = self.smooth(r)
        Qs = space.times(rho, s)
        logdet, logdet_slope = space.logdet(rho)
        twice = logdet - self.factor.logdet - np.log(2 * np.pi * self.D).sum(axis=1) - _dot(r, Qs)
        in_A = _dot(s, Qs) - row_dot(self.inverse[:, space.plan.diagonal], self.weight)
        in_rho = logdet_slope - space.trace_of_slope(rho, self.inverse)
        in_rho = in_rho - self.variance * _dot(s, space.slope_times(rho, s))
        gradient = np.column_stack([in_A, in_rho])
        if restricted:
            twice = twice + np.linalg.slogdet(self.coef_covariance)[1]
            gradient = gradient + self.restriction_slope
        return twice / 2, gradient / 2

    @cached_property
    def restriction_slope(self) -> Array:
        """The gradient of −log |X′V⁻¹X| in (A, ρ)."""
        spread = self.smooth_X @ self.coef_covariance
        in_rho = -self.variance * _dot(spread, self.space.slope_times(self.rho, self.smooth_X))
        return np.column_stack([_dot(spread, self.precision_X), in_rho])


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("...ik,...ik->...", a, b)
