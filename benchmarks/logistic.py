"""Bias, coverage and MSE of `nested_logistic`, under its own model and on Lucas County homes.

Run as ``python -m benchmarks.logistic [STUDY ...]``. "Alarms" are the shares of the samples in
which a check of `diagnose` says "look".
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import saelib

RUNS = 100
FORMULA = "y ~ np.log(living_area) + year_built + garage"
AREAS, CLUSTERS, UNITS = 30, 20, 15
CHECKS = ["area-effect normality", "outlying areas", "bias: curvature", "informative weights"]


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
    return homes, sample, FORMULA


def lucas_clusters(rng, homes):
    """Four squares of 500 m in each area, with equal chances, and up to six sales in each."""
    frame = homes[["area", "cluster"]].drop_duplicates().sample(frac=1, random_state=rng)
    frame["w"] = np.maximum(frame.groupby("area")["cluster"].transform("size") / 4, 1)
    inside = homes.join(frame.groupby("area").head(4).set_index("cluster")["w"], "cluster", "inner")
    inside["w"] *= np.maximum(inside.groupby("cluster")["y"].transform("size") / 6, 1)
    return homes, inside.sample(frac=1, random_state=rng).groupby("cluster").head(6), FORMULA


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
            gain = (error**2)[t["direct"].notna()].mean(), ((t["direct"] - truth) ** 2).mean()
            alarms = saelib.diagnose(fit).table["verdict"].reindex(CHECKS) == "look"
            rows.append((*scores, fit.area_variance == 0, *gain, *alarms))
    for options, rows in zip(fits, found, strict=True):
        bias, coverage, actual, estimated, zero, model, direct, *alarms = np.mean(rows, axis=0)
        se = 100 * np.std(rows, axis=0) / np.sqrt(RUNS)
        print(
            f"{name}, {options}: bias {100 * bias:+.1f} ({se[0]:.1f}) points, coverage "
            f"{100 * coverage:.1f}% ({se[1]:.1f}), RMSE {100 * actual**0.5:.1f}, estimated over "
            f"actual MSE {estimated / actual:.2f}, variance at zero {zero:.0%}, "
            f"RMSE over direct {(model / direct) ** 0.5:.2f}, alarms {np.round(alarms, 2)}",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", saelib.SaeWarning)
    homes = saelib.datasets.load_lucas()
    homes["area"] = homes["x"] // 3000 * 1000 + homes["y"] // 3000
    homes["cluster"] = homes["x"] // 500 * 10_000 + homes["y"] // 500
    homes["y"] = homes["price"] < 0.6 * homes["price"].median()
    homes = homes[homes.groupby("area")["y"].transform("size") >= 100]
    weighted, unlinked = {"weights": "w"}, {"weights": "w", "unit": None}
    both = weighted | {"cluster": "cluster"}
    studies = {
        "model": (lambda rng: simulated(rng, 0.6, 20), {}),
        "small variance": (lambda rng: simulated(rng, 0.3, 10), {}),
        "rare": (lambda rng: simulated(rng, 0.6, 20, intercept=-3.3), {}),
        "informative": (lambda rng: simulated(rng, 0.6, 20, tilt=2), {}, weighted),
        "informative, unlinked": (lambda rng: simulated(rng, 0.6, 20, tilt=2), unlinked),
        "clusters": (lambda rng: simulated(rng, 0.6, 24, cluster_sd=1), {}, {"cluster": "cluster"}),
        "Lucas": (lambda rng: lucas(rng, homes, 0), {}),
        "Lucas, informative": (lambda rng: lucas(rng, homes, 2), {}, unlinked),
        "Lucas, clusters": (
            lambda rng: lucas_clusters(rng, homes),
            {},
            {"cluster": "cluster"},
            both,
        ),
    }
    print("Alarms:", ", ".join(CHECKS))
    for name in sys.argv[1:] or studies:
        study(name, *studies[name])
