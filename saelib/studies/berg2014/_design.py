"""Berg and Chandra's simulation of the lognormal model, and ours of departures from it.

The paper has 15 areas with 5 of 133 units sampled, and 15 with 20 of 533. An area's units are
exchangeable, so its first n are a simple random sample.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.special import digamma, ndtri, polygamma

from saelib._errors import InputError, check_choice, check_count
from saelib._numerics import Array
from saelib.resampling import Seed, run_blocks
from saelib.studies._simulated import Simulated
from saelib.studies.berg2014 import _printed as paper
from saelib.transforms import Log
from saelib.unit import predictor_of_means


class _Layout:
    """The size of each area and of its sample, and each unit's area and whether it is sampled."""

    def __init__(self, sizes: tuple[int, ...], sample_sizes: tuple[int, ...], each: int) -> None:
        self.sizes, self.n = np.repeat(sizes, each), np.repeat(sample_sizes, each)
        self.m = len(self.sizes)
        self.codes = np.repeat(np.arange(self.m), self.sizes)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.sampled = np.arange(len(self.codes)) - self.starts[self.codes] < self.n[self.codes]


_GROUP_SIZES, _GROUP_SAMPLE_SIZES, _AREAS_PER_GROUP = (133, 533), (5, 20), 15
_PAPER = _Layout(_GROUP_SIZES, _GROUP_SAMPLE_SIZES, _AREAS_PER_GROUP)
SIZES, SAMPLE_SIZES, CODES, SAMPLED = _PAPER.sizes, _PAPER.n, _PAPER.codes, _PAPER.sampled
_STARTS = _PAPER.starts
PREDICTORS = ("TrMBDE", "Karlberg", "EB", "corrected EB")
DEPARTURES = ("none", "skewed effects", "gamma errors", "outliers", "unequal variance", "curvature")


def _log_gamma(size: Any, rng: np.random.Generator) -> Array:
    """The log of a gamma variable of shape 2, standardised. Its long tail is on the left."""
    return (np.log(rng.gamma(2, size=size)) - digamma(2)) / np.sqrt(polygamma(1, 2))


@dataclass(frozen=True)
class Design:
    """A population model: log y = `intercept` + `slope` x + u + e, with `ratio` = σu²/σe².

    The covariate x is normal, with mean `mean_x`. The areas fall into groups of `areas_per_group`.
    For each group, `sizes` gives the number of units in an area, and `sample_sizes` gives the
    number that are sampled. The defaults are the paper's values.

    Every departure keeps the mean and the variance of u and of e.

    - ``"skewed effects"``, ``"gamma errors"``: exp(u), or exp(e), is a power of a gamma variable.
    - ``"outliers"``: one error in twenty has 2.5 times the standard deviation of the others.
    - ``"unequal variance"``: the standard deviation of e is proportional to exp(−t/4), where t is
      the standardised covariate.
    - ``"curvature"``: the mean of log y has the further term −0.1(t² − 1).
    """

    sd_x: float
    ratio: float
    sd_u: float
    departure: str = "none"
    _: KW_ONLY
    intercept: float = paper.INTERCEPT
    slope: float = paper.SLOPE
    mean_x: float = paper.MEAN_X
    sizes: tuple[int, ...] = _GROUP_SIZES
    sample_sizes: tuple[int, ...] = _GROUP_SAMPLE_SIZES
    areas_per_group: int = _AREAS_PER_GROUP

    def __post_init__(self) -> None:
        check_choice("departure", self.departure, DEPARTURES)
        check_count("areas_per_group", self.areas_per_group, 1)
        if len(self.sizes) != len(self.sample_sizes):
            raise InputError("sizes and sample_sizes must each have one entry per group of areas.")
        if not all(0 < n < size for n, size in zip(self.sample_sizes, self.sizes, strict=True)):
            raise InputError("Each sample size must be positive and below the size of its area.")

    @cached_property
    def _layout(self) -> _Layout:
        return _Layout(self.sizes, self.sample_sizes, self.areas_per_group)

    @classmethod
    def printed(cls, number: int, departure: str = "none", **settings: Any) -> Self:
        """One of the four sets of Table 1. `settings` are keyword arguments of `Design`."""
        if number not in paper.SETS:
            raise InputError(f"Table 1 has the sets 1 to 4, not {number!r}.")
        sd_x, ratio, sd_u = paper.TABLE_1.loc[number].to_numpy()[:3]
        return cls(sd_x, ratio, sd_u, departure, **settings)

    def moments(self) -> tuple[float, float]:
        """The mean and the variance of y, if there is no departure."""
        variance = (self.slope * self.sd_x) ** 2 + self.sd_u**2 * (1 + 1 / self.ratio)
        mean = np.exp(self.intercept + self.slope * self.mean_x + variance / 2)
        return mean, mean**2 * np.expm1(variance)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """One set of covariates, and a row of y for each of `count` populations that share it."""
        codes = self._layout.codes
        t, shape = rng.normal(size=len(codes)), (count, len(codes))
        x, name = self.mean_x + self.sd_x * t, self.departure
        per_area = (count, self._layout.m)
        u = _log_gamma(per_area, rng) if name == "skewed effects" else rng.normal(size=per_area)
        e = _log_gamma(shape, rng) if name == "gamma errors" else rng.normal(size=shape)
        mean = self.intercept + self.slope * x
        if name == "outliers":
            e *= np.where(rng.random(shape) < 0.05, 2.5, 1) / np.sqrt(0.95 + 0.05 * 2.5**2)
        elif name == "unequal variance":
            e *= np.exp(-t / 4 - 1 / 16)
        elif name == "curvature":
            mean -= 0.1 * (t**2 - 1)
        return x, np.exp(mean + self.sd_u * (u[:, codes] + e / np.sqrt(self.ratio)))


