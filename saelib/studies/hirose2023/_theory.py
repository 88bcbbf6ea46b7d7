"""The formulas of sections 2 and 3 of Hirose, Ghosh and Ghosh (2023), and checks of them.

The formulas are written as printed, for a model with an intercept alone. The checks use unequal
sampling variances, without which the estimators of A in the corollaries would coincide.

The checks take the area variance `A`, the mean `eta` and the sampling `variances` as keyword
arguments. An equal number of areas has each of the variances.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from saelib._errors import InputError
from saelib._numerics import Array
from saelib.area import fit_many
from saelib.resampling import Seed, generator, run_blocks
from saelib.studies._simulated import Simulated

A, ETA = 0.5, 0.5
#: A third of the areas have each of these sampling variances.
D = np.array([0.25, 0.5, 1.0])
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(60)
_WEIGHTS /= _WEIGHTS.sum()

Pair = tuple[Array, Simulated]


def _labels(D: Array) -> pd.Index:
    return pd.Index([f"D = {value:g}" for value in D])


_LABELS = _labels(D)


@dataclass(frozen=True, eq=False)
class Formulas:
    """The printed terms for each value of `D`, with `m` areas and `method` "pr" or "reml"."""

    eta: Array | float
    A: Array | float
    m: int
    method: str = "reml"
    D: Array = field(default_factory=D.copy)

    def _sum(self, power: int) -> Array:
        return self.m * ((self.A + self.D) ** power).mean(axis=-1, keepdims=True)

    @property
    def B(self) -> Array:
        return self.D / (self.A + self.D)

    @property
    def v_A(self) -> Array:
        return 2 * self._sum(2) / self.m**2 if self.method == "pr" else 2 / self._sum(-2)

    @property
    def g1(self) -> Array:
        return self.D * (1 - self.B)

    def g2(self, power: int = -1) -> Array:
        """With this power of V between X′ and X."""
        return self.B**2 / self._sum(power)

    @property
    def g3(self) -> Array:
        return self.B**2 * self.v_A / (self.A + self.D)

    @property
    def _wave(self) -> Array:
        return np.exp(self.g1 - 2 * self.A) * np.cos(2 * self.eta)

    @property
    def M1(self) -> Array:
        return (1 - np.exp(-self.g1)) * (1 + self._wave) / 8

    def M2(self, *, mended: bool = False) -> Array:
        B, shared = self.B, self.g2() + self.g3
        factor = 4 - 3 * B if mended else B - 2
        steady = np.exp(-self.g1) * (shared + B**4 * self.v_A / 4)
        return (steady + self._wave * (shared - (B * factor) ** 2 * self.v_A / 4)) / 8

    def b_M(self, b_A: float = 0) -> Array:
        """Equation (3.10)."""
        B2, v, q = self.B**2, self.v_A, self.g2() / self.B**2
        first = np.exp(-self.g1) * (self.g3 - b_A * B2 + B2**2 * v / 2)
        second = self._wave * (2 * q + self.g3 - b_A * (B2 - 2) - (B2 - 2) ** 2 * v / 2)
        return -(first + second + self._wave * np.exp(-self.g1) * 2 * (v - b_A - q)) / 8


def _best(theta: Array, g1: Array) -> Array:
    return (1 + np.exp(-g1 / 2) * np.sin(theta)) / 2


def _proportion(theta: Array) -> Array:
    return (1 + np.sin(theta)) / 2


def vector_lemma() -> Pair:
    """Lemma 1 and Corollary 1 for two correlated variables, against integration."""
    Sigma, c, mean = np.array([[0.7, 0.3], [0.3, 0.5]]), np.array([1.0, -2.0]), np.array([0.4, 0.9])
    grid = np.array(np.meshgrid(_NODES, _NODES)).reshape(2, -1)
    W, weights = np.linalg.cholesky(Sigma) @ grid, np.outer(_WEIGHTS, _WEIGHTS).ravel()

    def f(w: Array) -> Array:
        return w[0] ** 2 * w[1] + np.exp(w[1])

    up, down = (weights @ f(W + sign * 1j * (Sigma @ c)[:, None]) for sign in (1, -1))
    printed = [(up + down) / 2, (up - down) / 2j, np.cos(c @ mean), np.sin(c @ mean)]
    ours = [weights @ (wave(c @ W) * f(W)) for wave in (np.cos, np.sin)]
    ours += [weights @ wave(c @ W + c @ mean) for wave in (np.cos, np.sin)]
    return np.exp(-c @ Sigma @ c / 2) * np.real(printed), Simulated(np.array(ours))


def posterior(z: float = 1.2, *, A: float = A, eta: float = ETA, variances: ArrayLike = D) -> Pair:
    """The means and variances of (2.5), against Bayes' rule."""
    D = np.asarray(variances, dtype=float)
    theta, f = eta + np.sqrt(A) * _NODES, Formulas(eta, A, 3, D=D)
    chance = _WEIGHTS * stats.norm.pdf(z, theta, np.sqrt(D)[:, None])
    mean, square = (chance @ theta**k / chance.sum(axis=1) for k in (1, 2))
    return np.append((1 - f.B) * z + f.B * eta, f.g1), Simulated(np.append(mean, square - mean**2))


