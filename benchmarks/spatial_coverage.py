"""The accuracy of `spatial_model` on data simulated from the model.

Usage: ``python -m benchmarks.spatial_coverage [correlations|scales|powers] [AREAS] [RUNS]``. Each
cell is a mean over the runs, with its Monte Carlo standard error in brackets.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import saelib
from benchmarks.robust_coverage import Scores
from benchmarks.spatial import effects, random_map
from saelib.area import neighbour_matrix
from saelib.transforms import BoxCox, as_transform

RUNS = {50: 300, 400: 50}
# For each transformation, the mean and the standard deviation of an innovation on its scale.
SCALES = {"log": (1, 0.3), "logit": (-1.5, 0.3), "arcsine": (-0.6, 0.08)}


def samples(m, runs, rng, rho, A=1, h="identity", mean=0, unit=1):
    """m areas are sampled, with D from 0.5 to 2 in the given unit, and m/10 more are not."""
    size, h = m + m // 10, as_transform(h)
    edges = random_map(size, rng)
    W, sampled = neighbour_matrix(edges, pd.RangeIndex(size)), np.arange(size) < m
    x, D = rng.normal(size=size), unit**2 * np.resize([0.5, 0.75, 1, 1.5, 2], size)
    for u in effects(W, rho, rng.normal(0, A**0.5, (size, runs))).T:
        theta = mean + unit * (x + u)
        y = h.inverse(rng.normal(theta, D**0.5))
        data = pd.DataFrame({"y": np.where(sampled, y, np.nan), "x": x, "D": D})
        yield data, edges, (h.inverse(theta), y, {"sampled": sampled, "unsampled": ~sampled})


def fitted(data, edges, **options):
    return saelib.spatial_model(
        "y ~ x", data, neighbours=edges, transformed_variance="D", **options
    )


def correlations(m, runs, rng, scores):
    for A, rho in (1, 0), (1, 0.5), (1, 0.8), (0.25, 0.5):
        for data, edges, truth in samples(m, runs, rng, rho, A):
            scores.add((m, A, rho, "spatial"), fitted(data, edges).predict(), *truth)
            plain = saelib.fay_herriot("y ~ x", data, variance="D")
            scores.add((m, A, rho, "plain"), plain.predict(), *truth)


def scales(m, runs, rng, scores):
    for name, (mean, unit) in SCALES.items():
        for data, edges, truth in samples(m, runs, rng, 0.5, 1, name, mean, unit):
            scores.add((m, name), fitted(data, edges, transform=name).predict(), *truth)


def powers(m, runs, rng, scores):
    """λ is estimated, so the MSE needs a bootstrap, and there are a fifth as many runs."""
    for data, edges, truth in samples(m, runs // 5, rng, 0.5, 1, BoxCox(0.3), 2, 0.5):
        table = fitted(data, edges, transform="box_cox").predict(n_boot=30, rng=rng)
        scores.add((m, "box_cox"), table, *truth)


if __name__ == "__main__":
    warnings.simplefilter("ignore", saelib.SaeWarning)
    studies = {study.__name__: study for study in (correlations, scales, powers)}
    for name in sys.argv[1:2] or studies:
        found = Scores()
        for m in map(int, sys.argv[2:3] or RUNS):
            runs = int(sys.argv[3]) if sys.argv[3:] else RUNS.get(m, 100)
            studies[name](m, runs, np.random.default_rng(1), found)
        found.show()