def score(x: Array, y: Array, layout: _Layout = _PAPER) -> dict[str, Array]:
    """Fit the lognormal model to the sample of each row of y, and compare with the true means."""
    X = np.column_stack([np.ones_like(x), x])
    predict = predictor_of_means(X, layout.codes, layout.sampled, y, Log())
    truth, eb = np.add.reduceat(y, layout.starts, axis=1) / layout.sizes, predict()
    return {
        "truth": truth,
        "TrMBDE": predict(predictor="mbde", mse=None).estimate - truth,
        "Karlberg": predict(predictor="karlberg", mse=None).estimate - truth,
        "EB": eb.estimate - truth,
        "corrected EB": predict(correct_bias=True, mse=None).estimate - truth,
        "mse": eb.mse,
        "lognormal": (eb.lower <= truth) & (truth <= eb.upper),
        "normal": np.abs(eb.estimate - truth) <= ndtri(0.975) * np.sqrt(eb.mse),
    }


@dataclass(frozen=True, eq=False)
class Runs:
    """What `simulate` found, as arrays of (runs, areas). Summaries have a row for each nᵢ."""

    values: dict[str, Array]
    shared: int
    sample_sizes: tuple[int, ...] = _GROUP_SAMPLE_SIZES

    def summarise(self, function: Callable[..., Array], **columns: tuple[Array, ...]) -> Simulated:
        """For each column, a function of Monte Carlo means in each area, averaged over areas.

        The jackknife leaves out together the runs that share their covariates.
        """
        stacked = [np.stack(arrays, axis=-1) for arrays in zip(*columns.values(), strict=True)]
        means = [a.reshape(-1, self.shared, *a.shape[1:]).mean(axis=1) for a in stacked]
        shape = (len(self.sample_sizes), -1, len(columns))
        result = Simulated.of_means(
            lambda *m: function(*m).reshape(shape).mean(axis=1), *means, groups=100
        )
        table = pd.DataFrame(result.value, pd.Index(self.sample_sizes, name="n"), list(columns))
        return Simulated(table, result.se, len(stacked[0]), result.df)

    def relative_bias(self) -> Simulated:
        """Equation (19), in per cent."""
        v = self.values
        return 100 * self.summarise(np.divide, **{p: (v[p], v["truth"]) for p in PREDICTORS})

    def relative_mse(self) -> Simulated:
        """Equation (20)."""
        v = self.values
        pairs = {p: (v[p] ** 2, v["EB"] ** 2) for p in PREDICTORS if p != "EB"}
        return self.summarise(np.divide, **pairs)

    def mse_bias(self) -> Simulated:
        """The relative bias of the closed-form estimator of the EB predictor's MSE, in per cent.

        Like areas are pooled before dividing. One area's mean squared error is so skewed that its
        reciprocal would be too high on average.
        """

        def pooled(a: Array, b: Array) -> Array:
            groups = len(self.sample_sizes)
            estimated, true = (v.reshape(groups, -1).sum(axis=1) for v in (a, b))
            return np.repeat(estimated / true - 1, len(a) // groups)

        pair = (self.values["mse"], self.values["EB"] ** 2)
        return 100 * self.summarise(pooled, **{"MSE bias": pair})

    def coverage(self) -> Simulated:
        """Of the EB predictor's lognormal and normal 95% intervals, in per cent."""
        hits = {name: (self.values[name],) for name in ("lognormal", "normal")}
        return 100 * self.summarise(np.asarray, **hits)


def _block(design: Design, shared: int, size: int, rng: np.random.Generator) -> list[Any]:
    return [score(*design.draw(shared, rng), design._layout) for _ in range(size)]


def simulate(
    design: Design, replicates: int, *, shared: int = 1, rng: Seed = None, n_jobs: int = 1
) -> Runs:
    """Score the predictors in `replicates` populations.

    The paper draws new covariates for every population. Drawing them once for every `shared`
    populations estimates the same quantities, and is several times quicker.
    """
    check_count("shared", shared, 1)
    if replicates % shared:
        raise InputError(f"replicates must be a multiple of shared, which is {shared}.")
    work, cells = partial(_block, design, shared), shared * len(design._layout.codes)
    blocks = run_blocks(work, replicates // shared, cells=cells, rng=rng, n_jobs=n_jobs)
    parts = [part for block in blocks for part in block]
    values = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    return Runs(values, shared, design.sample_sizes)
