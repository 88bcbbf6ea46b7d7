"""Experiments on the corrections of Priam (2023). The paper has none, so the designs are ours.

A design has one evenly spaced covariate, and by default sampling variances from A/2 to 2A. A
predictor is compared with the best predictor at the true parameters. Their mean difference is its
bias, and their mean squared difference is what it adds to the least possible MSE.
"""

import warnings
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import pandas as pd

from saelib._errors import SaeWarning
from saelib._numerics import Array
from saelib.area import fit_many
from saelib.resampling import Seed, run_blocks
from saelib.studies._simulated import Simulated
from saelib.transforms import DualPower, Log, Logit, SinhArcsinh, Transform, as_transform

Options = Mapping[str, Mapping[str, Any]]

_RATIOS = tuple(np.geomspace(0.5, 2, 5).tolist())

#: Each transformation, with the middle of the regression on its scale.
FAMILIES: dict[str, tuple[Transform, float]] = {
    "log": (Log(), 0.0),
    "dual power": (DualPower(0.5), 1.0),
    "logit": (Logit(), -1.5),
    "sinh-arcsinh": (SinhArcsinh(0.5, 0.7), 1.5),
}

CORRECTIONS: Options = {
    "naive": {"predictor": "naive"},
    "Taylor 2": {"predictor": "taylor", "order": 2},
    "Taylor 6": {"predictor": "taylor", "order": 6},
    "Laplace": {"predictor": "laplace"},
    "exp. sum": {"predictor": "exponential_sum"},
    "integral": {"predictor": "eb"},
}

#: The three types of the paper's Table 2, each without and with ρ.
TYPES: Options = {
    name + suffix: {**CORRECTIONS[name], "correct_bias": bool(suffix)}
    for name in ("naive", "integral", "Taylor 2")
    for suffix in ("", " × ρ")
}


@dataclass(frozen=True)
class Design:
    """`m` areas with θ ~ N(centre + slope · x, A), for x between −½ and ½.

    The areas take the `variance_ratios` in turn as their values of D/A.
    """

    transform: Transform
    centre: float
    A: float
    m: int
    _: KW_ONLY
    slope: float = 1.0
    variance_ratios: tuple[float, ...] = _RATIOS

    @property
    def X(self) -> Array:
        """The intercept and the covariate."""
        return np.column_stack([np.ones(self.m), np.linspace(-0.5, 0.5, self.m)])

    @property
    def eta(self) -> Array:
        """The mean of θ in each area."""
        return self.centre + self.slope * self.X[:, 1]

    @property
    def D(self) -> Array:
        """The sampling variances."""
        return self.A * np.resize(np.array(self.variance_ratios, dtype=float), self.m)

    def draw(
        self, size: int, rng: np.random.Generator, *, mirrored: bool = False
    ) -> tuple[Array, Array]:
        """The direct estimates and the best predictors, on the original scale.

        With `mirrored`, a second `size` of data sets follows, with every residual reversed.
        """
        residual = rng.normal(0, np.sqrt(self.A + self.D), (size, self.m))
        if mirrored:
            residual = np.vstack([residual, -residual])
        gamma, h = self.A / (self.A + self.D), self.transform
        best = h.normal_mean(self.eta + gamma * residual, gamma * self.D)
        return h.inverse(self.eta + residual), best


@dataclass(frozen=True)
class Comparison:
    """Means over the areas, with a row for each replicate and a column for each predictor.

    `error` is relative to the mean of μ, and `square` to the least possible MSE, area by area.
    Both are NaN for a replicate in which the predictor does not exist for some area.
    """

    error: pd.DataFrame
    square: pd.DataFrame

    @property
    def refused(self) -> pd.Series:
        """The share of replicates on which each predictor fails."""
        return self.error.isna().mean()

    def bias(self) -> Simulated:
        """Relative bias in per cent; NaN for a predictor that ever fails."""
        return _per_cent(self.error)

    def excess(self) -> Simulated:
        """MSE above that of the best predictor, in per cent; NaN as for `bias`."""
        return _per_cent(self.square)


def _per_cent(samples: pd.DataFrame) -> Simulated:
    mean, sd = samples.mean(skipna=False), samples.std(skipna=False)
    return 100 * Simulated(mean, sd / np.sqrt(len(samples)), len(samples))


def _least_mse(design: Design) -> Array:
    B = design.D / (design.A + design.D)
    return as_transform(design.transform).unexplained_variance(
        design.eta, np.full(design.m, design.A), B, 1e-6
    )


def compare(
    design: Design, predictors: Options, replicates: int, *, rng: Seed = None, n_jobs: int = 1
) -> Comparison:
    """Apply every predictor to the same simulated data sets, fitted by REML.

    A replicate is a data set and its mirror image. Their errors in β̂ are opposite, which removes
    most of the noise from a bias.
    """
    level, least = design.transform.normal_mean(design.eta, design.A), _least_mse(design)

    def work(size: int, generator: np.random.Generator) -> Array:
        y, best = design.draw(size, generator, mirrored=True)
        fits = fit_many(y, design.X, design.D, transform=design.transform)
        with warnings.catch_warnings():  # a predictor's failures are counted below
            warnings.filterwarnings("ignore", ".*has no finite value", SaeWarning)
            gap = np.array([fits.estimate(**options) for options in predictors.values()]) - best
        means = np.array([gap / level, gap**2 / least]).mean(axis=3)
        return means.reshape(2, len(predictors), 2, size).mean(axis=2).swapaxes(1, 2)

    blocks = run_blocks(work, replicates, cells=20 * design.m, rng=rng, n_jobs=n_jobs)
    error, square = np.concatenate(list(blocks), axis=1)
    return Comparison(*(pd.DataFrame(part, columns=list(predictors)) for part in (error, square)))


def uncertainty(
    design: Design, replicates: int, *, n_boot: int = 50, rng: Seed = None, n_jobs: int = 1
) -> Simulated:
    """Measures of the EB predictor's error, as per cent of its true MSE, averaged over areas.

    The last entry is the linearised variance as per cent of the part due to estimation.
    """
    least = _least_mse(design)

    def work(size: int, generator: np.random.Generator) -> Array:
        y, best = design.draw(size, generator)
        fits = fit_many(y, design.X, design.D, transform=design.transform)
        resampled = fits.bootstrap_mse(n_boot=n_boot, rng=generator)
        measures = [resampled["bootstrap"], resampled["multiplicative"]]
        return np.stack([(fits.estimate() - best) ** 2, fits.parameter_variance(), *measures], 1)

    def share(means: Array) -> pd.Series:
        names = ["due to estimation", "linearised", "bootstrap", "corrected bootstrap"]
        shares = pd.Series(100 * (means / (least + means[0])).mean(axis=1), names)
        shares["linearised / estimation"] = 100 * shares.iloc[1] / shares.iloc[0]
        return shares

    blocks = run_blocks(work, replicates, cells=n_boot * design.m, rng=rng, n_jobs=n_jobs)
    return Simulated.of_means(share, np.concatenate(list(blocks)))
