"""The exact formulas of Sugasawa and Kubokawa (2015), each beside a numerical value.

Every check returns a table with the columns ``formula``, as the paper prints it, and
``numerical``, by finite differences, quadrature or a general-purpose optimiser.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize

from saelib._numerics import Array, hermite_rule
from saelib.area import fit_many
from saelib.studies._dual_power_likelihood import (
    Function,
    h,
    kappa,
    log_density,
    posterior_mean,
    side_by_side,
    slope,
)
from saelib.studies.sugasawa2015._design import sampling_variances
from saelib.studies.sugasawa2015._theory import h_lambda
from saelib.transforms import DualPower

LAM = 0.6


def transformation(y: float = 3.0) -> pd.DataFrame:
    """Equation (3), its inverse, and the derivatives in Section 2.2 that involve y."""
    t, up, down, z = np.log(y), y**LAM, y**-LAM, h(y, LAM)

    def h_y(lam: float) -> Array:
        return slope(lambda at: h(at, lam), y, 1e-3)

    return side_by_side(
        {
            "h": ((up - down) / (2 * LAM), DualPower(LAM).forward(y)),
            "inverse": ((LAM * z + np.hypot(1, LAM * z)) ** (1 / LAM), y),
            "h_y": ((up + down) / (2 * y), h_y(LAM)),
            "h_yλ": (t * (up - down) / (2 * y), slope(h_y, LAM, 1e-3)),
            "slope of h_yλ/h_y": (
                4 * t**2 / (up + down) ** 2,
                slope(lambda lam: slope(h_y, lam, 1e-3) / h_y(lam), LAM, 1e-3),
            ),
        }
    )


def integrability() -> pd.Series:
    """The least share of a polynomial bound in z that each derivative in (A.3) leaves unused.

    The bounds are ``λ|z|³/3``, ``|z|³/3`` and ``z²``. A normal z has every moment, so they imply
    (A.3).
    """
    z, lam = np.geomspace(0.5, 100, 40)[:, None], np.array([0.2, 0.6, 1.0, 2.0])
    z = np.concatenate([-z, z])
    y = kappa(z, lam)
    first = partial(slope, partial(h, y), step=1e-4)
    used = {
        "h_λ": first(lam) / (lam * z**3 / 3),
        "h_λλ": slope(first, lam, 1e-4) / (z**3 / 3),
        "slope of h_yλ/h_y": (np.log(y) / np.cosh(lam * np.log(y)) / z) ** 2,
    }
    return pd.Series({name: 1 - abs(share).max() for name, share in used.items()})


def last_integral() -> pd.DataFrame:
    """The last display of Section 2.2 for a standard normal z, and its ``derived`` form."""
    z, weights = hermite_rule(60)
    y, square = kappa(z, LAM), (np.arcsinh(LAM * z) / LAM) ** 2
    left = 4 * np.log(y) ** 2 / (y**LAM + y**-LAM) ** 2
    table = side_by_side({"mean": (2 * square / np.hypot(1, LAM * z) @ weights, left @ weights)})
    return table.assign(derived=square / (1 + (LAM * z) ** 2) @ weights)


@dataclass(frozen=True, eq=False)
class Example:
    """One data set, with a covariate and unequal variances so that no term vanishes."""

    y: Array
    X: Array
    D: Array

    @classmethod
    def draw(
        cls,
        rng: np.random.Generator,
        *,
        A: float = 2.0,
        beta: tuple[float, float] = (0.5, 1.0),
        lam: float = LAM,
        m: int = 60,
        pattern: str = "c",
    ) -> "Example":
        """By default, sixty areas of pattern (c), with A = 2, β = (0.5, 1) and λ = 0.6."""
        D = sampling_variances(pattern, m)
        X = np.column_stack([np.ones(m), rng.uniform(-2, 2, m)])
        return cls(kappa(rng.normal(X @ beta, np.sqrt(A + D)), lam), X, D)

    def gls(self, A: float, z: Array, k: int = 1) -> Array:
        """Equation (4), or with `k` = 2 equation (21)."""
        weighted = self.X.T / (A + self.D) ** k
        return np.linalg.solve(weighted @ self.X, weighted @ z).astype(float)

    def equation(self, method: str, A: float, residual: Array) -> float:
        """The left side less the right of (6), (7) or (8), for "fh", "ml" or "reml"."""
        X, V = self.X, A + self.D
        if method == "fh":
            return float(np.sum(residual**2 / V) - len(X) + X.shape[1])
        leverage = np.sum(X @ np.linalg.inv(X.T / V @ X) * X, axis=1) * (method == "reml")
        return float(np.sum((residual**2 + leverage) / V**2 - 1 / V))

    def solve(self, method: str, lam: float = LAM) -> tuple[float, Array]:
        """Â(λ) and β̂(λ)."""
        z = h(self.y, lam)
        A = optimize.brentq(
            lambda A: self.equation(method, A, z - self.X @ self.gls(A, z)), 0, 10 * z.var()
        )
        return A, self.gls(A, z)

    def loglik(self, beta: Array, A: float, lam: float = LAM) -> float:
        """The log of the density of y."""
        return float(log_density(self.y, self.D, (self.X @ beta, A, lam)).sum())


def _peak(f: Function, start: list[float]) -> Array:
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 5000}
    return optimize.minimize(lambda p: -f(p), start, method="Nelder-Mead", options=options).x


def likelihood_equations(data: Example) -> pd.DataFrame:
    """The solutions of (4), (7) and (8), and the peaks of the full and restricted likelihoods."""
    X, D = data.X, data.D

    def restricted(p: Array) -> float:
        return data.loglik(p[:2], p[2] ** 2) - np.linalg.slogdet(X.T / (p[2] ** 2 + D) @ X)[1] / 2

    ml = _peak(lambda p: data.loglik(p[:2], p[2] ** 2), [0.5, 1, 1])
    A, beta = data.solve("ml")
    return side_by_side(
        {
            "intercept": (beta[0], ml[0]),
            "slope": (beta[1], ml[1]),
            "A, ML": (A, ml[2] ** 2),
            "A, REML": (data.solve("reml")[0], _peak(restricted, [0.5, 1, 1])[2] ** 2),
        }
    )


def moment_equations(data: Example, A: float = 2.0) -> pd.DataFrame:
    """What (5) and the left side of (6) should average to, and their exact means.

    A quadratic form in independent errors has as its mean the sum of its values at the vectors
    that hold one error, of one standard deviation.
    """
    X, D = data.X, data.D
    (m, p), errors = X.shape, np.diag(np.sqrt(A + D))
    hat = X @ np.linalg.pinv(X)
    prasad_rao = (np.sum((errors - hat @ errors) ** 2) - D @ (1 - np.diag(hat))) / (m - p)
    weighted = np.sum((errors - X @ data.gls(A, errors)).T ** 2 / (A + D))
    return side_by_side({"(5)": (A, prasad_rao), "(6)": (m - p, weighted)})


def score_equation(data: Example) -> pd.DataFrame:
    """(9) and its derivative F, and the root of (10) under ML beside the likelihood's peak."""
    t, (A, beta) = np.log(data.y), data.solve("ml")
    V, z = A + data.D, h(data.y, LAM)
    residual = z - data.X @ beta
    nine = np.sum(np.log(np.cosh(LAM * t)) - t - (np.log(2 * np.pi * V) + residual**2 / V) / 2)
    F = t @ np.tanh(LAM * t) - residual / V @ h_lambda(z, LAM)
    root = fit_many([data.y], data.X, data.D, transform=DualPower(), method="ml").parameter("lam")
    peak = _peak(lambda p: data.loglik(p[:2], p[2] ** 2, p[3]), [0.5, 1, 1, LAM])
    return side_by_side(
        {
            "(9)": (nine, data.loglik(beta, A)),
            "F": (F, slope(partial(data.loglik, beta, A), LAM, 1e-4)),
            "(10)": (root[0], abs(peak[3])),
        }
    )


