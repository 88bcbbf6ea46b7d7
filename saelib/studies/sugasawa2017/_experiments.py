"""The simulations of Sugasawa and Kubokawa (2017), and three that go beyond the paper.

`prediction_errors` reruns Tables 1 and 2, and `mse_estimators` Tables 3 and 4, for all three forms
of the bootstrap. `interval_coverage` and `delta_method_trap` have no counterpart in the paper.
Each returns a data frame whose ``se`` columns are Monte Carlo standard errors.
"""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from saelib._numerics import Array
from saelib.area import fit_many
from saelib.resampling import Seed
from saelib.studies._simulated import Simulated
from saelib.studies.sugasawa2017._design import (
    AUXILIARY_OBSERVATIONS,
    Design,
    Sample,
    by_group,
    mse_design,
    prediction_design,
    simulate,
    survey_design,
)
from saelib.studies.sugasawa2017._printed import (
    GROUPS,
    METHODS,
    PATTERNS,
    mse_table,
    prediction_table,
)
from saelib.transforms import DualPower

# Saved notebooks reach the designs and the printed tables through this module.
__all__ = [
    "AUXILIARY_OBSERVATIONS",
    "PATTERNS",
    "Design",
    "delta_method_trap",
    "interval_coverage",
    "mse_design",
    "mse_estimators",
    "mse_table",
    "prediction_design",
    "prediction_errors",
    "prediction_table",
    "survey_design",
]

FORMS = ("bootstrap", "additive", "multiplicative")
PREDICTION_RUNS = 10_000


def _index(**levels: tuple[str, ...]) -> pd.MultiIndex:
    return pd.MultiIndex.from_product(list(levels.values()), names=list(levels))


def _four_predictors(design: Design, sample: Sample) -> list[Array]:
    """PTFH-t, PTFH, log-FH and FH, each fitted by maximum likelihood."""
    y, X = sample.y, design.X
    known = fit_many(y, X, design.D, transform="dual_power", method="ml")
    return [known.estimate()] + [
        fit_many(y, X, replicates=sample.auxiliary, transform=name, method="ml").estimate()
        for name in ("dual_power", "log", "identity")
    ]


def prediction_errors(
    design: Design, replicates: int, *, rng: Seed = None, n_jobs: int = 1
) -> pd.DataFrame:
    """CV and ARB in per cent, by group and method, as in Tables 1 and 2.

    ``paper_se`` is the error of a printed figure. It joins the Monte Carlo error of the paper's
    10,000 runs to the error of averaging over six random covariates, which we estimate from the
    spread of our figure over the six areas of the group.
    """

    def work(size: int, generator: np.random.Generator) -> Array:
        sample = design.draw(size, generator)
        error = np.stack(_four_predictors(design, sample), axis=1) / sample.mu[:, None] - 1
        return np.stack([error**2, error], axis=1)

    def by_area(mean: Array) -> Array:
        return by_group(100 * np.stack([np.sqrt(mean[0]), np.abs(mean[1])]))

    cells = len(design.D) * design.n_auxiliary
    runs = simulate(work, replicates, cells=cells, rng=rng, n_jobs=n_jobs)
    groups = Simulated.of_means(lambda mean: by_area(mean).mean(axis=-1), runs)
    areas = Simulated.of_means(by_area, runs)
    spread = np.maximum(areas.value.var(axis=-1, ddof=1) - (areas.se**2).mean(axis=-1), 0)
    paper_se = np.sqrt(spread / areas.value.shape[-1] + groups.se**2 * replicates / PREDICTION_RUNS)
    columns = {"value": groups.value, "se": groups.se, "paper_se": paper_se}
    return pd.DataFrame(
        {name: column.transpose(0, 2, 1).ravel() for name, column in columns.items()},
        index=_index(measure=("CV", "ARB"), group=GROUPS, method=METHODS),
    )


def mse_estimators(
    design: Design,
    replicates: int,
    *,
    n_boot: int,
    truth_replicates: int,
    estimated_D: bool = False,
    method: str = "ml",
    rng: Seed = None,
    n_jobs: int = 1,
) -> pd.DataFrame:
    """How well each form of the bootstrap estimates the MSE, by group and over ``all`` areas.

    The measures are the relative bias in per cent (``RB``, Table 3), the root mean squared relative
    error (``CV``, Table 4), and the percentage of estimates that are ``negative``. The true MSE is
    g1 by quadrature plus E(μ̂ − μ̃)² from `truth_replicates` other runs; ``se`` covers both sets of
    runs.
    """
    generator, X, m = np.random.default_rng(rng), design.X, len(design.D)

    def run(size: int, stream: np.random.Generator, bootstrap: bool) -> Array:
        sample = design.draw(size, stream)
        D, auxiliary = (None, sample.auxiliary) if estimated_D else (design.D, None)
        fits = fit_many(sample.y, X, D, replicates=auxiliary, transform="dual_power", method=method)
        if not bootstrap:
            return (fits.estimate() - design.best(sample.y)) ** 2
        forms = fits.bootstrap_mse(n_boot=n_boot, rng=stream)
        mse = np.stack([forms[name] for name in FORMS], axis=1)
        return np.stack([mse, mse**2, mse < 0], axis=1)

    def measures(moments: Array, excess: Array) -> Array:
        truth = leading + excess
        ratio, square = moments[0] / truth, moments[1] / truth**2
        areas = np.stack([100 * (ratio - 1), np.sqrt(square - 2 * ratio + 1), 100 * moments[2]])
        groups = by_group(areas).mean(axis=-1)
        return np.concatenate([groups, groups.mean(axis=-1, keepdims=True)], axis=-1).ravel()

    leading = design.leading_term()
    excesses = simulate(
        partial(run, bootstrap=False), truth_replicates, cells=m, rng=generator, n_jobs=n_jobs
    )
    estimates = simulate(
        partial(run, bootstrap=True), replicates, cells=10 * m, rng=generator, n_jobs=n_jobs
    )
    moments, excess = estimates.mean(axis=0), excesses.mean(axis=0)
    result = Simulated.of_means(lambda mean: measures(mean, excess), estimates)
    truth_se = Simulated.of_means(lambda mean: measures(moments, mean), excesses).se
    return pd.DataFrame(
        {"value": result.value, "se": np.hypot(result.se, truth_se)},
        index=_index(measure=("RB", "CV", "negative"), form=FORMS, group=(*GROUPS, "all")),
    )


