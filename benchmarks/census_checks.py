"""How often `diagnose(fit, population=)` reports a covariate, on samples of Lucas County homes.

Run as ``python -m benchmarks.census_checks``. It prints the percentage of samples with an alarm.
"""

import warnings

import numpy as np
import pandas as pd

import saelib

RUNS = 100
FORMULA = "price ~ np.log(living_area) + np.log(lot_size) + year_built + garage"


def simple(homes, rng):
    return homes.sample(frac=1, random_state=rng).groupby("area").head(15), {}


def clustered(homes, rng):
    """Three clusters in each area, in proportion to their sizes, and five homes from each."""
    starts = homes.groupby("area").sample(3, random_state=rng)[["cluster"]]
    rows = starts.assign(draw=range(len(starts))).merge(homes)
    return rows.groupby("draw").sample(5, replace=True, random_state=rng), {"cluster": "draw"}


def unequal(homes, rng):
    """The chance of a home is proportional to its living area."""
    chance = 15 * homes["living_area"] / homes.groupby("area")["living_area"].transform("sum")
    chance = chance.clip(upper=1)
    return homes.assign(w=1 / chance)[rng.random(len(homes)) < chance], {"weights": "w"}


FAULTS = {
    "none": lambda rows, rng: rows,
    "living area 5% too high": lambda rows, rng: rows.eval("living_area = 1.05 * living_area"),
    "one garage in ten missed": lambda rows, rng: rows.assign(
        garage=rows["garage"] * (rng.random(len(rows)) > 0.1)
    ),
    "living area with 30% noise": lambda rows, rng: rows.assign(
        living_area=rows["living_area"] * rng.lognormal(0, 0.3, len(rows))
    ),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore", saelib.SaeWarning)
    homes, rng, found = saelib.datasets.load_lucas(), np.random.default_rng(1), {}
    for name, side in (("area", 2000), ("cluster", 400)):
        homes[name] = homes["x"] // side * 10_000 + homes["y"] // side
    homes = homes[homes.groupby("area")["price"].transform("size") >= 40]
    for design in simple, clustered, unequal:
        for name, fault in FAULTS.items():
            alarms = []
            for _ in range(RUNS):
                sample, options = design(homes, rng)
                fit = saelib.nested_error(
                    FORMULA, fault(sample, rng), area="area", transform="log", **options
                )
                terms = saelib.diagnose(fit, population=homes).covariates
                alarms.append((terms["verdict"] == "look").any())
            found[name, design.__name__] = 100 * np.mean(alarms)
    print(pd.Series(found).unstack(sort=False).round().to_string())
