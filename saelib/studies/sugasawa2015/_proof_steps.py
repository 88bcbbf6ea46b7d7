"""The approximations inside the proofs of Sugasawa and Kubokawa (2015), by simulation.

By default the design is pattern (c) with A = 1 and λ = 0.6. Its intercept is 1, because at the
paper's 0 several terms vanish by symmetry and could be wrong unnoticed. Each function returns a row
for each data set, scaled by the number of areas m so that a term of order 1/m levels off.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from saelib._numerics import Array
from saelib.area import fit_many
from saelib.resampling import Seed, run_blocks
from saelib.studies._dual_power_likelihood import h, kappa, log_density, outcomes, scores, slope
from saelib.studies._groups import five_groups
from saelib.studies.sugasawa2015._printed import PATTERNS
from saelib.studies.sugasawa2015._theory import h_lambda
from saelib.transforms import DualPower

MEAN, LAM = 1.0, 0.6
_TRUTH = np.array([MEAN, 1.0, LAM])
_Work = Callable[[Array, Array, np.random.Generator, Array], dict[str, Array]]


def _simulate(
    work: _Work,
    m: int,
    replicates: int,
    rng: Seed,
    truth: Array = _TRUTH,
    variances: Sequence[float] = PATTERNS["c"],
) -> pd.DataFrame:
    mean, A, _ = truth
    D = five_groups(variances, m)

    def block(size: int, stream: np.random.Generator) -> pd.DataFrame:
        z = stream.normal(mean, np.sqrt(A + D), (size, m))
        return m * pd.DataFrame(work(z, D, stream, truth))

    return pd.concat(run_blocks(block, replicates, cells=m, rng=rng), ignore_index=True)


def _limits(D: Array, truth: Array = _TRUTH) -> tuple[float, float]:
    """The limits of dβ̂/dλ, equation (22), and of dÂ/dλ under Prasad–Rao, equation (24)."""
    mean, A, true_lam = truth
    y, weights = outcomes(D, truth)
    z = h(y, true_lam)
    moved = h_lambda(z, true_lam)
    coef = np.average(moved @ weights, weights=1 / (A + D))
    return float(coef), float(2 * np.mean((z - mean) * moved @ weights))


def _distances(
    z: Array, D: Array, _: np.random.Generator, truth: Array = _TRUTH
) -> dict[str, Array]:
    mean, A, true_lam = truth
    y, X = kappa(z, true_lam), np.ones((len(D), 1))
    fits, moved = fit_many(z, X, D), h_lambda(z, true_lam)
    V, error = fits.area_variance[:, None] + D, fits.coef - mean
    coef_slope = slope(lambda lam: fit_many(h(y, lam), X, D).coef[:, 0], true_lam, 1e-3)
    nodes, weights = outcomes(D, truth)
    product = (h(nodes, true_lam) - mean) * h_lambda(h(nodes, true_lam), true_lam) @ weights
    gaps = {"(22)": coef_slope - _limits(D, truth)[0]}
    for k in range(3):
        sums = {
            "(29)": (z - mean) * moved / V**k - product / (A + D) ** k,
            "(30)": error * moved / V**k,
            "(31)": (z - mean) / V**k,
            "(32)": error / V**k,
        }
        gaps |= {f"{name}, k = {k}": terms.mean(axis=1) for name, terms in sums.items()}

    def equation(method: str, A: Array) -> Array:
        w = 1 / (A[:, None] + D)
        total = w.sum(axis=1, keepdims=True)
        squares = (z - (w * z).sum(axis=1, keepdims=True) / total) ** 2
        terms = w * squares if method == "fh" else w**2 * (squares + (method == "reml") / total) - w
        return terms.mean(axis=1)

    for name, method, k in [("(35)", "fh", 1), ("(36)", "ml", 2), ("(36)", "reml", 2)]:
        G_A = slope(partial(equation, method), fit_many(z, X, D, method=method).area_variance)
        gaps[f"{name}, {method}"] = G_A + np.mean((A + D) ** -k)
    return {name: gap**2 for name, gap in gaps.items()}


def distances(
    m: int,
    replicates: int,
    *,
    A: float = 1.0,
    mean: float = MEAN,
    lam: float = LAM,
    variances: Sequence[float] = PATTERNS["c"],
    rng: Seed = None,
) -> pd.DataFrame:
    """The squared distances from their limits of the averages in the appendix, by equation.

    `A`, `mean` and `lam` are the true parameters, and `variances` holds the sampling variances of
    the five groups. `lambda_terms` and `g1_errors` take the same settings.
    """
    return _simulate(
        _distances, m, replicates, rng, np.array([mean, A, lam], dtype=float), variances
    )


def _lambda_terms(
    z: Array, D: Array, rng: np.random.Generator, truth: Array = _TRUTH
) -> dict[str, Array]:
    mean, A, true_lam = truth
    X, V, B = np.ones((len(D), 1)), A + D, D / (A + D)
    fits = fit_many(kappa(z, true_lam), X, D, transform=DualPower(), method="pr")
    known, eblup = fit_many(z, X, D, method="pr"), fits.estimate(scale="transformed")
    best = z - B * (z - mean)
    theta = best + np.sqrt(A * B) * rng.standard_normal(z.shape)
    a, b = known.estimate() - best, eblup - known.estimate()

    coef_slope, r = _limits(D, truth)
    R3 = B / V * (z - mean)
    R1 = A * h_lambda(z, true_lam) / V + B * coef_slope + R3 * r
    step = (fits.parameter("lam")[:, None] - true_lam) * R1
    from_A = 2 * step * R3 * (known.area_variance[:, None] - A)
    from_beta, as_printed = (2 * step * factor * (known.coef - mean) for factor in (B, R1))
    terms = {
        "left out of (13)": (eblup - theta) ** 2 - (b**2 + 2 * a * b + a**2 + (best - theta) ** 2),
        "2ab": 2 * a * b,
        "g5, part from β": from_beta,
        "g5, part from A": from_A,
        "error of g4": abs(b**2 - step**2),
        "error of g5": abs(2 * a * b - from_beta - from_A),
        "error of g5 as printed": abs(2 * a * b - as_printed - from_A),
    }
    return {name: values.mean(axis=1) for name, values in terms.items()}


def lambda_terms(
    m: int,
    replicates: int,
    *,
    A: float = 1.0,
    mean: float = MEAN,
    lam: float = LAM,
    variances: Sequence[float] = PATTERNS["c"],
    rng: Seed = None,
) -> pd.DataFrame:
    """Equations (13) to (17), averaged over areas. An ``error`` is an absolute value.

    A is estimated by Prasad–Rao. Under ML and REML λ̂ is uncorrelated, to first order, with both
    β̂(λ) and Â(λ), so that g5 is negligible and no formula for it could be tested.
    """
    return _simulate(
        _lambda_terms, m, replicates, rng, np.array([mean, A, lam], dtype=float), variances
    )


def _g1_errors(
    z: Array, D: Array, rng: np.random.Generator, truth: Array = _TRUTH
) -> dict[str, Array]:
    A = truth[1]
    nodes, weights = outcomes(D, truth)
    score = scores(nodes, D[:, None], truth)
    information = np.einsum("jin,kin,n->jk", score, score, weights) / len(D)
    linear = np.mean((D / (A + D)) ** 2) * np.linalg.inv(information)[1]

    def g1(A: Array) -> Array:
        return np.mean(A * D / (A + D), axis=-1)

    def refit(z: Array, phi: Array) -> tuple[Array, Array]:
        y = kappa(z, phi[2])
        fits = fit_many(y, np.ones((len(D), 1)), D, transform=DualPower())
        lam = np.maximum(fits.parameter("lam"), 1e-4)
        hat = np.array([fits.coef[:, 0], fits.area_variance, lam])[..., None]
        noise = slope(lambda s: log_density(y, D, phi + s * linear[:, None, None]), 0.0)
        return hat, g1(hat[1]) - g1(phi[1]) - noise.mean(axis=1)

    hat, error = refit(z, truth[:, None, None])
    _, correction = refit(rng.normal(hat[0], np.sqrt(hat[1] + D), z.shape), hat)
    return {"plug-in": error, "(18)": error - correction}


def g1_errors(
    m: int,
    replicates: int,
    *,
    A: float = 1.0,
    mean: float = MEAN,
    lam: float = LAM,
    variances: Sequence[float] = PATTERNS["c"],
    rng: Seed = None,
) -> pd.DataFrame:
    """Columns whose means are the biases of g1(Â) and of (18), under REML and averaged over areas.

    From each error we subtract its first-order part, a multiple of the score. That has mean zero,
    so it removes most of the noise and none of the bias.
    """
    return _simulate(
        _g1_errors, m, replicates, rng, np.array([mean, A, lam], dtype=float), variances
    )
