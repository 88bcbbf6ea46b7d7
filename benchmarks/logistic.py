"""Bias, coverage and MSE of `nested_logistic`, under its own model and on Lucas County homes."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import saelib

RUNS = 100
AREAS, CLUSTERS, UNITS = 30, 20, 15


def simulated(rng, sd, n, intercept=-1.0, cluster_sd=0.0, tilt=0.0):
    """With `tilt`, the ones are sampled that many times more often. Five areas are not sampled."""
    cluster = np.arange(AREAS * CLUSTERS * UNITS) // UNITS
    area, x = cluster // CLUSTERS, rng.normal(size=len(cluster))
    eta = intercept + x + rng.normal(0, sd, AREAS)[area]
    eta += rng.normal(0, cluster_sd, AREAS * CLUSTERS)[cluster]
    y = rng.random(len(x)) < expit(eta)
    census = pd.DataFrame({"area": area, "cluster": cluster, "x": x, "y": y})
    chance = (1 + tilt * y) * n / np.mean(1 + tilt * y) / (CLUSTERS * UNITS)
    if cluster_sd:
        chance = np.where(cluster % CLUSTERS < 3, chance * CLUSTERS / 3, 0)
    census["w"] = 1 / (1 + tilt * y)
    return census, census[(rng.random(len(x)) < chance) & (area >= 5)], "y ~ x"


def lucas(rng, homes, tilt):
    """A price below 60% of the median, in squares of 3 km that hold 100 sales or more."""
    chance = (1 + tilt * homes["y"]) / homes.groupby("area")["y"].transform("size")
    chance *= 20 * homes["area"].nunique() / chance.sum()
    sample = homes.assign(w=1 / chance)[rng.random(len(homes)) < chance]
    return homes, sample, "y ~ np.log(living_area) + year_built + garage"


def study(name, world, *fits):
    rng, found = np.random.default_rng(1), [[] for _ in fits]
    for _ in range(RUNS):
        census, sample, formula = world(rng)
        truth = census.groupby("area")["y"].mean()
        for options, rows in zip(fits, found, strict=True):
            design = {"unit": "index"} | options
            unit = design.pop("unit")
            fit = saelib.nested_logistic(formula, sample.reset_index(), area="area", **design)
            t = fit.predict(census.reset_index(), unit=unit, n_boot=400, rng=rng)
            t = t.loc[truth.index]
            error, inside = t["estimate"] - truth, truth.between(t["lower"], t["upper"])
            scores = error.mean(), inside.mean(), np.mean(error**2), t["mse"].mean()
            rows.append((*scores, fit.area_variance == 0))
    for options, rows in zip(fits, found, strict=True):
        bias, coverage, actual, estimated, zero = np.mean(rows, axis=0)
        se = 100 * np.std(rows, axis=0) / np.sqrt(RUNS)
        print(
            f"{name}, {options}: bias {100 * bias:+.1f} ({se[0]:.1f}) points, coverage "
            f"{100 * coverage:.1f}% ({se[1]:.1f}), RMSE {100 * actual**0.5:.1f}, estimated over "
            f"actual MSE {estimated / actual:.2f}, variance at zero {zero:.0%}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", saelib.SaeWarning)
    homes = saelib.datasets.load_lucas()
    homes["area"] = homes["x"] // 3000 * 1000 + homes["y"] // 3000
    homes["y"] = homes["price"] < 0.6 * homes["price"].median()
    homes = homes[homes.groupby("area")["y"].transform("size") >= 100]
    weighted, unlinked = {"weights": "w"}, {"weights": "w", "unit": None}
    studies = {
        "model": (lambda rng: simulated(rng, 0.6, 20), {}),
        "small variance": (lambda rng: simulated(rng, 0.3, 10), {}),
        "rare": (lambda rng: simulated(rng, 0.6, 20, intercept=-3.3), {}),
        "informative": (lambda rng: simulated(rng, 0.6, 20, tilt=2), {}, weighted),
        "informative, unlinked": (lambda rng: simulated(rng, 0.6, 20, tilt=2), unlinked),
        "clusters": (lambda rng: simulated(rng, 0.6, 24, cluster_sd=1), {}, {"cluster": "cluster"}),
        "Lucas": (lambda rng: lucas(rng, homes, 0), {}),
        "Lucas, informative": (lambda rng: lucas(rng, homes, 2), {}, unlinked),
    }
    for name in sys.argv[1:] or studies:
        study(name, *studies[name])
