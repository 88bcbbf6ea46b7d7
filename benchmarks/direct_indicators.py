"""Bias of `direct`'s indicators, and coverage of estimate ± 1.96 se, on the Lucas County prices.

Homes are drawn with replacement, older ones twice as often. Each independent sample is passed as
an area that is its own stratum, so that one call makes all of them.
"""

import warnings

import numpy as np

import saelib

RUNS = 2000
NAMES = ["mean", "headcount", "gap", "severity", "median", "gini", "theil", "quintile_share"]

if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The sample cannot show|The indicator .* is not defined")
    rng, homes = np.random.default_rng(1), saelib.datasets.load_lucas()
    homes["w"] = np.where(homes["year_built"] < 1950, 1.0, 2.0)
    options = {"indicator": NAMES, "poverty_line": 0.6 * homes["price"].median()}
    truth = saelib.direct(homes, "price", **options)["estimate"]["all"]
    for n in (20, 100, 500):
        sample = homes[["price", "w"]].sample(
            n * RUNS, replace=True, weights=1 / homes["w"], random_state=rng
        )
        sample["run"] = np.arange(n * RUNS) // n
        table = saelib.direct(sample, "price", area="run", strata="run", weights="w", **options)
        estimate, se = (table[name].unstack()[NAMES] for name in ("estimate", "se"))
        covered = ((estimate - truth).abs() < 1.96 * se).where(se.notna()).astype(float)
        for name in NAMES:
            print(
                f"n = {n}, {name}: bias {estimate[name].mean() / truth[name] - 1:+.1%}, coverage "
                f"{covered[name].mean():.1%}, without se {se[name].isna().mean():.1%}"
            )