def coefficient_cost(
    m: int = 30, *, A: float = A, eta: float = ETA, variances: ArrayLike = D
) -> tuple[Array, Simulated, Simulated]:
    """The exact g2, from the BLUP's weights on the data; and the formula with V and with V⁻¹."""
    D = np.asarray(variances, dtype=float)
    V, f = A + np.resize(D, m), Formulas(eta, A, m, D=D)
    weights = np.linalg.pinv(V[:, None] ** -0.5)[0] / np.sqrt(V)
    return f.B**2 * (weights**2 @ V), Simulated(f.g2(1)), Simulated(f.g2(-1))


def slope_of_M1(
    step: float = 1e-5, *, A: float = A, eta: float = ETA, variances: ArrayLike = D
) -> Pair:
    """What multiplies b_A in (3.10), against the derivative of M1 in A."""
    D = np.asarray(variances, dtype=float)
    f, up, down = (Formulas(eta, A + k * step, 3, D=D) for k in (0, 1, -1))
    return f.b_M(1) - f.b_M(0), Simulated((up.M1 - down.M1) / (2 * step))


def slud_maiti_excess(*, A: float = A, eta: float = ETA, variances: ArrayLike = D) -> Simulated:
    """The MSE of (2.9) above that of (2.6) at known parameters, in per cent, by integration."""
    D = np.asarray(variances, dtype=float)
    f = Formulas(eta, A, 3, D=D)
    theta = eta + np.sqrt(A - f.g1) * _NODES[:, None]
    rho = _best(np.array(eta), np.array(A)) / _best(np.array(eta), A - f.g1)
    excess = _WEIGHTS @ (rho * _proportion(theta) - _best(theta, f.g1)) ** 2
    return Simulated(pd.Series(100 * excess / f.M1, _labels(D)))


def range_of_M1(*, variances: ArrayLike = D) -> Simulated:
    """How far M1 keeps from 0 and from 1/4, over a grid of η and positive A."""
    D = np.asarray(variances, dtype=float)
    eta, variance = np.meshgrid(np.linspace(-np.pi / 2, np.pi / 2, 41), np.geomspace(1e-3, 1e3, 61))
    M1 = Formulas(eta[..., None], variance[..., None], 3, D=D).M1
    return Simulated(pd.Series({"above 0": M1.min(), "below 1/4": 0.25 - M1.max()}))