def _row_by_row(lam: Array, operation: str, values: Array) -> Array:
    """Apply a method of the dual power transformation to each row, with that row's λ."""
    return np.array(
        [getattr(DualPower(one), operation)(row) for one, row in zip(lam, values, strict=True)]
    )


def interval_coverage(
    design: Design, replicates: int, *, n_boot: int, rng: Seed = None, n_jobs: int = 1
) -> pd.DataFrame:
    """Coverage in per cent of three 95% intervals for μ, under REML and averaged over areas.

    Each run contributes the exact probability, given its data, that μ lies in the interval. That
    has the same mean as a count of hits, and less Monte Carlo error.
    """
    X, D, h = design.X, design.D, design.transform.forward

    def linear_interval(z: Array) -> list[Array]:
        fits = fit_many(z, X, D)
        return [fits.estimate() + ndtri(p) * np.sqrt(fits.mse()) for p in (0.025, 0.975)]

    def work(size: int, generator: np.random.Generator) -> Array:
        y = design.draw(size, generator).y
        fits = fit_many(y, X, D, transform="dual_power")
        lam, table = fits.parameter("lam"), fits.predict(n_boot=n_boot, rng=generator)
        plug_in = linear_interval(fits.transformed)
        limits = np.array(
            [
                linear_interval(h(y)),
                [h(_row_by_row(lam, "inverse", limit)) for limit in plug_in],
                [h(table.lower), h(table.upper)],
            ]
        )
        mean, variance = design.posterior(y)
        below = ndtr((limits - mean) / np.sqrt(variance))
        return 100 * (below[:, 1] - below[:, 0]).mean(axis=-1).T

    runs = simulate(work, replicates, cells=len(D), rng=rng, n_jobs=n_jobs)
    result = Simulated.mean(runs)
    names = ["λ known", "λ̂ taken as known", "calibrated"]
    return pd.DataFrame({"value": result.value, "se": result.se}, index=names)


def _slope(y: Array, lam: Array | float) -> Array:
    return np.cosh(lam * np.log(y)) / y


def _trapped_lam(y: Array, X: Array, variance: Array) -> Array:
    """Maximise (2.4) on a grid, with each area's own delta-method D(λ) inside the likelihood."""
    grid, likelihoods = np.linspace(0, 5, 51), []
    for lam in grid:
        z, D = DualPower(lam).forward(y), _slope(y, lam) ** 2 * variance
        fits = fit_many(z, X, D, method="ml")
        V, residual = fits.area_variance[:, None] + D, z - fits.coef @ X.T
        likelihoods.append((2 * np.log(_slope(y, lam)) - np.log(V) - residual**2 / V).sum(axis=1))
    return grid[np.argmax(likelihoods, axis=0)]


def delta_method_trap(
    design: Design, replicates: int, *, rng: Seed = None, n_jobs: int = 1
) -> pd.DataFrame:
    """Three ways to choose λ by ML when the survey reports variances on the original scale.

    The reported variance is D / h′(y)², so the delta method recovers D exactly at the true λ. The
    measures are the mean of λ̂, the bias of the total over areas in per cent, and the total squared
    error as a fraction of the direct estimator's.
    """
    X = design.X

    def work(size: int, generator: np.random.Generator) -> Array:
        sample = design.draw(size, generator)
        y, mu = sample.y, sample.mu
        variance = design.D / _slope(y, design.lam) ** 2
        known = fit_many(y, X, design.D, transform="dual_power", method="ml")
        pooled = fit_many(y, X, variance=variance, transform="dual_power", method="ml")
        lam = _trapped_lam(y, X, variance)
        z, D = _row_by_row(lam, "forward", y), _slope(y, lam[:, None]) ** 2 * variance
        own = fit_many(z, X, D, method="ml")
        g1 = D * own.area_variance[:, None] / (own.area_variance[:, None] + D)
        rows = zip(lam, own.estimate(), g1, strict=True)
        trapped = np.array([DualPower(one).normal_mean(mean, v) for one, mean, v in rows])
        lams = np.array([known.parameter("lam"), lam, pooled.parameter("lam")])
        error = np.array([known.estimate(), trapped, pooled.estimate()]) - mu
        sums = [a.sum(axis=-1) for a in (error, mu, error**2, (y - mu) ** 2)]
        return np.array(np.broadcast_arrays(lams, *sums)).transpose(2, 0, 1)

    def measures(mean: Array) -> Array:
        return np.array([mean[0], 100 * mean[1] / mean[2], mean[3] / mean[4]]).ravel()

    runs = simulate(work, replicates, cells=len(X), rng=rng, n_jobs=n_jobs)
    result = Simulated.of_means(measures, runs)
    return pd.DataFrame(
        {"value": result.value, "se": result.se},
        index=_index(
            measure=("mean λ̂", "bias, %", "MSE ratio"), route=("D known", "own D(λ)", "mean D(λ)")
        ),
    )
