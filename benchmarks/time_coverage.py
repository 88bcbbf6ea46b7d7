"""The MSE and the intervals of `time_model`, in simulation under its own assumptions.

Run as ``python -m benchmarks.time_coverage [NAME ...]``. It prints the table in docs/time.md, and
takes about six minutes. Each cell holds the mean estimated MSE over the true one and the coverage
of the 95% intervals, both in percent, with their Monte Carlo standard errors.
"""

import sys
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import saelib
from saelib.transforms import BoxCox

T, A, INNOVATION, RHO, RHO_SPACE = 6, 0.08, 0.03, 0.5, 0.6
SHAPES = {49: 7, 400: 20}  # the areas lie on a square grid


@dataclass(frozen=True)
class Case:
    """`surveys` gives the number of replicates for each number of areas."""

    title: str
    truth: Any
    options: dict[str, Any] = field(default_factory=dict)
    surveys: tuple[int, int] = (400, 60)
    spatial: bool = False
    correlation: float = 0


SAME, LOG = saelib.transforms.Identity(), saelib.transforms.Log()
CASES = {
    "plain": Case("no transformation", SAME),
    "ml": Case("the same by ML", SAME, {"method": "ml"}),
    "log": Case("log", LOG),
    "logit": Case("logit", saelib.transforms.Logit(), surveys=(200, 30)),
    "rotating": Case("log, correlated errors", LOG, {"sampling_correlation": 0.5}, correlation=0.5),
    "ignored": Case("log, that correlation ignored", LOG, surveys=(100, 15), correlation=0.5),
    "spatial": Case("log, with neighbours", LOG, surveys=(300, 40), spatial=True),
    "lambda": Case("Box–Cox, λ estimated", BoxCox(0.2), {"transform": "box_cox"}, (60, 10)),
}


def grid_edges(side: int) -> np.ndarray:
    cells = np.arange(side**2).reshape(side, side)
    pairs = [(cells[:, :-1], cells[:, 1:]), (cells[:-1], cells[1:])]
    return np.vstack([np.column_stack([a.ravel(), b.ravel()]) for a, b in pairs])


def run(case: Case, m: int, surveys: int) -> list[str]:
    """Six periods have a survey, in which a tenth of the rows are empty. The seventh has none."""
    rng, edges = np.random.default_rng(m), grid_edges(SHAPES[m])
    area, year = np.divmod(np.arange(m * (T + 1)), T + 1)
    x, D = rng.normal(size=len(area)), rng.uniform(0.02, 0.12, len(area))
    seen = (year < T) & (rng.random(len(area)) > 0.1)
    lags = abs(np.subtract.outer(range(T + 1), range(T + 1)))
    series = np.linalg.cholesky(INNOVATION / (1 - RHO**2) * RHO**lags)
    errors = np.linalg.cholesky(case.correlation**lags + 0.0)
    W = np.zeros((m, m))
    W[*edges.T] = W[*edges.T[::-1]] = 1
    spread = np.linalg.inv(np.eye(m) - case.spatial * RHO_SPACE * W / W.sum(axis=1)[:, None])
    options = {"area": "area", "time": "year", "transform": case.truth} | case.options
    options["neighbours"] = pd.DataFrame(edges) if case.spatial else None

    found: dict[str, list[Any]] = {"survey": [], "forecast": [], "change": []}
    for _ in range(surveys):
        u, (v, e) = spread @ rng.normal(0, np.sqrt(A), m), rng.normal(size=(2, m, T + 1))
        theta = 2 + 0.3 * x + u[area] + (v @ series.T).ravel()
        mu, y = map(case.truth.inverse, (theta, theta + np.sqrt(D) * (e @ errors.T).ravel()))
        data = pd.DataFrame({"area": area, "year": year, "x": x, "y": np.where(seen, y, np.nan)})
        if "transform" in case.options:  # the survey reports the variance of y, which is pooled
            data["v"], data["n"] = D * np.exp(-2 * case.truth.log_derivative(y)), 3 / D
            error = {"variance": "v", "sample_size": "n"}
        else:
            data["D"], error = D, {"transformed_variance": "D"}
        fit = saelib.time_model("y ~ x", data, **error, **options)
        table = fit.predict(n_boot=40, rng=rng)
        change = fit.change(T - 2, T - 1, n_boot=15, rng=rng)
        for name, part, truth in [
            ("survey", table[year < T], mu[year < T]),
            ("forecast", table[year == T], mu[year == T]),
            ("change", change, mu[year == T - 1] - mu[year == T - 2]),
        ]:
            covered = (part["lower"] < truth) & (truth < part["upper"])
            found[name].append([(part["estimate"] - truth) ** 2, part["mse"], covered])
    return [summary(np.array(values, dtype=float)) for values in found.values()]


def summary(values: np.ndarray) -> str:
    """Each row is divided by its mean estimated MSE, so that all rows count equally."""
    squares, mse, covered = values.swapaxes(0, 1)
    true, claimed = ((v / mse.mean(axis=0)).mean(axis=1) for v in (squares, mse))
    ratio, root = claimed.mean() / true.mean(), np.sqrt(len(true))
    error = np.std(claimed - ratio * true) / true.mean() / root
    shares = 100 * covered.mean(axis=1)
    return f"{100 * ratio:.0f} ({100 * error:.0f}), {shares.mean():.1f} ({shares.std() / root:.1f})"


def main(names: list[str]) -> None:
    warnings.simplefilter("ignore", saelib.SaeWarning)  # estimates at a bound count like any other
    print("| model | areas | surveyed periods | next period | change |\n|---|---|---|---|---|")
    for case in map(CASES.__getitem__, names or CASES):
        for m, surveys in zip(SHAPES, case.surveys, strict=True):
            print(f"| {case.title} | {m} | {' | '.join(run(case, m, surveys))} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
