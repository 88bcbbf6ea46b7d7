"""How often `fay_herriot` warns of bias, and `diagnose` finds it, in trials and under true models.

Run ``python benchmarks/bias_checks.py [samples per trial]``.
"""

import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd

import saelib
from saelib._inference import description_of, residuals_of
from saelib.analysis._diagnostics.overall_bias import overall_bias
from saelib.studies.field_trials import standard_trials


def fits(survey):
    """The usual ways of fitting a table of direct estimates, as far as they suit the outcome."""
    design = {key: value for key, value in survey.design.items() if key != "size"}
    table = saelib.direct(survey.sample, survey.outcome, **design)
    data = survey.covariates.set_index("area").assign(**{survey.outcome: table["estimate"]})

    def fit(transform, **smoothing):
        smooth = saelib.smooth_variances(table, estimate="estimate", se="se", n="n", **smoothing)
        known = data.assign(v=smooth["smoothed_variance"])
        return saelib.fay_herriot(survey.formula, known, variance="v", transform=transform)

    ways = {
        "identity, raw": lambda: fit("identity", replace="unusable"),
        "identity, smoothed": lambda: fit("identity"),
    }
    if survey.outcome.startswith("share"):
        ways["arcsine"] = lambda: saelib.fay_herriot(
            survey.formula, data.assign(n=table["n_eff"]), n="n", transform="arcsine"
        )
    elif survey.outcome != "zeros":
        ways["log, raw"] = lambda: fit("log", model="cv", replace="unusable")
        ways["log, smoothed"] = lambda: fit("log", model="cv")
    return ways


def outcome(make, truth, **predict):
    """The relative error of the mean estimate, and which of the checks spoke."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = make()
        table = fit.predict(mse=None, **predict)
    texts = [str(w.message) for w in caught]
    check = overall_bias(table, description_of(fit).observations, residuals_of(fit))
    return {
        "bias": table["estimate"].mean() / truth - 1,
        "moving variances": any("sample_size=" in text for text in texts),
        "any bias warning": any("bias" in text for text in texts),
        "bias: overall": check.verdict == "look",
    }


def in_trials(replicates, rng):
    rows, refused = [], 0
    for name, trial in standard_trials().items():
        for _ in range(replicates):
            for way, make in fits(trial.draw(rng)).items():
                try:
                    rows.append({"trial": name, "way": way, **outcome(make, trial.truth.mean())})
                except saelib.InputError:  # too few areas have a variance to smooth
                    refused += 1
    print(f"{refused} of {refused + len(rows)} fits were refused.")
    rates = pd.DataFrame(rows).groupby(["way", "trial"]).mean()
    size = pd.cut(rates.pop("bias").abs(), [0, 0.02, 0.07, np.inf])
    groups = (100 * rates).groupby([size, "way"], observed=True)
    return groups.mean().assign(trials=groups.size())


def true_model(rng, m, mean=10.0, unit=1.0, transform="identity"):
    """Known variances, which differ by a factor of about 50 and rise with the covariate."""
    x = rng.normal(size=m)
    D = unit**2 * np.exp(0.6 * x + 0.8 * rng.normal(size=m))
    z = mean + unit * x + rng.normal(0, np.sqrt(unit**2 + D))
    data = pd.DataFrame({"x": x, "D": D, "y": np.exp(z) if transform == "log" else z})
    options = {"transformed_variance": "D", "transform": transform}
    return outcome(partial(saelib.fay_herriot, "y ~ x", data, **options), 1)


def true_unit_model(rng, m):
    area = np.repeat(np.arange(m), 40)
    units = pd.DataFrame({"area": area, "x": rng.normal(size=m)[area] + rng.normal(size=40 * m)})
    y = 10 + units["x"] + rng.normal(0, 0.5, m)[area] + rng.normal(size=40 * m)
    sample = units.assign(y=y)[np.tile(np.arange(40), m) < rng.integers(2, 12, m)[area]]
    make = partial(saelib.nested_error, "y ~ x", sample, area="area")
    return outcome(make, 1, population=units)


def under_true_models(replicates, rng):
    models = {
        "identity, mean 10": true_model,
        "identity, mean 0": partial(true_model, mean=0.0),
        "log, median D 0.04": partial(true_model, unit=0.2, transform="log"),
        "log, median D 0.25": partial(true_model, unit=0.5, transform="log"),
        "nested error": true_unit_model,
    }
    rates = {
        (name, m): pd.DataFrame([model(rng, m) for _ in range(replicates)]).mean()
        for name, model in models.items()
        for m in (30, 200)
    }
    return 100 * pd.DataFrame(rates).T.drop(columns="bias")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "The sample cannot show")  # smoothing supplies those errors
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 20
    print(under_true_models(20 * samples, np.random.default_rng(1)).round(1).to_string())
    print(in_trials(samples, np.random.default_rng(2)).round(1).to_string())
