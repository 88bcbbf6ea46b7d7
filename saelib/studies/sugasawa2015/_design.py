"""The simulations of Sugasawa and Kubokawa (2015), Section 5.

Thirty areas fall in five groups that share a sampling variance. The dual power transform of y is
normal with mean 0 and area variance A = 1, and the fitted model has an intercept alone. Every
table has a row for each pattern of variances and each true λ. One seed gives every method the
same data sets. Keyword arguments change these settings, and default to the paper's values.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from saelib._errors import check_choice, check_count
from saelib._numerics import Array
from saelib.area import METHODS as _STANDARD, ManyFits, Method, fit_many
from saelib.resampling import Seed, generator, run_blocks
from saelib.studies._groups import five_groups
from saelib.studies._simulated import Simulated
from saelib.studies.sugasawa2015._printed import (
    BOOTSTRAP_REPLICATES,
    GROUPS,
    LAMBDAS,
    MSE_REPLICATES,
    PATTERNS,
    SETTINGS,
)
from saelib.transforms import DualPower

Patterns = Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class _Variant(Method):
    """An estimating equation whose allowance for estimating β is multiplied by `factor_of_p`."""

    factor_of_p: int

    @property
    def restriction(self) -> int:
        return self.factor_of_p


#: The paper's estimators of A, and two that explain its tables but should never be used.
METHODS = {
    "ML": _STANDARD["ml"],
    "REML": _STANDARD["reml"],
    "PR": _STANDARD["pr"],
    "FH": _STANDARD["fh"],
    "log": _STANDARD["ml"],
    "REML, sign reversed": _Variant("reml", "equation (8) with its last sum added", -1),
    "FH with m": _Variant("fh", "equation (6) with m for m − p", 0),
}


def sampling_variances(pattern: str, m: int = 30, *, patterns: Patterns = PATTERNS) -> Array:
    """D for `m` areas, which must be a multiple of five."""
    check_choice("pattern", pattern, patterns)
    return five_groups(patterns[pattern], m)


def by_group(values: Array) -> Array:
    """Average the last axis within each of the five groups."""
    return values.reshape(*values.shape[:-1], len(GROUPS), -1).mean(axis=-1)


def draw(
    D: Array, size: int, rng: np.random.Generator, *, A: float = 1.0, mean: float = 0.0
) -> Array:
    """Transformed direct estimates, with a row for each data set."""
    return mean + np.sqrt(A + D) * rng.standard_normal((size, len(D)))


def fit(y: Array, D: Array, method: str) -> ManyFits:
    """Fit each row of `y` by one of `METHODS`. All but ``"log"`` estimate λ by equation (10)."""
    check_choice("method", method, METHODS)
    transform = DualPower(0 if method == "log" else None)
    return fit_many(y, np.ones((len(D), 1)), D, transform=transform, method=METHODS[method])


def _settings(patterns: Patterns, lambdas: Sequence[float]) -> pd.MultiIndex:
    return pd.MultiIndex.from_product([list(patterns), lambdas], names=SETTINGS.names)


def _each_setting(
    work: Callable[[Array, float, int, np.random.Generator], Array],
    replicates: int,
    fits_each: int,
    rng: Seed,
    n_jobs: int,
    m: int = 30,
    patterns: Patterns = PATTERNS,
    settings: pd.MultiIndex = SETTINGS,
) -> dict[tuple[str, float], Array]:
    rng, results = generator(rng), {}
    for pattern, lam in settings:
        D = sampling_variances(pattern, m, patterns=patterns)
        options = {"cells": len(D) * fits_each, "n_jobs": n_jobs}
        blocks = run_blocks(partial(work, D, lam), replicates, rng=rng, **options)
        results[pattern, lam] = np.concatenate(list(blocks))
    return results


def _table(
    rows: list[Simulated], columns: list[str], settings: pd.MultiIndex = SETTINGS
) -> Simulated:
    value = pd.DataFrame([row.value for row in rows], settings, columns)
    return Simulated(value, np.array([row.se for row in rows]), rows[0].replicates, rows[0].df)


@dataclass(frozen=True)
class Estimation:
    """One method's part of Tables 1 and 2, in the paper's units.

    `means` has the columns ``lam``, ``A`` and ``mu``. `mse` and `gain` have one for each group.
    """

    means: Simulated
    mse: Simulated
    gain: Simulated


def estimation(
    method: str,
    replicates: int,
    *,
    A: float = 1.0,
    mean: float = 0.0,
    m: int = 30,
    patterns: Patterns = PATTERNS,
    lambdas: Sequence[float] = LAMBDAS,
    rng: Seed = None,
    n_jobs: int = 1,
) -> Estimation:
    """The mean estimates, the EBLUP's MSE, and its gain over the direct predictor h(y, λ̂).

    `A` and `mean` are the variance and the mean of the areas' values on the transformed scale, and
    `m` is the number of areas, a multiple of five. `patterns` maps each name to the sampling
    variances of the five groups. The tables have a row for each pattern and each of the true
    `lambdas`. The defaults are the paper's values.
    """
    settings = _settings(patterns, lambdas)

    def work(D: Array, lam: float, size: int, rng: np.random.Generator) -> Array:
        z = draw(D, size, rng, A=A, mean=mean)
        fits = fit(DualPower(lam).inverse(z), D, method)
        lam_hat = np.zeros(size) if method == "log" else fits.parameter("lam")
        best = mean + A * (z - mean) / (A + D)
        errors = [
            100 * by_group((predicted - best) ** 2 + A * D / (A + D))
            for predicted in (fits.estimate(scale="transformed"), fits.transformed)
        ]
        return np.column_stack([lam_hat, fits.area_variance, 100 * fits.coef, *errors])

    results = _each_setting(work, replicates, 1, rng, n_jobs, m, patterns, settings).values()
    parts = [np.split(result, [3, 8], axis=1) for result in results]
    gains = [Simulated.of_means(lambda a, b: 100 * (1 - a / b), *part[1:]) for part in parts]
    return Estimation(
        _table([Simulated.mean(part[0]) for part in parts], ["lam", "A", "mu"], settings),
        _table([Simulated.mean(part[1]) for part in parts], GROUPS, settings),
        _table(gains, GROUPS, settings),
    )


def five_term_draws(
    y: Array, D: Array, method: str, n_boot: int, rng: np.random.Generator
) -> Array:
    """Equation (19) from each single bootstrap sample, shaped (data sets, `n_boot`, areas).

    Their mean is the paper's estimator. Nothing replaces a negative value, as `saelib` would, so
    its expectation is the same for any `n_boot`.
    """
    fits = fit(y, D, method)
    A, mu, lam = (
        np.repeat(values, n_boot)[:, None]
        for values in (fits.area_variance, fits.coef[:, 0], fits.parameter("lam"))
    )
    V = A + D
    B = D / V
    z = mu + np.sqrt(V) * rng.standard_normal(V.shape)
    refit = fit(DualPower().at({"lam": lam}).inverse(z), D, method)
    known = fit_many(z, np.ones((len(D), 1)), D, method=METHODS[method])
    best, A_star = z - B * (z - mu), refit.area_variance[:, None]

    g1 = 2 * A * B - A_star * D / (A_star + D)
    g2 = B**2 / (1 / V).sum(axis=1, keepdims=True)
    g3 = B**2 / V * METHODS[method].variance(1 / V)
    g4_and_g5 = (refit.estimate(scale="transformed") - best) ** 2 - (known.estimate() - best) ** 2
    return (g1 + g2 + g3 + g4_and_g5).reshape(len(y), n_boot, -1)


@dataclass(frozen=True)
class MseEstimation:
    """Table 3: 100 times the mean of (19), and the standard error at the paper's own counts."""

    mean: Simulated
    paper_se: pd.DataFrame

    def relative_bias(self, truth: Simulated) -> Simulated:
        """In per cent, against a true MSE from an independent simulation."""
        ratio = self.mean.value / truth.value
        se = np.hypot(self.mean.se, ratio * truth.se) / truth.value
        return 100 * Simulated(ratio - 1, se, self.mean.replicates)


