"""The robust and measurement error models, and selection, on samples from real populations.

Usage: ``python -m benchmarks.robust_trials [outliers|noise|selection] [SAMPLES]``. Every model
gets the same direct estimates, with the pooled variances of `saelib.pooled_direct`.
"""

import sys
from functools import partial

import numpy as np

import saelib
from saelib.studies.field_trials import SimpleRandom, Trial, run_trials, standard_population

TERMS = {
    "swiss": "np.log(population)",
    "lucas": "np.log(living_area) + year_built",
    "us": "college + homeownership",
}


def area_data(survey):
    data = survey.covariates.set_index("area")
    design = survey.design | {"size": data[survey.design["size"]], "outcome": "continuous"}
    pooled = saelib.pooled_direct(survey.sample, survey.outcome, **design)
    return data.assign(**{survey.outcome: pooled["estimate"]}, D=pooled["variance"])


def fitted(model, formula, data, **options):
    return model(formula, data, variance="D", zero_variance="exact", **options)


def ordinary(survey):
    return fitted(saelib.fay_herriot, survey.formula, area_data(survey), method="hb").predict()


def robust(predictor, survey):
    return fitted(saelib.robust_model, survey.formula, area_data(survey)).predict(predictor)


def second_survey(method, survey):
    """The covariate is the mean of 2 random units in every other area, and exact in the rest."""
    data, name = area_data(survey), survey.formula.split("~")[1].strip()
    units = survey.frame.groupby("area")[name]
    noisy = np.arange(len(data)) % 2 == 0
    means = units.sample(2, replace=True, random_state=np.random.default_rng(survey.seed))
    data[name] = data[name].mask(noisy, means.groupby(survey.frame["area"]).mean())
    data["C"] = units.var(ddof=0) / 2 * noisy
    if method == "hb":
        return fitted(saelib.fay_herriot, survey.formula, data, method=method).predict()
    options = {"covariate_variances": {name: "C"}, "method": method}
    return fitted(saelib.measurement_error_model, survey.formula, data, **options).predict()


def with_junk(criterion, survey):
    """Ten covariates of pure noise join the real ones."""
    data, junk = area_data(survey), [f"junk{j}" for j in range(10)]
    data[junk] = np.random.default_rng(survey.seed).normal(size=(len(data), 10))
    fit = fitted(saelib.fay_herriot, " + ".join([survey.formula, *junk]), data, method="reml_yl")
    return (saelib.select(fit, criterion) if criterion else fit).predict()


def trials(terms, outcomes):
    return {
        f"{place}/{outcome}": Trial(
            standard_population(place), f"{outcome} ~ {right}", SimpleRandom((2, 20))
        )
        for place, right in terms.items()
        for outcome in outcomes
    }


STUDIES = {
    "outliers": (
        (TERMS, ["symmetric", "skewed"]),
        {"hb": ordinary} | {p: partial(robust, p) for p in ("plain", "corrected", "mixture")},
    ),
    "noise": (
        ({"lucas": "living_area", "us": "college"}, ["symmetric", "skewed"]),
        {method: partial(second_survey, method) for method in ("hb", "moments", "reml")},
    ),
    "selection": (
        ({"us": TERMS["us"]}, ["symmetric"]),
        {"all terms": partial(with_junk, None), "bic": partial(with_junk, "bic")},
    ),
}

if __name__ == "__main__":
    for study in sys.argv[1:2] or STUDIES:
        design, estimators = STUDIES[study]
        samples = int(sys.argv[2]) if sys.argv[2:] else 60
        scores = run_trials(trials(*design), estimators, replicates=samples, rng=1)
        columns = ["bias", "MSE ratio", "coverage", "worst tenth", "failed"]
        print(scores.value[columns].round(2).to_string(), "\nlargest standard errors")
        print(scores.se[columns].max().round(2).to_string())
