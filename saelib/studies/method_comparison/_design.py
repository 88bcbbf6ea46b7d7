"""The book's methods on common ground: the same samples, scored against the same truth.

A frame has a row for every unit, with its `area`, its id `unit` and a positive covariate `x`. A
sample is some of those rows, with the outcome `y`. A method is a function of the sample and the
frame, and returns a table by area with the columns `estimate`, `lower` and `upper`.
"""

import time
import zlib
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from saelib import InputError, direct, fay_herriot, link_model, nested_error, smooth_variances
from saelib._errors import check_choice, check_count
from saelib._numerics import Array
from saelib.datasets import load_swiss
from saelib.resampling import Seed, generator
from saelib.studies import swiss
from saelib.studies._repeated import Design, Estimator, Study, repeat
from saelib.studies._simulated import Simulated
from saelib.transforms import DualPower, Log

AREAS, UNITS, SAMPLE_SIZES = 40, 100, (5, 10, 15, 30)
AREA_SD, SHAPE, LINE = 0.25, 1.5, 10.0
N_BOOT = 50
GROUNDS = ("lognormal", "gamma", "swiss")
_SWISS = {"canton": "area", "municipality_id": "unit", "population": "x", "building_area": "y"}


def make_frame(*, areas: int = AREAS, units: int = UNITS) -> pd.DataFrame:
    """The fixed covariates: log x is an area's normal quantile plus a unit's, around log 25."""
    area, unit = np.divmod(np.arange(areas * units), units)
    between, within = stats.norm.ppf((area + 0.5) / areas), stats.norm.ppf((unit + 0.5) / units)
    return pd.DataFrame(
        {"area": area, "unit": unit, "x": 25 * np.exp(0.4 * between + 0.6 * within)}
    )


def draw_population(
    frame: pd.DataFrame, errors: str, rng: Seed, *, area_sd: float = AREA_SD, shape: float = SHAPE
) -> pd.DataFrame:
    """Add y = x·exp(u)·w. Whether "lognormal" or "gamma", w has mean 1 and variance 1/`shape`."""
    check_choice("errors", errors, ("lognormal", "gamma"))
    random = generator(rng)
    codes, areas = pd.factorize(frame["area"])
    u = random.normal(0, area_sd, len(areas))[codes]
    if errors == "gamma":
        w = random.gamma(shape, 1 / shape, len(frame))
    else:
        variance = np.log1p(1 / shape)
        w = random.lognormal(-variance / 2, np.sqrt(variance), len(frame))
    return frame.assign(y=frame["x"] * np.exp(u) * w)


def swiss_population() -> pd.DataFrame:
    """The Swiss municipalities: x is the number of people, and y the building area."""
    return load_swiss()[list(_SWISS)].rename(columns=_SWISS)


def draw_sample(
    population: pd.DataFrame, rng: Seed, *, sample_sizes: Sequence[int] = SAMPLE_SIZES
) -> pd.DataFrame:
    """A simple random sample from each area, of the `sample_sizes` in turn."""
    random = generator(rng)
    areas = list(population.groupby("area").indices.values())
    sizes = np.resize(sample_sizes, len(areas))
    rows = [random.choice(members, n, False) for members, n in zip(areas, sizes, strict=True)]
    return population.iloc[np.sort(np.concatenate(rows))]