def recorded_mse_estimation(method: str) -> MseEstimation:
    """`mse_estimation` with the paper's 5,000 data sets and 1,000 bootstrap samples for each.

    That takes hours, so the result is recorded, for ``"REML"`` and ``"REML, sign reversed"``.
    """
    record = pd.read_csv(Path(__file__).with_name("_table3.csv"), index_col=[0, 1, 2])
    check_choice("method", method, list(record.index.unique("method")))
    mean, se, paper_se = (
        record.loc[method, [group + end for group in GROUPS]].set_axis(GROUPS, axis=1)
        for end in ("", " se", " paper")
    )
    return MseEstimation(Simulated(mean, se, MSE_REPLICATES), paper_se)


def mse_estimation(
    method: str,
    replicates: int,
    n_boot: int,
    *,
    A: float = 1.0,
    mean: float = 0.0,
    m: int = 30,
    patterns: Patterns = PATTERNS,
    lambdas: Sequence[float] = LAMBDAS,
    rng: Seed = None,
    n_jobs: int = 1,
) -> MseEstimation:
    """Apply estimator (19) to `replicates` data sets, with `n_boot` bootstrap samples for each.

    The settings of the design are those of `estimation`.
    """
    check_count("n_boot", n_boot, 2)
    settings = _settings(patterns, lambdas)

    def work(D: Array, lam: float, size: int, rng: np.random.Generator) -> Array:
        y = DualPower(lam).inverse(draw(D, size, rng, A=A, mean=mean))
        draws = 100 * by_group(five_term_draws(y, D, method, n_boot, rng))
        return np.stack([draws.mean(axis=1), draws.var(axis=1, ddof=1)], axis=1)

    results = _each_setting(work, replicates, n_boot, rng, n_jobs, m, patterns, settings).values()
    within = np.array([result[:, 1].mean(axis=0) for result in results])
    total = np.array([result[:, 0].var(axis=0, ddof=1) for result in results])
    between = np.maximum(total - within / n_boot, 0)
    paper_se = np.sqrt((between + within / BOOTSTRAP_REPLICATES) / MSE_REPLICATES)
    table = _table([Simulated.mean(result[:, 0]) for result in results], GROUPS, settings)
    return MseEstimation(table, pd.DataFrame(paper_se, settings, GROUPS))
