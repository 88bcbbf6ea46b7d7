"""The data and the calls that are timed, all through saelib's public interface."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import saelib


def areas(m: int) -> pd.DataFrame:
    rng = np.random.default_rng(m)
    x1, x2, v = rng.normal(size=m), rng.uniform(size=m), rng.uniform(0.3, 3, m)
    y = 12 + 2 * x1 - x2 + rng.normal(size=m) * np.sqrt(2 + v)
    return pd.DataFrame({"area": np.arange(m), "y": y, "x1": x1, "x2": x2, "v": v})


def units(size: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A sample of 2% and its population, in areas of about a thousand units."""
    rng, m = np.random.default_rng(size), size // 1000
    area, x1, x2 = rng.integers(m, size=size), rng.normal(size=size), rng.uniform(size=size)
    y = np.exp(2 + 0.4 * x1 - 0.3 * x2 + rng.normal(0, 0.3, m)[area] + rng.normal(0, 0.5, size))
    population = pd.DataFrame({"area": area, "x1": x1, "x2": x2})
    return population.assign(y=y).head(size // 50), population


def fit_areas(data: pd.DataFrame, transform: str = "identity", **options: Any) -> pd.DataFrame:
    fit = saelib.fay_herriot("y ~ x1 + x2", data, area="area", variance="v", transform=transform)
    return fit.predict(rng=1, **options)


def fit_units(sample: pd.DataFrame, population: pd.DataFrame, n_boot: int) -> pd.DataFrame:
    fit = saelib.nested_error("y ~ x1 + x2", sample, area="area", transform="log")
    return fit.predict(population, mse="bootstrap", n_boot=n_boot, rng=1).sort_index()


def weighted_least_squares(X: np.ndarray, y: np.ndarray, w: np.ndarray) -> np.ndarray:
    """The yardstick: one pass by the normal equations, on arrays that are ready."""
    weighted = X.T * w
    return np.linalg.solve(weighted @ X, weighted @ y)


def least_cpu_time(work: Callable[[], object], repeats: int = 7) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return min(times)
