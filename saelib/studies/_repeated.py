"""Apply rival estimators to the same repeated samples, and keep what each one said.

An estimator is a function of the sample and the frame, which is the population without its
outcome. It returns a table by area with the column `estimate`, and `lower` and `upper` if it can.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from saelib._errors import InputError, SaeWarning, check_count, named
from saelib._numerics import Array
from saelib.resampling import Seed, run_blocks
from saelib.studies._simulated import Simulated

Estimator = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]
Design = Callable[[pd.DataFrame, np.random.Generator], pd.DataFrame]
_COLUMNS = ["estimate", "lower", "upper"]


@dataclass(frozen=True, eq=False)
class Study:
    """What rival estimators said about the same repeated samples.

    Attributes
    ----------
    estimate, lower, upper
        For each estimator, a table with a row for each replicate and a column for each area.
    truth
        The true values, in the same shape.
    warned
        The number of replicates that gave each warning, by estimator and message.
    """

    estimate: dict[str, pd.DataFrame]
    lower: dict[str, pd.DataFrame]
    upper: dict[str, pd.DataFrame]
    truth: pd.DataFrame
    warned: Counter[tuple[str, str]]

    def error(self, name: str) -> pd.DataFrame:
        """Each estimate's error, in per cent of the truth."""
        return 100 * (self.estimate[name] / self.truth - 1)

    def covered(self, name: str) -> pd.DataFrame:
        """1 where the interval holds the truth, 0 where it misses, and NaN where there is none."""
        lower, upper = self.lower[name], self.upper[name]
        hit = (lower <= self.truth) & (self.truth <= upper)
        return hit.astype(float).where(lower.notna() & upper.notna())

    def by_area(self, name: str) -> Simulated:
        """Bias, root MSE and mean interval width in per cent of the truth; coverage in per cent.

        Coverage and width are missing unless the estimator always gave an interval.
        """
        error, covered = self.error(name), self.covered(name)
        rows = {
            "bias": Simulated.mean(error),
            "RMSE": Simulated.of_means(np.sqrt, error**2, groups=50),
        }
        absent = Simulated(error.mean() * np.nan, np.nan, len(error))
        rows |= {"coverage": absent, "width": absent}
        if covered.notna().all(axis=None):
            rows["coverage"] = 100 * Simulated.proportion(covered)
            rows["width"] = Simulated.mean(self._width(name))
        return Simulated.stack(rows).select(lambda table: table.T)

    def summary(self) -> Simulated:
        """The scores of `by_area`, averaged over the areas: a row for each estimator.

        Areas share a fit, so the Monte Carlo errors come from whole replicates.
        """
        return Simulated.stack({name: self._averages(name) for name in self.estimate})

    def _width(self, name: str) -> pd.DataFrame:
        return 100 * (self.upper[name] - self.lower[name]) / self.truth

    def _averages(self, name: str) -> Simulated:
        def average(table: pd.DataFrame) -> Simulated:
            if table.isna().any(axis=None):
                return Simulated(np.nan, np.nan, len(table))
            return Simulated.mean(table.mean(axis=1))

        error = self.error(name)
        scores = {
            "bias": average(error),
            "RMSE": Simulated.of_means(lambda mse: np.sqrt(mse).mean(), error.to_numpy() ** 2),
            "coverage": average(100 * self.covered(name)),
            "width": average(self._width(name)),
        }
        return Simulated.stack(scores)


def _apply(
    name: str, estimator: Estimator, sample: pd.DataFrame, frame: pd.DataFrame, areas: pd.Index
) -> tuple[Array, set[tuple[str, str]]]:
    """One estimator's table and its SaeWarnings. Other warnings are passed on."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SaeWarning)
        table = estimator(sample.copy(), frame.copy()).reindex(index=areas, columns=_COLUMNS)
    messages = set()
    for w in caught:
        if issubclass(w.category, SaeWarning):
            messages.add((name, str(w.message)))
        else:
            warnings.warn_explicit(w.message, w.category, w.filename, w.lineno)
    values = table.to_numpy(dtype=float)
    missing = areas[~np.isfinite(values[:, 0])]
    if len(missing):
        raise InputError(f"{name!r} gave no finite 'estimate' for {named('area', missing)}.")
    return values, messages


def repeat(
    estimators: Mapping[str, Estimator],
    frame: pd.DataFrame,
    areas: pd.Index,
    draw: Callable[[np.random.Generator], tuple[pd.DataFrame, pd.Series]],
    *,
    replicates: int,
    rng: Seed,
    n_jobs: int,
) -> Study:
    """`draw` gives a sample and the truth by area. Estimators have no say in which samples come."""
    check_count("The number of replicates", replicates, 2)
    rivals = dict(estimators)
    if not rivals:
        raise InputError("Name at least one estimator.")

    def work(size: int, random: np.random.Generator) -> tuple[Array, Array, list[tuple[str, str]]]:
        values = np.empty((size, len(rivals), len(areas), len(_COLUMNS)))
        truth = np.empty((size, len(areas)))
        warned: list[tuple[str, str]] = []
        for r in range(size):
            sample, true_values = draw(random)
            truth[r] = true_values[areas]
            for k, (name, estimator) in enumerate(rivals.items()):
                values[r, k], messages = _apply(name, estimator, sample, frame, areas)
                warned += sorted(messages)
        return values, truth, warned

    blocks = list(run_blocks(work, replicates, cells=len(frame), rng=rng, n_jobs=n_jobs))
    values, truth = (np.concatenate(part) for part in zip(*(b[:2] for b in blocks), strict=True))
    estimate, lower, upper = (
        {name: pd.DataFrame(values[:, k, :, j], columns=areas) for k, name in enumerate(rivals)}
        for j in range(len(_COLUMNS))
    )
    warned = Counter(key for block in blocks for key in block[2])
    return Study(estimate, lower, upper, pd.DataFrame(truth, columns=areas), warned)
