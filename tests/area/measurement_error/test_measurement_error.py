import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib.area._measurement_error import jackknife
from saelib.transforms import BoxCox

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "me_m40__emdi_me.json").read_text())["values"]


@pytest.fixture
def data():
    return pd.read_csv(REFERENCE / "me_m40.csv")


def fitted(data, formula="y ~ x1 + x2", **options):
    error = {} if "transformed_variance" in options else {"variance": "D"}
    options = error | {"covariate_variances": {"x1": "x1_var"}} | options
    return saelib.measurement_error_model(formula, data, area="area", **options)


def test_it_matches_emdi(data):
    fit = fitted(data, covariate_variances={"x1": "x1_var", "x2": "x2_var"})
    table = fit.predict(mse="jackknife")
    assert fit.area_variance == pytest.approx(R["A"], rel=1e-7)
    assert_allclose(fit.coef, R["beta"], rtol=1e-7)
    assert_allclose(1 - table["shrinkage"], R["gamma"], rtol=1e-7)
    assert_allclose(table[["estimate", "mse"]].T, [R["estimate"], R["mse"]], rtol=1e-7)
    assert_allclose(fit.added_variance, fit.coef["x1"] ** 2 * data["x1_var"], rtol=1e-7)
    pd.testing.assert_frame_equal(table, fit.predict())


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_exact_covariates_give_fay_herriot(data, method):
    fit = fitted(data.assign(x1_var=0), method=method)
    usual = saelib.fay_herriot("y ~ x1 + x2", data, area="area", variance="D", method=method)
    assert_allclose(fit.predict()["estimate"], usual.predict()["estimate"], rtol=1e-7)
    assert_allclose(fit.coef_se, usual.coef_se, rtol=1e-7)


def test_with_exact_covariates_the_interval_has_the_expected_loss_of_hierarchical_bayes(data):
    data.loc[3, "y"] = np.nan
    table = fitted(data.assign(x1_var=0), method="reml").predict()
    bayes = saelib.fay_herriot(
        "y ~ x1 + x2", data, area="area", variance="D", method="hb"
    ).predict()
    loss = bayes["mse"] + (bayes["estimate"] - table["estimate"]) ** 2
    assert_allclose(((table["upper"] - table["lower"]) / 3.92) ** 2, loss, rtol=0.01)


def test_many_areas_recover_the_slope_and_cover():
    rng, m = np.random.default_rng(1), 3000
    x, C = rng.normal(size=m), np.resize([0, 0.8], m)
    truth = 2 * x + rng.normal(size=m)
    data = pd.DataFrame({"y": rng.normal(truth), "x1": rng.normal(x, C**0.5), "x1_var": C, "D": 1})
    data.loc[600:, "y"] = np.nan
    fit = fitted(data.assign(area=range(m)), "y ~ x1", method="reml")
    table = fit.predict()
    assert abs(fit.coef["x1"] - 2) < 3 * fit.coef_se["x1"] < 0.3
    covered = (table["lower"] < truth) & (truth < table["upper"])
    assert covered.groupby(C).mean().between(0.92, 0.98).all()


def test_groups_of_areas_and_the_bootstrap_agree_with_the_jackknife(data, monkeypatch):
    fit = fitted(data)
    mse = fit.predict()["mse"]
    assert (fit.predict(mse="multiplicative", rng=1)["mse"] / mse).mean() == pytest.approx(
        1, abs=0.05
    )
    monkeypatch.setattr(jackknife, "_MOST_GROUPS", 20)
    assert 0 < abs((fit.predict()["mse"] / mse).mean() - 1) < 0.05


def test_the_variance_reaches_interactions_and_functions(data):
    fit = fitted(data, "y ~ x1 * x2")
    slope = fit.coef["x1"] + fit.coef["x1:x2"] * data["x2"]
    assert_allclose(fit.added_variance, slope**2 * data["x1_var"], rtol=1e-7)
    data["a b"], data["v"] = np.exp(data["x1"]), np.exp(2 * data["x1"]) * data["x1_var"]
    logged = fitted(data, "y ~ np.log(`a b`) + x2", covariate_variances={"a b": "v"})
    assert_allclose(logged.predict()["mse"], R["mse"], rtol=1e-4)


