"""Check the expansions of Sugasawa and Kubokawa (2015), Section 4, as the number of areas grows.

The design is that of the paper's simulations, in which the mean is 0 and A = 1 by default.
"""

import numpy as np
import pandas as pd

from saelib._numerics import Array, hermite_rule
from saelib.area import fit_many
from saelib.resampling import Seed, run_blocks
from saelib.studies.sugasawa2015._design import draw, fit, five_term_draws
from saelib.transforms import DualPower


def h_lambda(z: Array, lam: float) -> Array:
    """∂h/∂λ at the y whose transform is `z`, for λ > 0."""
    return (np.hypot(1, lam * z) * np.arcsinh(lam * z) / lam - z) / lam


def variance_slope(D: Array, lam: float, k: int, *, A: float = 1.0, mean: float = 0.0) -> float:
    """r(A), the limit of dÂ/dλ. `k` is 0 for Prasad–Rao, 1 for Fay–Herriot and 2 for ML or REML."""
    nodes, weights = hermite_rule(60)
    residual = np.sqrt(A + D)[:, None] * nodes
    products = residual * h_lambda(mean + residual, lam) @ weights
    return float(2 * np.average(products, weights=(A + D) ** -k))


def _coef_slope(V: Array, lam: float, mean: float) -> float:
    """The limit of dβ̂/dλ, equation (22). With mean 0 it vanishes by symmetry."""
    if mean == 0:
        return 0.0
    nodes, weights = hermite_rule(60)
    moved = h_lambda(mean + np.sqrt(V)[:, None] * nodes, lam)
    return float(np.average(moved @ weights, weights=1 / V))


def expansion(
    D: Array,
    lam: float,
    replicates: int,
    *,
    A: float = 1.0,
    mean: float = 0.0,
    rng: Seed = None,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """Theorems 1 and 2 under REML: a row for each data set, averaged over its areas.

    The mean of the column ``mse`` is the true MSE, and those of ``g1`` to ``g5`` are the five
    terms. ``estimator`` is (19) from one bootstrap sample, and ``lam`` is λ̂.
    """
    V = A + D
    B, r = D / V, variance_slope(D, lam, 2, A=A, mean=mean)
    coef_slope = _coef_slope(V, lam, mean)
    exact = {"g1": A * B, "g2": B**2 / (1 / V).sum(), "g3": B**2 / V * 2 / (V**-2).sum()}

    def work(size: int, rng: np.random.Generator) -> pd.DataFrame:
        z = draw(D, size, rng, A=A, mean=mean)
        y = DualPower(lam).inverse(z)
        fits, known = fit(y, D, "REML"), fit_many(z, np.ones((len(D), 1)), D)
        residual = z - mean
        best = mean + A * residual / V
        R = A * h_lambda(z, lam) / V + B * coef_slope + B / V * residual * r
        from_lam = (fits.parameter("lam")[:, None] - lam) * R
        from_A = B / V * residual * (known.area_variance[:, None] - A)
        from_rest = B * (known.coef - mean) + from_A
        terms = exact | {
            "g4": from_lam**2,
            "g5": 2 * from_lam * from_rest,
            "mse": A * B + (fits.estimate(scale="transformed") - best) ** 2,
            "estimator": five_term_draws(y, D, "REML", 1, rng)[:, 0],
        }
        means = {name: values.mean(axis=-1) for name, values in terms.items()}
        return pd.DataFrame(means | {"lam": fits.parameter("lam")})

    blocks = run_blocks(work, replicates, cells=len(D), rng=rng, n_jobs=n_jobs)
    return pd.concat(blocks, ignore_index=True)