def _slopes(data: Example, method: str) -> dict[str, tuple[float, float]]:
    (A, beta), X, z = data.solve(method), data.X, h(data.y, LAM)
    V, residual, moved = A + data.D, z - X @ beta, h_lambda(z, LAM)
    J1 = data.gls(A, moved)
    J2 = np.linalg.solve(X.T / V @ X, X.T / V**2 @ X @ (beta - data.gls(A, z, 2)))
    # The four sums of (27) are the expansion of this one product.
    weighted = 2 * residual / V ** (1 if method == "fh" else 2)
    G_A = slope(lambda at: data.equation(method, at, residual), A)
    dA = weighted @ (moved - X @ J1) / (weighted @ X @ J2 - G_A)
    formulas = np.append(dA, J2 * dA + J1)
    numerical = slope(lambda lam: np.hstack(data.solve(method, lam)), LAM)
    names = [f"{name}, {method}" for name in ("A", "intercept", "slope")]
    return dict(zip(names, zip(formulas, numerical, strict=True), strict=True))


def estimate_slopes(data: Example) -> pd.DataFrame:
    """dÂ/dλ by (26) to (28), with β̂ held fixed in G_A, and dβ̂/dλ by (20) and (21)."""
    return pd.concat([side_by_side(_slopes(data, method)) for method in ("fh", "ml", "reml")])


def best_predictor(y: float = 3.0, D: float = 0.4, mean: float = 0.5) -> pd.DataFrame:
    """Equation (11) and g1 at A = 1, beside the conditional mean and variance by Bayes' rule."""
    z = float(h(y, LAM))
    centre = posterior_mean(lambda theta: theta, z, D, mean, 1)
    spread = posterior_mean(lambda theta: (theta - centre) ** 2, z, D, mean, 1)
    return side_by_side(
        {"(11)": (mean + (z - mean) / (1 + D), centre), "g1": (D / (1 + D), spread)}
    )
