import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import saelib
from saelib.area._robust import outliers
from saelib.transforms import BoxCox

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "robust_m40__saerobust_k1p345.json").read_text())["values"]


@pytest.fixture
def data():
    return pd.read_csv(REFERENCE / "robust_m40.csv")


def fitted(data, **options):
    options = options if "transformed_variance" in options else {"variance": "D"} | options
    return saelib.robust_model("y ~ x1 + x2", data, area="area", **options)


def test_it_matches_saerobust(data):
    fit = fitted(data)
    assert fit.area_variance == pytest.approx(R["A"], rel=1e-7)
    assert_allclose(fit.coef, R["beta"], rtol=1e-7)
    assert_allclose(fit.predict("plain")["estimate"], R["estimate"], rtol=1e-7)
    assert_allclose(fit.predict("corrected")["estimate"], R["estimate_bc"], rtol=1e-7)
    pd.testing.assert_frame_equal(fit.predict(), fit.predict("corrected"))
    pd.testing.assert_frame_equal(fit.predict(), pickle.loads(pickle.dumps(fit)).predict())


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_without_clipping_it_is_fay_herriot(data, method):
    fit = fitted(data, k=1e3, method=method)
    usual = saelib.fay_herriot("y ~ x1 + x2", data, area="area", variance="D", method=method)
    columns = ["estimate", "shrinkage"]
    assert_allclose(fit.predict("plain")[columns], usual.predict()[columns], rtol=1e-7)
    assert_allclose(fit.coef_se, usual.coef_se, rtol=1e-7)


def test_without_clipping_or_outliers_its_mse_is_that_of_hierarchical_bayes(data, monkeypatch):
    monkeypatch.setattr(outliers, "_FEWEST", 1e-12)
    monkeypatch.setattr(outliers, "_MOST_OUTLIERS", 1e-12)
    data.loc[5, "y"] = np.nan
    table = fitted(data, k=1e3).predict("mixture")
    bayes = saelib.fay_herriot("y ~ x1 + x2", data, area="area", variance="D", method="hb")
    assert_allclose(table[["estimate", "mse"]], bayes.predict()[["estimate", "mse"]], rtol=1e-5)


def test_its_likelihood_is_the_maximum_under_hubers_density(data):
    X = np.column_stack([np.ones(40), data["x1"], data["x2"]])
    constant = integrate.quad(lambda t: np.exp(-special.huber(1.345, t)), -60, 60, points=[0])[0]

    def loss(p):
        sd = np.sqrt(p[3] ** 2 + data["D"].to_numpy())
        return np.sum(
            special.huber(1.345, (data["y"].to_numpy() - X @ p[:3]) / sd) + np.log(sd * constant)
        )

    assert fitted(data).loglik == pytest.approx(-optimize.minimize(loss, np.ones(4)).fun, abs=1e-5)


def test_a_gross_outlier_moves_nothing_else_and_gets_an_honest_mse(data):
    near, far = (fitted(data.assign(y=data["y"] + s * (data.index == 0))) for s in (50, 5e4))
    assert_allclose(near.coef, far.coef, rtol=1e-7)
    assert_allclose(near.predict()["estimate"][1:], far.predict()["estimate"][1:], rtol=1e-7)
    first, D = far.predict().iloc[0], data["D"][0]
    assert first["mse"] == pytest.approx(2 * D, rel=1e-3)  # a bias of one standard error
    assert_allclose(
        first[["lower", "upper"]].tolist(), stats.norm.interval(0.95, first["direct"], D**0.5)
    )
    assert first["note"] == "probably an outlier"
    assert far.predict(limit=0.5)["mse"].iloc[0] == pytest.approx(1.25 * D, rel=1e-3)
    assert far.predict("mixture")["mse"].iloc[0] == pytest.approx(D, rel=1e-3)
    assert far.predict(mse="bootstrap", n_boot=300, rng=1)["mse"].iloc[0] > 1.4 * D


def test_the_bootstrap_agrees_with_the_formula_on_average(data):
    fit = fitted(data)
    ratio = fit.predict(mse="bootstrap", n_boot=300, rng=1)["mse"] / fit.predict()["mse"]
    assert ratio.mean() == pytest.approx(1, abs=0.1)


class CubeRoot:
    def forward(self, y):
        return np.cbrt(y)

    def inverse(self, z):
        return z**3


@pytest.mark.parametrize("transform", ["log", "logit", "arcsine", BoxCox(0.4), CubeRoot()])
def test_a_transformation_changes_only_the_scale(data, transform):
    h = saelib.transforms.as_transform(transform)
    data = data.assign(y=0.7 + data["y"] / 40, D=data["D"] / 1600)
    data.loc[3, "y"] = np.nan
    fit = fitted(data.assign(y=h.inverse(data["y"])), transform=transform, transformed_variance="D")
    linear, table = fitted(data).predict(), fit.predict()
    columns = ["estimate", "mse", "lower", "upper"]
    assert_allclose(fit.predict(scale="transformed")[columns], linear[columns], rtol=1e-6)
    assert_allclose(table["upper"], h.inverse(linear["upper"].to_numpy()), rtol=1e-6)
    draws = fit.draws(4000, rng=1)
    assert_allclose(draws.mean(), table["estimate"], rtol=1e-5)
    assert_allclose(draws.var(), table["mse"], rtol=0.1)