@pytest.mark.parametrize("transform", ["identity", "log", "logit", "arcsine", BoxCox(0.4)])
def test_a_transformation_changes_only_the_scale(data, transform):
    h = saelib.transforms.as_transform(transform)
    data = data.assign(y=0.4 + data["y"] / 40, D=data["D"] / 1600)
    data.loc[3, "y"] = np.nan
    fit = fitted(data.assign(y=h.inverse(data["y"])), transform=transform, transformed_variance="D")
    linear, table = fitted(data).predict(), fit.predict()
    assert_allclose(fit.predict(scale="transformed")["mse"], linear["mse"], rtol=1e-6)
    assert_allclose(table["upper"], h.inverse(linear["upper"].to_numpy()), rtol=1e-6)
    slope = h.derivatives(linear["estimate"].to_numpy(), 1)[1]
    assert (table["mse"] / slope**2 / linear["mse"]).mean() == pytest.approx(1, abs=0.03)
    draws = fit.draws(1000, rng=1)
    assert_allclose(draws.mean(), table["estimate"], rtol=1e-4)
    assert (draws.var() / table["mse"]).mean() == pytest.approx(1, abs=0.05)


def test_an_estimated_transformation(data):
    y = np.exp(data["y"] / 5)
    fit = fitted(data.assign(y=y, D=data["D"] * y**2 / 25), transform="scaled_box_cox")
    assert abs(fit.transform.lam) < 0.3
    ratio = fit.predict(n_boot=100, rng=1)["mse"] / fit.predict(mse="jackknife")["mse"]
    assert ratio.median() == pytest.approx(1, abs=0.15)


def test_shuffled_rows_and_special_areas(data):
    data.loc[[2, 9], "y"], data.loc[4, "D"] = np.nan, 0
    fit, other = (fitted(d, zero_variance="exact") for d in (data, data.sample(40, random_state=1)))
    for options in ({}, {"mse": "bootstrap", "n_boot": 20, "rng": 1}):
        pd.testing.assert_frame_equal(fit.predict(**options), other.predict(**options).sort_index())
    table = fit.predict()
    assert table.loc[5, "mse"] == 0
    assert table.loc[3, "mse"] > fit.added_variance[3] + fit.area_variance


def test_an_area_with_its_own_coefficient_is_as_uncertain_as_its_direct_estimate(data):
    with pytest.warns(saelib.SaeWarning, match="rests"):
        fit = fitted(data.assign(own=data.index == 7), "y ~ x1 + x2 + own")
    assert fit.predict()["mse"].iloc[7] == pytest.approx(data["D"][7], rel=0.05)


def test_it_has_no_likelihood_but_is_diagnosed_and_cross_validated(data):
    fits = {"both": fitted(data), "one": fitted(data, "y ~ x1")}
    assert "AIC" not in fits["both"].summary()
    assert saelib.diagnose(fits["both"]).table.loc["gain in CV", "verdict"] == "ok"
    with pytest.raises(saelib.InputError, match="no likelihood"):
        saelib.select(fits["both"])
    with pytest.warns(saelib.SaeWarning, match="cross_validate=True"):
        saelib.compare(fits)
    assert saelib.compare(fits, cross_validate=5).index[0] == "both"


@pytest.mark.filterwarnings("ignore:The area variance")
def test_a_covariate_that_is_all_noise_is_reported(data):
    with pytest.warns(saelib.SaeWarning, match="We corrected for 95%"):
        table = fitted(data.assign(x1_var=100)).predict()
    assert_allclose(table["estimate"], table["direct"], atol=0.1)


@pytest.mark.parametrize(
    ("change", "variances", "message"),
    [
        ({}, {}, "use fay_herriot"),
        ({}, {"x11": "x1_var"}, "Did you mean 'x1'"),
        ({}, {"x1": "x1var"}, "Did you mean 'x1_var'"),
        ({"x1_var": [-1] + [1] * 39}, {"x1": "x1_var"}, "'x1_var' is negative in area 1"),
        ({"x1_var": [1, None] + [1] * 38}, {"x1": "x1_var"}, "'x1_var' is missing in area 2"),
        ({"x1": ["a", "b"] * 20}, {"x1": "x1_var"}, "is a factor"),
    ],
)
def test_bad_input(data, change, variances, message):
    with pytest.raises(saelib.InputError, match=message):
        fitted(data.assign(**change), covariate_variances=variances)
