"""The posterior of A and β for one data set.

With flat priors on both, the posterior density of A is the restricted likelihood. Given A, β is
normal around its generalised least-squares estimate. So one integral over A remains.

We integrate by Gauss–Legendre in u, where A = s·sinh²u and s is the least sampling variance.
Near zero u is proportional to √A, in which the integrands are smooth. Far from zero it is linear
in log A, in which the polynomial tail of the posterior falls exponentially.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import roots_legendre

from saelib._errors import InputError
from saelib._inference import Draws, symmetric_root
from saelib._numerics import Array
from saelib.area._gls import Design, gls
from saelib.area._hierarchical.mixture import Mixture

_SPARE_AREAS = 5  # beyond the number of coefficients, for A to have a posterior mean
_DROP = 21  # the integral ends where the log of the integrand has fallen by this much
_COUNTS = (32, 48, 72, 108, 162, 243)
_RTOL = 1e-7
_legendre = cache(roots_legendre)


@dataclass(frozen=True, eq=False)
class Posterior:
    """Rising nodes of A with their weights, and the mean and covariance of β at each node.

    `coef` and `Q` refer to the design's orthonormal basis. `z` and `D` cover the sampled areas.
    """

    design: Design
    z: Array
    D: Array
    A: Array
    weights: Array
    coef: Array
    Q: Array

    def coef_moments(self) -> tuple[Array, Array]:
        """The posterior mean and covariance of β, for the user's own covariates."""
        mean, to_coef = self.weights @ self.coef, self.design.to_coef
        away = self.coef - mean
        covariance = np.tensordot(self.weights, self.Q, 1) + (away.T * self.weights) @ away
        return to_coef @ mean, to_coef @ covariance @ to_coef.T

    def given_variance(self) -> tuple[Array, Array, Array, Array]:
        """For each node and area: the shrinkage B, the mean of θ, and its variance as g1 and g2."""
        design, A = self.design, self.A[:, None]
        B = design.expand(self.D / (A + self.D), 1.0)
        mean = B * (self.coef @ design.full_basis) + (1 - B) * design.expand(self.z, 0.0)
        return B, mean, A * B, B**2 * design.quadratic(self.Q)

    def draw(self, draws: Draws) -> Array:
        """Draw A, then β given A, and then every θ given both."""
        design, k = self.design, draws.rng.choice(len(self.A), size=draws.size, p=self.weights)
        shocks = design.observed(draws.by_area()) @ design.basis.T
        coef = self.coef[k] + np.einsum("rpq,rq->rp", symmetric_root(self.Q)[k], shocks)
        A = self.A[k, None]
        B = design.expand(self.D / (A + self.D), 1.0)
        mean = B * (coef @ design.full_basis) + (1 - B) * design.expand(self.z, 0.0)
        return mean + np.sqrt(A * B) * draws.by_area()

    def mixture(self) -> Mixture:
        """The posterior of each area's θ."""
        _, mean, g1, g2 = self.given_variance()
        return Mixture(self.weights, mean, g1 + g2)


def enough_areas(design: Design) -> bool:
    return design.m >= design.p + _SPARE_AREAS


def check_enough_areas(design: Design) -> None:
    """For large A the posterior density falls like A^(−(m − p)/2)."""
    if enough_areas(design):
        return
    m, p = design.m, design.p
    fault = "is improper" if m <= p + 2 else "has an infinite mean"
    fewer = f"a formula with at most {m - _SPARE_AREAS} (the intercept counts), or "
    raise InputError(
        f"With {m} sampled areas and {p} coefficient{'s' * (p != 1)}, the posterior of the area "
        f"variance {fault}: method='hb' needs at least {p + _SPARE_AREAS} sampled areas. Use "
        f"{fewer if m > _SPARE_AREAS else ''}method='reml_yl', whose intervals are too short "
        "with so few areas."
    )


def find_posterior(design: Design, z: Array, D: Array) -> Posterior:
    """Add nodes until the integral and the mean of A stop changing."""
    _check_exact_areas(design, z, D)
    residual = design.ols_residuals(z)
    spread = residual @ residual / (design.m - design.p)
    s = max(D.min(), np.min(D[D > 0], initial=spread or np.inf) / 100)

    def loglik(A: Array) -> Array:
        return gls(design, residual, 1 / (A[:, None] + D)).loglik(1)

    # Beyond the data's own variance, A²·likelihood falls like A^(−(m − p − 4)/2).
    top = (spread + D.max()) * np.exp(3 + 2 * _DROP / (design.m - design.p - 4))
    low, high = _support(loglik, s, np.arcsinh(np.sqrt(top / s)))
    rules = []
    for count in _COUNTS:
        x, w = _legendre(count)
        u = low + (high - low) * (x + 1) / 2
        A = s * np.sinh(u) ** 2
        fit = gls(design, residual, 1 / (A[:, None] + D))
        height = fit.loglik(1) + np.log(w * np.sinh(2 * u))
        weights = np.exp(height - height.max())
        total = weights.sum()
        check = np.array([height.max() + np.log(total), np.log(weights @ A / total)])
        coef = fit.coef + design.hat @ z
        rules.append((check, Posterior(design, z, D, A, weights / total, coef, fit.Q)))
        if len(rules) > 1 and np.abs(check - rules[-2][0]).max() < _RTOL:
            return rules[-2][1]
    return rules[-1][1]


def _support(loglik: Callable[[Array], Array], s: float, high: float) -> tuple[float, float]:
    """Narrow the range of u to where the posterior, or A times it, is not negligible."""
    low, count = 0.0, 32
    while True:
        u = np.linspace(low, high, count + 2)
        A = s * np.sinh(u[1:-1]) ** 2
        heights = loglik(A) + np.log(A + s) * np.array([[1], [2]])
        matters = (heights >= heights.max(axis=1, keepdims=True) - _DROP).any(axis=0)
        first, last = np.flatnonzero(matters)[[0, -1]]
        low, high = u[first], u[last + 2]
        if last - first >= count // 3:
            return low, high


def _check_exact_areas(design: Design, z: Array, D: Array) -> None:
    """If k more exact areas than needed lie on one regression, the density is A^(−k/2) near 0."""
    exact = D == 0
    if exact.sum() < 2:
        return
    X = design.basis[:, exact].T
    coef, _, rank, _ = np.linalg.lstsq(X, z[exact], rcond=1e-10)
    on_regression = np.abs(z[exact] - X @ coef).max() <= 1e-12 * np.abs(z).max()
    if on_regression and exact.sum() - rank >= 2:
        raise InputError(
            f"The {exact.sum()} areas with a sampling variance of zero lie exactly on one "
            "regression, so the posterior of the area variance is improper at zero. If they were "
            "not fully counted, pass zero_variance='unsampled'. Otherwise use method='reml'."
        )