def _block(
    m: int,
    method: str,
    size: int,
    rng: np.random.Generator,
    *,
    A: float = A,
    eta: float = ETA,
    D: Array = D,
) -> Array:
    """Of shape (runs, 4, D): on each scale, the cost of estimating, and the estimated MSE.

    The second has lost a term of mean zero that holds most of its noise: the leading term's
    slopes, times the parts of the errors in β̂ and Â that are linear in ε and in ε².
    """
    all_D, true = np.repeat(D, m // len(D)), Formulas(eta, A, m, method, D=D)
    V = A + all_D
    residual = rng.normal(0, np.sqrt(V), (size, m))
    fits = fit_many(eta + residual, np.ones((m, 1)), all_D, method=method)
    f = Formulas(fits.coef, fits.area_variance[:, None], m, method, D=D)

    z = eta + residual.reshape(size, len(D), -1)
    theta, best = (z - g.B[..., None] * (z - np.reshape(g.eta, (-1, 1, 1))) for g in (f, true))
    gap = _best(theta, f.g1[..., None]) - _best(best, true.g1[:, None])

    by_eta = np.average(residual, 1, 1 / V)[:, None]
    by_A = np.average(residual**2 - V, 1, V ** (0 if method == "pr" else -2))[:, None]
    up, down = (Formulas(eta + s * by_eta, A + s * by_A, m, D=D) for s in (1e-4, -1e-4))
    estimates = {
        "g1": f.g1 + f.g2() + 2 * f.g3 - (up.g1 - down.g1) / 2e-4,
        "M1": f.M1 + f.M2() - f.b_M() - (up.M1 - down.M1) / 2e-4,
    }
    costs = [((theta - best) ** 2).mean(axis=2), (gap**2).mean(axis=2)]
    return np.stack([*costs, *estimates.values()], axis=1)


def remainders(
    m: int,
    replicates: int,
    *,
    A: float = A,
    eta: float = ETA,
    variances: ArrayLike = D,
    rng: Seed = None,
) -> dict[str, Simulated]:
    """What each expansion leaves over, as a share of its term of order 1/m. Each should vanish.

    Rows are the estimators of A, and columns the values of D. `m` is a multiple of their
    number, which is three by default.

    - ``"EBLUP"``, ``"EBLUP's mse"``: the two lines of (2.2) and of (2.3), with V⁻¹ in g2.
    - ``"printed"``, ``"mended"``: Corollary 2, with (B − 2)² and with (4 − 3B)².
    - ``"mse"``: Theorem 2 (ii), with the printed M2 on both sides.
    """
    D = np.asarray(variances, dtype=float)
    if m % len(D):
        raise InputError(f"m = {m} areas do not make {len(D)} equal groups.")
    rng, rows = generator(rng), dict[str, dict[str, Simulated]]()
    for method in ("pr", "reml"):
        work = partial(_block, m, method, A=A, eta=eta, D=D)
        runs = np.concatenate(list(run_blocks(work, replicates, cells=m, rng=rng)))
        linear, cost, linear_mse, mse = runs.swapaxes(0, 1)
        f = Formulas(eta, A, m, method, D=D)
        shares = {
            "EBLUP": linear / (f.g2() + f.g3) - 1,
            "EBLUP's mse": (linear_mse - f.g1 - linear) / (f.g2() + f.g3),
            "printed": cost / f.M2() - 1,
            "mended": cost / f.M2(mended=True) - 1,
            "mse": (mse - f.M1) / f.M2() - 1,
        }
        for name, share in shares.items():
            rows.setdefault(name, {})[method] = Simulated.mean(
                pd.DataFrame(share, columns=_labels(D))
            )
    return {name: Simulated.stack(by_method) for name, by_method in rows.items()}


def adjustments(
    m: int,
    replicates: int,
    *,
    A: float = A,
    eta: float = ETA,
    variances: ArrayLike = D,
    rng: Seed = None,
) -> tuple[pd.Series, Simulated]:
    """Corollary 3 (c): m times what each adjustment adds to REML's Â, printed and simulated."""
    D = np.asarray(variances, dtype=float)
    all_D = np.resize(D, m)
    z = generator(rng).normal(eta, np.sqrt(A + all_D), (replicates, m))
    reml, yl, hl = (
        fit_many(z, np.ones((m, 1)), all_D, method=name).area_variance_by_area
        for name in ("reml", "reml_yl", "reml_hl")
    )
    labels = ["YL", *(f"HL, {label}" for label in _labels(D))]
    added = pd.DataFrame(
        m * (np.hstack([yl[:, :1], hl[:, : len(D)]]) - reml[:, :1]), columns=labels
    )
    printed = np.append(0, 2 / ((A + all_D) ** -2).sum() / (A + D))
    return pd.Series(m * printed, labels), Simulated.mean(added)