def test_an_estimated_transformation_maximises_the_likelihood_in_any_unit(data):
    y = np.exp(2 + data["y"] / 8)
    data = data.assign(y=y, D=data["D"] * y**2 / 64, T=data["D"] / 64)
    fit = fitted(data, transform="dual_power", transformed_variance="T")
    for lam in (fit.transform.lam + 0.01, abs(fit.transform.lam - 0.01)):
        h = saelib.transforms.DualPower(lam)
        assert fitted(data, transform=h, transformed_variance="T").loglik < fit.loglik
    one = fitted(data, transform="box_cox")
    other = fitted(data.assign(y=1e3 * y, D=1e6 * data["D"]), transform="box_cox")
    assert_allclose(other.predict()["estimate"], 1e3 * one.predict()["estimate"], rtol=1e-5)
    assert (one.predict(mse="bootstrap", n_boot=5, rng=1)["mse"] > 0).all()


def test_shuffled_rows_unsampled_and_exact_areas(data):
    data.loc[[2, 9], "y"], data.loc[4, "D"] = np.nan, 0
    fit, other = (fitted(d, zero_variance="exact") for d in (data, data.sample(40, random_state=1)))
    for options in ({}, {"mse": "bootstrap", "n_boot": 20, "rng": 1}):
        table = fit.predict(**options)
        pd.testing.assert_frame_equal(table, other.predict(**options).sort_index())
    assert table.loc[5, "mse"] == 0 and table.loc[5, "estimate"] == data.loc[4, "y"]
    assert table.loc[3, "estimate"] == pytest.approx(fit.coef @ [1, *data.loc[2, ["x1", "x2"]]])
    assert_allclose(fit.draws(500, rng=1).var(ddof=0), fit.predict()["mse"], atol=1e-12)
    assert_allclose(fit.draws(5, rng=1), other.draws(5, rng=1).sort_index(axis=1), atol=1e-6)


def test_an_area_variance_of_zero_still_gives_intervals(data):
    with pytest.warns(saelib.SaeWarning, match="zero"):
        table = fitted(data.assign(y=1.0)).predict()
    assert_allclose(table["estimate"], 1)
    assert (table["upper"] - table["lower"] > 0.3).all()


def test_it_is_diagnosed_compared_and_benchmarked(data):
    fit, usual = fitted(data), saelib.fay_herriot("y ~ x1 + x2", data, area="area", variance="D")
    assert saelib.diagnose(fit).table.loc["outlying areas", "verdict"] == "look"
    assert saelib.compare({"usual": usual, "robust": fit}).index[0] == "robust"
    moved = saelib.benchmark(
        fit.predict(), weights=pd.Series(1, data["area"]), target=2, method="mse"
    )
    assert moved["estimate"].mean() == pytest.approx(2)
    assert "8 of 40" in fit.summary()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: fitted(d, k=0), "k must be a positive number"),
        (lambda d: fitted(d, method="hb"), "method='hb' is not known"),
        (lambda d: fitted(d[:7]), "needs 8"),
        (lambda d: fitted(d).predict("plain", limit=2), "limit does not apply"),
        (lambda d: fitted(d).predict("mixture", mse="bootstrap"), "no bootstrap"),
        (lambda d: fitted(d).predict(d), "takes no table"),
    ],
)
def test_bad_input(data, call, message):
    with pytest.raises(saelib.InputError, match=message):
        call(data)


def test_an_estimated_transformation_widens_the_mse_and_the_interval():
    """The variances are given on the model's scale, so an error in λ changes what they mean."""
    rng = np.random.default_rng(3)
    x = rng.normal(size=50)
    y = BoxCox(0.3).inverse(1 + 0.15 * x + rng.normal(0, 0.14, 50))
    data, options = pd.DataFrame({"y": y, "x": x, "D": 0.01}), {"transformed_variance": "D"}
    free = saelib.robust_model("y ~ x", data, transform="box_cox", **options)
    known = saelib.robust_model("y ~ x", data, transform=free.transform, **options)
    wide, narrow = free.predict(), known.predict()
    np.testing.assert_allclose(wide["estimate"], narrow["estimate"], rtol=1e-6)
    assert wide["mse"].mean() > 1.2 * narrow["mse"].mean()
    assert (wide["upper"] - wide["lower"] > narrow["upper"] - narrow["lower"]).all()
    assert free.draws(2000, rng=1).var().mean() == pytest.approx(wide["mse"].mean(), rel=0.1)


def test_small_counts_under_the_arcsine_are_noted_as_in_the_ordinary_model():
    rng = np.random.default_rng(1)
    data = pd.DataFrame({"y": rng.binomial(20, rng.beta(2, 40, 40)) / 20, "n": 20})
    with pytest.warns(saelib.SaeWarning) as caught:
        table = saelib.robust_model("y ~ 1", data, n="n", transform="arcsine").predict()
    assert any("counts are too small" in str(w.message) for w in caught)
    assert table["note"].str.contains("small expected counts").all()
