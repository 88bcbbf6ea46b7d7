"""The spatial model beside the plain one, on samples from the real populations that have a map.

Usage: ``python -m benchmarks.spatial_trials [SAMPLES]``. Every model gets the same direct
estimates, with the pooled variances of `saelib.pooled_direct`.
"""

import sys
from functools import partial

import saelib
from benchmarks.robust_trials import TERMS, area_data, fitted, ordinary, trials
from saelib.studies.field_trials import run_trials, standard_population


def neighbours(place):
    """States touch if their counties do. The squares of Lucas County share a side or a corner."""
    if place == "us":
        states = saelib.datasets.load_us_county_neighbours().map(lambda fips: fips[:2])
        return states.query("area != neighbour").drop_duplicates()
    squares = set(standard_population(place).areas)
    steps = 1, 9_999, 10_000, 10_001  # an id is the column times 10,000, plus the row
    return [(i, i + step) for i in squares for step in steps if i + step in squares]


def plain(survey):
    return fitted(saelib.fay_herriot, survey.formula, area_data(survey)).predict()


def spatial(pairs, survey):
    fit = fitted(saelib.spatial_model, survey.formula, area_data(survey), neighbours=pairs)
    return fit.predict()


if __name__ == "__main__":
    samples = int(sys.argv[1]) if sys.argv[1:] else 60
    for place in "lucas", "us":
        estimators = {"reml": plain, "hb": ordinary, "spatial": partial(spatial, neighbours(place))}
        for terms in TERMS[place], "1":
            design = trials({place: terms}, ["symmetric", "skewed"])
            scores = run_trials(design, estimators, replicates=samples, rng=1)
            columns = ["bias", "MSE ratio", "coverage", "worst tenth", "warned", "failed"]
            print(f"~ {terms}", scores.value[columns].round(2).to_string(), sep="\n")
            print("largest standard errors", scores.se[columns].max().round(2).to_dict())
