"""The three models as a user meets them: calibration, hard data, and the rest of the library."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit

import saelib
from saelib import InputError, SaeWarning, report

MODELS = ["binomial", "poisson", "gamma"]
quiet = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")


def simulate(model, seed=0, m=40, n=20, parameters=(-1, 0.5, 0.36)):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, m)
    theta = parameters[0] + parameters[1] * x + rng.normal(0, parameters[2] ** 0.5, m)
    mu = expit(theta) if model in ("binomial", "finite") else np.exp(theta)
    if model == "gamma":
        y = mu * rng.gamma(n, size=m) / n
    else:
        y = rng.poisson(n * mu) if model == "poisson" else rng.binomial(n, mu)
    if model == "finite":
        mu = (y + rng.binomial(9 * n, mu)) / (10 * n)
    return pd.DataFrame({"y": y * 1.0, "x": x, "n": n, "d": 1 / n, "N": 10 * n, "truth": mu})


def fit(model, data, formula="y ~ x", **options):
    function, columns = {
        "binomial": (saelib.binomial_model, {"n": "n"}),
        "finite": (saelib.binomial_model, {"n": "n", "size": "N"}),
        "poisson": (saelib.poisson_model, {"exposure": "n"}),
        "gamma": (saelib.gamma_model, {"dispersion": "d"}),
    }[model]
    return function(formula, data, **columns, **options)


def check_sound(table):
    assert np.isfinite(table[["estimate", "mse", "lower", "upper"]]).all(axis=None)
    assert table["estimate"].between(table["lower"], table["upper"]).all()


@quiet
@pytest.mark.parametrize("method", ["hb", "ml"])
@pytest.mark.parametrize("model", [*MODELS, "finite"])
def test_coverage_and_mse_under_the_model(model, method):
    rows = []
    for seed in range(25):
        data = simulate(model, seed, m=60)
        table, truth = fit(model, data, method=method).predict(), data["truth"]
        covered = truth.between(table["lower"] - 1e-12, table["upper"] + 1e-12).mean()
        rows.append([covered - 0.95, ((table["estimate"] - truth) ** 2 - table["mse"]).mean()])
    assert (np.abs(np.mean(rows, axis=0)) < 3.5 * stats.sem(rows)).all()


@pytest.mark.parametrize("method", ["hb", "ml"])
@pytest.mark.parametrize("model", MODELS)
def test_huge_counts_leave_the_direct_estimates(model, method):
    data = simulate(model, n=10**9)
    found = fit(model, data, method=method)
    table = found.predict()
    check_sound(table)
    assert_allclose(table["estimate"], table["direct"], 1e-6)
    assert_allclose(table["mse"], table["direct_se"] ** 2, 1e-2)
    assert 0.2 < found.area_variance < 0.6


@pytest.mark.parametrize("method", ["hb", "ml"])
def test_thousands_of_areas_recover_the_parameters(method):
    found = fit("binomial", simulate("binomial", m=3000), method=method)
    assert (abs(found.coef - [-1, 0.5]) < 3 * found.coef_se).all()
    assert found.area_variance == pytest.approx(0.36, abs=0.05)


@quiet
@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0.3, 500)), min_size=4, max_size=9))
def test_fractional_counts_and_the_symmetry_of_the_outcomes(rows):
    p, n = np.array(rows).T
    one, other = (
        fit("binomial", pd.DataFrame({"y": share * n, "n": n}), "y ~ 1").predict()
        for share in (p, 1 - p)
    )
    check_sound(one)
    assert_allclose(one["estimate"], 1 - other["estimate"], atol=1e-6)


@pytest.mark.parametrize("model", ["binomial", "poisson"])
def test_no_cases_at_all(model):
    data = simulate(model).assign(y=0)
    with pytest.warns(SaeWarning, match="zero in every sampled area"):
        table = fit(model, data).predict()
    check_sound(table)
    assert (table["estimate"] < 0.01).all()
    with pytest.raises(InputError, match="no maximum"):
        fit(model, data, method="ml")


def test_every_unit_is_a_case():
    with pytest.warns(SaeWarning, match="Every sampled unit is a case"):
        table = fit("binomial", simulate("binomial").assign(y=20)).predict()
    assert table["estimate"].between(0.99, 1).all()


@quiet
@pytest.mark.parametrize("model", ["binomial", "poisson"])
def test_separation_is_refused_by_ml_and_the_advice_works(model):
    data = simulate(model).assign(g=["a"] * 4 + ["b"] * 36)
    data.loc[:3, "y"] = 0
    with pytest.raises(InputError, match=r"0, 1, 2.* 3 .*method='hb'"):
        fit(model, data, "y ~ g", method="ml")
    table = fit(model, data, "y ~ g").predict()
    check_sound(table)
    assert (table.loc[:3, "estimate"] < 0.05).all()


@pytest.mark.parametrize("method", ["hb", "ml"])
@pytest.mark.parametrize("model", ["finite", "gamma"])
def test_unsampled_and_fully_counted_areas(model, method):
    data = simulate(model)
    data.loc[0, "y"], data.loc[1, ["N", "d"]] = np.nan, [20, 0]
    found = fit(model, data, method=method)
    table = found.predict()
    assert_allclose(found.coef, fit(model, data[1:], method=method).coef, 1e-6)
    assert table.loc[0, "mse"] > table["mse"].median()
    assert table.loc[1, "estimate"] == table.loc[1, "direct"]
    assert table.loc[1, "mse"] == 0


@quiet
@pytest.mark.parametrize("m", [4, 5, 6, 8, 12])
@pytest.mark.parametrize("model", ["poisson", "gamma"])
def test_an_unsampled_area_among_few_has_no_silently_huge_mean(model, m):
    for seed in range(4):
        data = simulate(model, seed, m)
        data.loc[0, ["y", "x"]] = np.nan, data["x"][1:].mean()
        found = fit(model, data)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = found.predict()
        row, warned = table.loc[0], any("Report the interval" in str(w.message) for w in caught)
        assert warned == (row["estimate"] > 3 * table["direct"].max())
        assert row["estimate"] < row["upper"] and (m == 4 or not warned)
        assert "lognormal" in row["note"] or m > 6


@pytest.mark.parametrize("model", ["poisson", "gamma"])
def test_an_unsampled_area_among_many_keeps_its_posterior_mean(model):
    data = simulate(model, m=25)
    data.loc[0, "y"] = np.nan
    assert not fit(model, data).predict()["note"].str.contains("lognormal").any()


@pytest.mark.parametrize("model", [*MODELS, "finite"])
def test_row_order_and_workers_change_nothing(model):
    data = simulate(model)
    shuffled = data.sample(frac=1, random_state=1)
    pd.testing.assert_frame_equal(
        fit(model, shuffled).predict().sort_index(), fit(model, data).predict()
    )
    ml, options = fit(model, data, method="ml"), {"mse": "bootstrap", "n_boot": 200, "rng": 1}
    table = ml.predict(**options)
    other = fit(model, shuffled, method="ml").predict(**options, n_jobs=2).sort_index()
    pd.testing.assert_frame_equal(other, table)


@pytest.mark.parametrize("model", [*MODELS, "finite"])
def test_the_bootstrap_mse_is_the_error_in_simulations_from_the_fit(model):
    ml, errors = fit(model, simulate(model), method="ml"), []
    for seed in range(1, 61):
        data = simulate(model, seed, parameters=(*ml.coef, ml.area_variance))
        estimate = fit(model, data, method="ml").predict(mse=None)["estimate"]
        errors.append(((estimate - data["truth"]) ** 2).mean())
    mse = ml.predict(mse="bootstrap", n_boot=400, rng=1)["mse"].mean()
    assert abs(mse - np.mean(errors)) < 3.5 * stats.sem(errors)


@pytest.mark.parametrize("method", ["hb", "ml"])
@pytest.mark.parametrize("model", MODELS)
def test_the_rest_of_the_library_accepts_the_fit(model, method):
    data = simulate(model, m=80)
    data.loc[0, "y"] = np.nan
    found = fit(model, data, method=method)
    table = found.predict()
    assert "ok" in str(saelib.diagnose(found))
    both = saelib.compare({"x": found, "none": fit(model, data, "y ~ 1", method=method)})
    assert both.loc["x", "aic"] == pytest.approx(found.aic)
    moved = saelib.benchmark(table, weights=data["N"], target=data["truth"].mean())
    assert moved["estimate"].mean() == pytest.approx(data["truth"].mean())
    plots = (
        report.plot_cv,
        report.plot_intervals,
        report.plot_direct_vs_model,
        report.plot_residuals,
    )
    for plot, subject in zip(plots, [table] * 3 + [found], strict=True):
        assert plot(subject, ax=Figure().subplots()).has_data()


@pytest.mark.parametrize(
    ("model", "column", "value", "words"),
    [
        ("binomial", "y", 21, "exceeds"),
        ("binomial", "y", -1, "negative"),
        ("binomial", "n", np.nan, "missing"),
        ("finite", "N", 3, "less than"),
        ("poisson", "n", 0, "zero"),
        ("gamma", "y", 0, "power=1.5"),
        ("gamma", "d", np.nan, "missing"),
    ],
)
def test_errors_name_the_column_and_the_area(model, column, value, words):
    data = simulate(model).astype(float)
    data.loc[17, column] = value
    with pytest.raises(InputError, match=words) as caught:
        fit(model, data)
    assert f"'{column}'" in str(caught.value) and "17" in str(caught.value)
    if "power" in words:
        check_sound(fit(model, data, power=1.5).predict())
