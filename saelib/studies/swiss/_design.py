"""Repeated samples of Swiss municipalities, scored against the cantons' true mean building area.

An estimator is a function of the sample and the frame, which is the population without its
building areas. It returns a table by canton with the columns `estimate`, `lower` and `upper`.
"""

from collections.abc import Callable, Mapping
from types import MappingProxyType

import numpy as np
import pandas as pd
from scipy import stats

from saelib import InputError, fay_herriot, nested_error
from saelib._numerics import Array
from saelib.datasets import load_swiss
from saelib.resampling import Seed, generator
from saelib.studies._repeated import Design, Estimator, Study, repeat
from saelib.transforms import Log


def draw_sample(
    population: pd.DataFrame, rng: Seed, fraction: float = 0.1, area: str = "canton"
) -> pd.DataFrame:
    """A simple random sample from each canton: `fraction` of it, rounded, but at least two."""
    if not 0 < fraction <= 1:
        raise InputError(f"fraction must be above 0 and at most 1, not {fraction!r}.")
    random = generator(rng)
    rows = [
        random.choice(members, min(len(members), max(2, round(fraction * len(members)))), False)
        for members in population.groupby(area).indices.values()
    ]
    return population.iloc[np.sort(np.concatenate(rows))]


def direct(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """The sample mean, with Student's 95% interval and the finite-population correction."""
    y = sample.groupby("canton")["building_area"]
    n, mean = y.size(), y.mean()
    se = np.sqrt((1 - n / frame.groupby("canton").size()) * y.var() / n)
    half = stats.t.ppf(0.975, n - 1) * se
    return pd.DataFrame({"estimate": mean, "lower": mean - half, "upper": mean + half})


def linear(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """The EBLUP of the nested error model, with building area linear in population."""
    fit = nested_error("building_area ~ population", sample, area="canton")
    return fit.predict(frame, unit="municipality_id")


def lognormal(
    sample: pd.DataFrame, frame: pd.DataFrame, terms: str = "np.log(population)", shift: float = 1
) -> pd.DataFrame:
    """Empirical Bayes under the nested error model for log(building area + `shift`)."""
    fit = nested_error(
        f"building_area ~ {terms}", sample, area="canton", transform=Log(shift=shift)
    )
    return fit.predict(frame, unit="municipality_id")


def area_level(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """The log Fay–Herriot model for the sample means, on the log of the mean population.

    The sampling variance of a log mean is (1/n − 1/N)c², where c² is the squared coefficient of
    variation within cantons, pooled by degrees of freedom.
    """
    y = sample.groupby("canton")["building_area"]
    people = frame.groupby("canton")["population"]
    n, mean = y.size(), y.mean()
    pooled = np.average(y.var() / mean**2, weights=n - 1)
    table = pd.DataFrame({"y": mean, "x": people.mean(), "D": pooled * (1 / n - 1 / people.size())})
    fit = fay_herriot(
        "y ~ np.log(x)", table, transformed_variance="D", transform="log", zero_variance="exact"
    )
    return fit.predict()


ESTIMATORS: Mapping[str, Estimator] = MappingProxyType(
    {"Direct": direct, "Linear": linear, "Lognormal": lognormal, "Area-level": area_level}
)


def repeated_samples(
    estimators: Mapping[str, Estimator] = ESTIMATORS,
    *,
    replicates: int,
    design: Design = draw_sample,
    outcome: Callable[[pd.DataFrame, np.random.Generator], Array] | None = None,
    rng: Seed = None,
    n_jobs: int = 1,
) -> Study:
    """Apply every estimator to the same samples. A seed gives the same samples to any estimators.

    Parameters
    ----------
    estimators
        Named functions of the sample and the frame. One may leave out `lower` and `upper`.
    replicates
        The number of samples.
    design
        Draws a sample from the population.
    outcome
        Draws new building areas for the frame in every replicate, for a model-based study. By
        default the real ones stay fixed, and the study is design-based.
    rng, n_jobs
        A seed or generator, and the number of workers.
    """
    real = load_swiss()
    frame = real.drop(columns="building_area")

    def draw(random: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
        world = real if outcome is None else real.assign(building_area=outcome(frame, random))
        return design(world, random), world.groupby("canton")["building_area"].mean()

    cantons = real.groupby("canton").size().index
    return repeat(estimators, frame, cantons, draw, replicates=replicates, rng=rng, n_jobs=n_jobs)
