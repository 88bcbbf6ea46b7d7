"""The check that the model's estimates have the mean of the direct ones."""

import numpy as np
import pandas as pd
import pytest

import saelib
from saelib._inference import description_of, residuals_of
from saelib.analysis._diagnostics.overall_bias import overall_bias
from saelib.studies.field_trials import standard_trials, textbook

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def check(fit, table=None):
    table = fit.predict(mse=None) if table is None else table
    return overall_bias(table, description_of(fit).observations, residuals_of(fit))


def simulated(rng, m):
    x = rng.normal(size=m)
    v = np.exp(0.6 * x + 0.8 * rng.normal(size=m))
    data = pd.DataFrame({"x": x, "v": v, "y": 10 + x + rng.normal(0, np.sqrt(1 + v))})
    return data, saelib.fay_herriot("y ~ x", data, variance="v")


def test_the_standard_error_approaches_the_exact_one():
    """Σ(direct − EBLUP) is the sum of the residuals, whose variance is ΣV − 1′XQX′1."""
    data, fit = simulated(np.random.default_rng(1), 50_000)
    V, X = fit.area_variance + data["v"].to_numpy(), np.c_[np.ones(len(data)), data["x"]]
    exact = V.sum() - X.sum(axis=0) @ np.linalg.solve(X.T / V @ X, X.sum(axis=0))
    table = fit.predict(mse=None)
    difference = (table["estimate"] - table["direct"]).sum()
    assert check(fit, table).statistic == pytest.approx(difference / np.sqrt(exact), rel=0.05)


def test_a_true_model_is_rejected_one_time_in_twenty():
    rng = np.random.default_rng(2)
    rejected = [check(simulated(rng, 50)[1]).verdict == "look" for _ in range(400)]
    assert np.mean(rejected) == pytest.approx(0.05, abs=3 * np.sqrt(0.05 * 0.95 / 400))


def test_it_finds_the_bias_that_browns_tests_miss(monkeypatch):
    fits = []

    def keep(*args, **options):
        fits.append(saelib.fay_herriot(*args, **options))
        return fits[-1]

    monkeypatch.setattr("saelib.studies.field_trials._estimators.fay_herriot", keep)
    trial = standard_trials(quick=True)["lucas/skewed/clustered"]
    table = textbook(trial.draw(1))
    found = saelib.diagnose(fits[0], table).table
    assert "too low" in found.loc["bias: overall", "reading"]
    verdicts = found.loc[["bias: overall", "goodness of fit", "coverage"], "verdict"]
    assert verdicts.tolist() == ["look", "ok", "ok"]


def test_it_reads_the_table_by_key_and_ignores_the_unit(areas):
    fit = saelib.fay_herriot("y ~ x", areas, area="id", variance="v")
    scaled = areas.assign(y=1e6 * areas["y"], v=1e12 * areas["v"])
    other = saelib.fay_herriot("y ~ x", scaled, area="id", variance="v")
    table = other.predict()[::-1]
    assert check(other, table).statistic == pytest.approx(check(fit).statistic, rel=1e-5)
    assert "too high" in check(other, table.assign(estimate=table["estimate"] + 1e6)).reading


def test_equal_variances_and_few_areas(areas):
    assert check(saelib.fay_herriot("y ~ x", areas.assign(v=1.0), variance="v")).p_value == 1
    assert check(saelib.fay_herriot("y ~ x", areas[:6], variance="v")).verdict == "not checked"
