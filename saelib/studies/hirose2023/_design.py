"""The simulation in section 4 of Hirose, Ghosh and Ghosh (2023), and its printed table.

The data are drawn on the model's scale, asin(2y − 1), from the normal model itself. No binomial
count is drawn, so the study says nothing of how well that model describes a proportion.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from saelib._inference import conditional_mean, naive, slud_maiti
from saelib._numerics import Array
from saelib.area import METHODS, Design, Estimates, arcsine_terms, estimate
from saelib.resampling import Seed, generator, run_blocks
from saelib.studies._simulated import Simulated
from saelib.transforms import Arcsine

STATED_A = 0.125
PAPER_REPLICATES = 100_000
AREAS, SAMPLE_SIZES, INTERCEPTS = (15, 50), (2, 4, 8), (-0.5, 0.0, 0.5)


def _settings(*levels: Sequence[float]) -> pd.MultiIndex:
    return pd.MultiIndex.from_tuples(list(product(*levels)), names=["m", "n", "β"])


SETTINGS = _settings(AREAS, SAMPLE_SIZES, INTERCEPTS)
# The percentage of runs in which REML puts A at zero.
TABLE_1 = pd.Series(
    np.ravel(
        [
            [19.12, 18.89, 19.01, 6.49, 6.58, 6.42, 0.99, 0.99, 1.02],
            [3.53, 3.49, 3.65, 0.11, 0.15, 0.14, 0, 0, 0],
        ]
    ),
    SETTINGS,
)

_SCALE = Arcsine(centered=True)
_METHODS = {"RE": "reml", "YL": "reml_yl"}
_PREDICTORS = {"NBT": naive, "SM": slud_maiti, "EB": conditional_mean}

Runs = Mapping[str, pd.DataFrame]


def zero_percentage(
    A: float,
    *,
    areas: Sequence[int] = AREAS,
    sample_sizes: Sequence[float] = SAMPLE_SIZES,
    intercepts: Sequence[float] = INTERCEPTS,
) -> pd.Series:
    """Table 1, exactly: with equal D and no covariates, REML is zero when z varies by under D.

    The settings are those of `simulate`.
    """
    settings = _settings(areas, sample_sizes, intercepts)
    m, n = (settings.get_level_values(name).to_numpy() for name in ("m", "n"))
    D = 1 / (4 * n)
    return pd.Series(100 * stats.chi2.cdf((m - 1) * D / (A + D), m - 1), settings)


def printed_excess(eta: ArrayLike, A: ArrayLike, B: ArrayLike, v_A: ArrayLike) -> Array:
    """What M2 gains by having (B − 2)² in its last term, as printed, in place of (3B − 4)²."""
    eta, A, B, v_A = (np.asarray(v, dtype=float) for v in (eta, A, B, v_A))
    wave = np.cos(2 * eta) * np.exp(A * (B - 2))
    return wave * B**2 * ((3 * B - 4) ** 2 - (B - 2) ** 2) * v_A / 32


def _fit(z: Array, D: float, method: str) -> Estimates:
    m = z.shape[1]
    return estimate(Design(np.ones((m, 1))), METHODS[method], _SCALE, z, np.full((1, m), D))


def _block(
    m: int, D: float, beta: float, A: float, size: int, rng: np.random.Generator
) -> dict[str, pd.DataFrame]:
    theta = rng.normal(beta, np.sqrt(A), (size, m))
    z, truth = rng.normal(theta, np.sqrt(D)), _SCALE.inverse(theta)
    noise = (1 + np.exp(D / 2) * np.sin(z)) / 2 - truth
    error, mse, events = {}, {}, {}
    for label, method in _METHODS.items():
        e = _fit(z, D, method)
        for name, predictor in _PREDICTORS.items():
            error[f"{name}.{label}"] = predictor(e) - truth
        terms = arcsine_terms(e)
        mse[f"NBT.{label}"] = e.eblup_terms().total()[0]
        mse[f"M1.{label}"] = terms.M1
        mse[f"Ms.{label}"], events[f"fallback.{label}"] = terms.total()
        excess = printed_excess(e.synthetic, e.A, e.B, e.A_variance)
        mse[f"printed.{label}"] = mse[f"Ms.{label}"] + excess
        events[f"zero.{label}"] = terms.M1 == 0
        events[f"held.{label}"] = np.abs(e.eblup) > np.pi / 2

    def means(values: Mapping[str, np.ndarray], power: int = 1) -> pd.DataFrame:
        return pd.DataFrame({name: (v**power).mean(axis=1) for name, v in values.items()})

    return {
        "bias": means({name: value - noise for name, value in error.items()}),
        "loss": means(error, 2),
        "mse": means(mse),
        "mse_squared": means(mse, 2),
        "events": means(events),
    }


def simulate(
    A: float = STATED_A,
    *,
    replicates: int,
    areas: Sequence[int] = AREAS,
    sample_sizes: Sequence[float] = SAMPLE_SIZES,
    intercepts: Sequence[float] = INTERCEPTS,
    rng: Seed = None,
    n_jobs: int = 1,
) -> dict[tuple, Runs]:
    """For each setting, tables with a row for each run, averaged over the areas.

    A setting combines one number of `areas` m, one of the `sample_sizes` n, which gives the
    sampling variance 1/(4n), and one of the `intercepts` β. The defaults are the paper's 18
    settings and the area variance `A` that it states.

    ``loss`` holds the six predictors' squared errors, and ``bias`` their errors less that of an
    exactly unbiased estimate, which keeps the mean and removes most of the noise. ``mse`` and
    ``mse_squared`` hold the six MSE estimators, and as ``printed`` the second-order ones with the
    paper's M2. ``events`` holds the shares of areas where M1 is ``zero``, where the second-order
    estimate needed its ``fallback``, and where a prediction was ``held`` at the end of the range.
    """
    rng, study = generator(rng), dict[tuple, Runs]()
    for m, n, beta in _settings(areas, sample_sizes, intercepts):
        work = partial(_block, m, 1 / (4 * n), beta, A)
        blocks = list(run_blocks(work, replicates, cells=m, rng=rng, n_jobs=n_jobs))
        study[m, n, beta] = {
            name: pd.concat([block[name] for block in blocks], ignore_index=True)
            for name in blocks[0]
        }
    return study


def by_setting(study: Mapping[tuple, Runs], measure: Callable[[Runs], Simulated]) -> Simulated:
    """A measure in each setting, one row a setting."""
    rows = Simulated.stack({setting: measure(runs) for setting, runs in study.items()})
    return rows.select(lambda table: table.rename_axis(SETTINGS.names))


def mse_quality(runs: Runs, measure: str, against: str | None = None) -> Simulated:
    """The paper's ``"PRB"`` or ``"PRRMSE"`` of each MSE estimator, for the MSE of EB.YL.

    With `against`, by how much each one's absolute value exceeds that of the estimator named.
    """
    names = runs["mse"].columns

    def percent(mse: Array, square: Array, true: Array) -> Array:
        spread = np.sqrt(square - 2 * mse * true + true**2)
        value = 100 * {"PRB": mse - true, "PRRMSE": spread}[measure] / true
        return value if against is None else abs(value) - abs(value[names.get_loc(against)])

    samples = (runs["mse"], runs["mse_squared"], runs["loss"]["EB.YL"])
    result = Simulated.of_means(percent, *(s.to_numpy() for s in samples))
    return result.select(lambda values: pd.Series(values, names))


def simulate_terms(
    m: int, A: float, D: float, eta: float, *, replicates: int, rng: Seed = None, n_jobs: int = 1
) -> Simulated:
    """M2 and the bias of the estimated M1 under REML, by simulation and from their definitions.

    The part of M1's error that is linear in the estimates has mean zero, since the sample mean
    and variance are unbiased. Taking it off leaves the bias with far less noise.
    """
    B = D / (A + D)

    def M1(eta: float, A: float) -> Array:
        return _SCALE.unexplained_variance(np.array(eta), np.array(A), np.array(D / (A + D)), 0)

    step = 1e-5
    by_eta = (M1(eta + step, A) - M1(eta - step, A)) / (2 * step)
    by_A = (M1(eta, A + step) - M1(eta, A - step)) / (2 * step)

    def work(size: int, rng: np.random.Generator) -> pd.DataFrame:
        z = rng.normal(eta, np.sqrt(A + D), (size, m))
        e = _fit(z, D, "reml")
        best = _SCALE.normal_mean(eta + (1 - B) * (z - eta), A * B)
        distance = (_SCALE.normal_mean(e.eblup, e.g1) - best) ** 2
        linear = by_eta * (z.mean(axis=1) - eta) + by_A * (z.var(axis=1, ddof=1) - A - D)
        bias = arcsine_terms(e).M1[:, 0] - M1(eta, A) - linear
        return pd.DataFrame({"M2": distance.mean(axis=1), "bias": bias})

    return Simulated.mean(pd.concat(run_blocks(work, replicates, cells=m, rng=rng, n_jobs=n_jobs)))