def mean_table(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """What an area-level model sees: direct means, each area's mean x, and two variances.

    Both come from one smoothed CV. `smoothed_variance` multiplies its square by the squared direct
    estimate, and `stable_variance` by the squared ratio-synthetic estimate, which is less noisy.
    """
    table = smooth_variances(_means(sample, frame), estimate="estimate", se="se", n="n", model="cv")
    x = frame.groupby("area")["x"].mean()
    scale = x * (table["estimate"] / x).mean() / table["estimate"]
    return table.assign(x=x, stable_variance=table["smoothed_variance"] * scale**2)


def rate_table(
    sample: pd.DataFrame, frame: pd.DataFrame, *, poverty_line: float = LINE
) -> pd.DataFrame:
    """The direct poverty rates, with effective sample sizes and variances at the overall rate."""
    poor, x = sample["y"] < poverty_line, frame.groupby("area")["x"]
    by_area = poor.groupby(sample["area"])
    n_eff = (x.size() - 1) / (x.size() / by_area.size() - 1)
    table = pd.DataFrame({"estimate": by_area.mean(), "n_eff": n_eff, "x": x.mean()})
    return table.assign(stable_variance=poor.var() / n_eff)


def _means(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    sized = sample.assign(N=sample["area"].map(frame["area"].value_counts()))
    return direct(sized, "y", area="area", strata="area", stratum_size="N")


def _student(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
    """Student's interval, which has no width where an area's sampled values are all equal."""
    table = _means(sample, frame)
    half = stats.t.ppf(0.975, table["n"] - 1) * table["se"].fillna(0)
    return table.assign(lower=table["estimate"] - half, upper=table["estimate"] + half)


def _wilson(
    sample: pd.DataFrame, frame: pd.DataFrame, *, poverty_line: float = LINE
) -> pd.DataFrame:
    table = rate_table(sample, frame, poverty_line=poverty_line)
    p, k = table["estimate"], stats.norm.ppf(0.975) ** 2 / table["n_eff"]
    half = np.sqrt(k * p * (1 - p) + k**2 / 4)
    return table.assign(lower=(p + k / 2 - half) / (1 + k), upper=(p + k / 2 + half) / (1 + k))


def _bootstrap(sample: pd.DataFrame) -> dict[str, Any]:
    """Seed a bootstrap by its sample, so that no result depends on which other methods run."""
    return {"n_boot": N_BOOT, "rng": zlib.crc32(sample["y"].to_numpy(dtype=float).tobytes())}


def area_method(
    table: Estimator,
    model: Callable[..., Any],
    terms: str = "np.log(x)",
    predict: Mapping[str, Any] | None = None,
    **options: Any,
) -> Estimator:
    """The method that fits `fay_herriot` or `link_model` to `mean_table` or `rate_table`."""

    def method(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
        fit = model(f"estimate ~ {terms}", table(sample, frame), **options)
        return fit.predict(**_bootstrap(sample), **predict or {})

    return method


def unit_method(transform: Any, terms: str = "np.log(x)", **options: Any) -> Estimator:
    """The method that fits `nested_error`. The options go to its `predict`."""

    def method(sample: pd.DataFrame, frame: pd.DataFrame) -> pd.DataFrame:
        fit = nested_error(f"y ~ {terms}", sample, area="area", transform=transform)
        return fit.predict(frame, unit="unit", **_bootstrap(sample), **options)

    return method


def mean_methods(shift: float = 0) -> dict[str, Estimator]:
    """The rivals for an area's mean. The unit-level transformations add `shift` to y."""
    transformed = partial(area_method, mean_table, fay_herriot, variance="smoothed_variance")
    return {
        "Direct": _student,
        "Area linear": area_method(mean_table, fay_herriot, "x", variance="stable_variance"),
        "Area log": transformed(transform="log"),
        "Area dual power": transformed(transform="dual_power"),
        "Area link": area_method(mean_table, link_model, variance="stable_variance"),
        "Unit linear": unit_method("identity", "x"),
        "Unit log": unit_method(Log(shift=shift)),
        "Unit dual power": unit_method(DualPower(shift=shift)),
    }


def predictors(shift: float = 0) -> dict[str, Estimator]:
    """The papers' other predictors under the two log models. They give no intervals here."""

    def area(**options: Any) -> Estimator:
        fit = {"variance": "smoothed_variance", "transform": "log"}
        return area_method(mean_table, fay_herriot, "np.log(x)", options | {"mse": None}, **fit)

    unit = partial(unit_method, Log(shift=shift), mse=None)
    return {
        "Area log, naive": area(predictor="naive"),
        "Area log, Slud–Maiti": area(predictor="slud_maiti"),
        "Area log, Taylor": area(predictor="taylor"),
        "Area log, corrected": area(correct_bias=True),
        "Unit log, Karlberg": unit(predictor="karlberg"),
        "Unit log, TrMBDE": unit(predictor="mbde"),
        "Unit log, corrected": unit(correct_bias=True),
    }


def rate_methods(shift: float = 0, *, poverty_line: float = LINE) -> dict[str, Estimator]:
    """The rivals for the share of an area's units below `poverty_line`."""
    table = partial(rate_table, poverty_line=poverty_line)
    headcount = partial(unit_method, indicator="headcount", poverty_line=poverty_line)
    return {
        "Direct": partial(_wilson, poverty_line=poverty_line),
        "Area linear": area_method(table, fay_herriot, variance="stable_variance"),
        "Area arcsine": area_method(table, fay_herriot, n="n_eff", transform="arcsine"),
        "Unit log": headcount(Log(shift=shift)),
        "Unit dual power": headcount(DualPower(shift=shift)),
    }


def simulate(
    methods: Mapping[str, Estimator],
    ground: str,
    *,
    replicates: int,
    target: str = "mean",
    design: Design | None = None,
    areas: int = AREAS,
    units: int = UNITS,
    sample_sizes: Sequence[int] = SAMPLE_SIZES,
    area_sd: float = AREA_SD,
    shape: float = SHAPE,
    poverty_line: float = LINE,
    rng: Seed = None,
    n_jobs: int = 1,
) -> Study:
    """Apply the methods to repeated samples, and record the truth: the "mean" or the "rate".

    On the "lognormal" and "gamma" grounds each replicate has a new population. On "swiss" the real
    municipalities stay as they are.

    A simulated population has `areas` areas of `units` units each. `area_sd` and `shape` go to
    `draw_population`, and `sample_sizes` goes to `draw_sample` unless a `design` draws the samples.
    These five settings do not apply on "swiss". For the "rate", give `rate_methods` the same
    `poverty_line`.
    """
    check_choice("target", target, ("mean", "rate"))
    check_choice("ground", ground, GROUNDS)
    real = swiss_population() if ground == "swiss" else None
    frame = make_frame(areas=areas, units=units) if real is None else real.drop(columns="y")
    simple = partial(draw_sample, sample_sizes=sample_sizes)
    populate = partial(draw_population, frame, ground, area_sd=area_sd, shape=shape)
    sample = design or (simple if real is None else partial(swiss.draw_sample, area="area"))

    def draw(random: np.random.Generator) -> tuple[pd.DataFrame, pd.Series]:
        population = populate(random) if real is None else real
        values = population["y"] if target == "mean" else population["y"] < poverty_line
        return sample(population, random), values.groupby(frame["area"]).mean()

    ids = frame.groupby("area").size().index
    return repeat(methods, frame, ids, draw, replicates=replicates, rng=rng, n_jobs=n_jobs)


def score(study: Study, baseline: str = "Direct", *, relative: bool = True) -> Simulated:
    """Each method's bias, MSE, coverage and interval width in per cent, averaged over the areas.

    If `relative`, errors and widths are first divided by the area's true value, averaged over the
    replicates. The MSE and the width are then given in per cent of those of `baseline`. Coverage
    and width are missing unless the method always gave an interval.
    """
    if baseline not in study.estimate:
        raise InputError(f"The baseline {baseline!r} is not among {list(study.estimate)}.")
    names, truth = list(study.estimate), study.truth.to_numpy()
    estimate, lower, upper = (
        np.stack([tables[name] for name in names], axis=1)
        for tables in (study.estimate, study.lower, study.upper)
    )
    error, first = estimate - truth[:, None], names.index(baseline)
    covered = np.stack([study.covered(name) for name in names], axis=1)
    absent = np.isnan(covered).any(axis=(0, 2))

    def table(mu: Array, bias: Array, mse: Array, hit: Array, width: Array) -> pd.DataFrame:
        mu = mu if relative else np.ones(1)
        mse, width = (mse / mu**2).mean(axis=1), (width / mu).mean(axis=1)
        columns = {
            "bias": (bias / mu).mean(axis=1),
            "MSE": mse / mse[first],
            "coverage": np.where(absent, np.nan, hit.mean(axis=1)),
            "width": np.where(absent | absent[first], np.nan, width / (width[first] or np.nan)),
        }
        return 100 * pd.DataFrame(columns, index=names)

    intervals = np.nan_to_num(covered), np.nan_to_num(upper - lower)
    return Simulated.of_means(table, truth, error, error**2, *intervals)


def relative_cost(
    methods: Mapping[str, Estimator], sample: pd.DataFrame, frame: pd.DataFrame, repeats: int = 3
) -> pd.Series:
    """Each method's least processor time in `repeats` runs, as a multiple of the first method's."""
    check_count("repeats", repeats, 1)

    def once(method: Estimator) -> float:
        start = time.process_time()
        method(sample, frame)
        return time.process_time() - start

    seconds = pd.Series({k: min(once(m) for _ in range(repeats)) for k, m in methods.items()})
    return seconds / seconds.iloc[0]
