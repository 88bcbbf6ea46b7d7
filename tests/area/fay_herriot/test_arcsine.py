"""The arcsine model, against integration, differentiation and binomial data."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import saelib
from saelib._numerics.quadrature import hermite_rule
from saelib.area import fit_many
from saelib.area._fay_herriot.analytic_mse import arcsine_terms, log_terms
from saelib.area._fay_herriot.estimates import estimate
from saelib.area._fay_herriot.variance_estimators import METHODS
from saelib.area._gls import Design
from saelib.transforms import Arcsine, Log, Transform
from saelib.transforms._family import Family


@pytest.fixture
def data():
    rng = np.random.default_rng(2)
    x, n = rng.uniform(-1, 1, 30), rng.integers(30, 120, 30)
    y = rng.binomial(n, np.sin(0.7 + 0.2 * x + rng.normal(0, 0.08, 30)) ** 2) / n
    return pd.DataFrame({"y": np.where(np.arange(30) < 28, y, np.nan), "x": x, "n": n})


def fit(data, formula="y ~ x", **options):
    return saelib.fay_herriot(formula, data, **{"n": "n", "transform": "arcsine"} | options)


@given(st.booleans(), st.floats(0, 1), st.floats(1e-6, 2), st.floats(0.01, 1))
def test_closed_forms_equal_quadrature(centered, p, A, B):
    h = Arcsine(centered)
    mean = h.forward(p)
    assert_allclose(h.inverse(mean), p, atol=1e-15)
    assert_allclose(h.normal_mean(mean, A), Transform.normal_mean(h, mean, A), rtol=1e-8)
    series = Family.unexplained_variance(h, mean, A, B, 1e-10)
    assert_allclose(h.unexplained_variance(mean, A, B, 0), series, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("h", "terms"), [(Arcsine(), arcsine_terms), (Arcsine(True), arcsine_terms), (Log(), log_terms)]
)
def test_M2_and_the_bias_by_differentiation(method, h, terms):
    rng, D = np.random.default_rng(0), np.linspace(0.1, 0.5, 25)
    z = 0.5 + rng.normal(size=(1, 25)) * np.sqrt(0.4 + D)
    e = estimate(Design(np.ones((25, 1))), METHODS[method], h, z, D[None])
    eta, A, q, v, d = e.synthetic[0], e.A[0], e.synthetic_variance[0], e.A_variance[0], 1e-4
    x, w = hermite_rule(60)
    z = eta + np.sqrt(A + D) * x[:, None]

    def best(eta, A):
        return h.normal_mean(eta + A / (A + D) * (z - eta), A * D / (A + D))

    def M1(eta, A):
        return h.unexplained_variance(eta, A, D / (A + D), 0)

    by_eta, by_A = best(eta + d, A) - best(eta - d, A), best(eta, A + d) - best(eta, A - d)
    assert_allclose(terms(e).M2[0], w @ (q * by_eta**2 + v * by_A**2) / (2 * d) ** 2, rtol=1e-5)
    bias = (
        e.A_bias[0] * (M1(eta, A + d) - M1(eta, A - d)) / (2 * d)
        + v * (M1(eta, A + d) - 2 * M1(eta, A) + M1(eta, A - d)) / (2 * d**2)
        + q * (M1(eta + d, A) - 2 * M1(eta, A) + M1(eta - d, A)) / (2 * d**2)
    )
    assert_allclose(terms(e).bias[0], bias, rtol=1e-4, atol=1e-7)


def test_M2_by_simulation_supports_the_correction():
    m, h = 400, Arcsine(centered=True)
    z = 0.5 + np.random.default_rng(0).normal(size=(6000, m))  # A = D = 0.5
    e = estimate(Design(np.ones((m, 1))), METHODS["reml"], h, z, np.full((1, m), 0.5))
    distance = ((h.normal_mean(e.eblup, e.g1) - h.normal_mean((z + 0.5) / 2, 0.25)) ** 2).mean(1)
    ours, error = arcsine_terms(e).M2.mean(), 3 * distance.std() / np.sqrt(len(z))
    printed = ours + np.cos(1) * np.exp(-0.75) * (2.5**2 - 1.5**2) / 16 * (2 / m) / 8
    assert abs(distance.mean() - ours) < error < abs(distance.mean() - printed)


@pytest.mark.parametrize("method", ["reml", "reml_yl", "pr"])
def test_mse_and_coverage_on_binomial_data(method):
    rng, n = np.random.default_rng(0), np.tile([20, 40, 80, 160], 12)
    X = np.column_stack([np.ones(48), rng.uniform(-1, 1, 48)])
    p = np.sin(X @ [0.58, 0.08] + rng.normal(0, 0.08, (4000, 48))) ** 2
    y = rng.binomial(n, p) / n
    result = fit_many(y, X, 1 / (4 * n), transform="arcsine", method=method).predict()
    assert abs(result.mse.mean() / np.mean((result.estimate - p) ** 2) - 1) < 0.05
    assert 0.94 < np.mean((result.lower < p) & (p < result.upper)) < 0.96


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("predictor", ["eb", "naive", "slud_maiti"])
def test_both_scales_give_the_same_answers(data, method, predictor):
    plain, centered = (fit(data, transform=Arcsine(c), method=method) for c in (False, True))
    assert_allclose(centered.area_variance, 4 * plain.area_variance)
    assert_allclose(centered.loglik, plain.loglik)
    tables = [f.predict(predictor, n_boot=20, rng=0).iloc[:, :8] for f in (plain, centered)]
    assert_allclose(*tables, rtol=1e-7)


@pytest.mark.filterwarnings("ignore:The estimates may have a bias")  # here D follows y
def test_n_is_the_binomial_variance(data):
    data["v"] = data["y"] * (1 - data["y"]) / data["n"]
    for transform in ("arcsine", "identity", "log"):
        by_n = fit(data, transform=transform).predict()
        by_variance = fit(data, transform=transform, n=None, variance="v").predict()
        assert_allclose(by_n.iloc[:, :8], by_variance.iloc[:, :8])


@pytest.mark.parametrize("predictor", ["eb", "naive", "slud_maiti"])
@pytest.mark.parametrize("centered", [False, True])
def test_zeros_ones_and_extrapolation_stay_in_range(data, predictor, centered):
    data.loc[[0, 1], "y"] = [0, 1]
    data.loc[[0, 1, 28, 29], "x"] = [-2, 2, -9, 9]
    model = fit(data, transform=Arcsine(centered))
    table = model.predict(predictor, n_boot=50, rng=0)
    assert np.isfinite(model.aic)
    assert (np.diff(table[["lower", "estimate", "upper"]]) >= 0).all()
    assert table[["lower", "upper"]].stack().between(0, 1).all()
    assert (table["mse"] > 0).all()
    assert table.loc[28, "estimate"] < 0.05 < 0.95 < table.loc[29, "estimate"]
    assert list(table.index[table["note"].str.contains("transformation's range")]) == [28, 29]


def test_first_order_mse(data):
    model = fit(data)
    first = model.predict(mse="first_order")["mse"]
    assert_allclose(first, arcsine_terms(model._estimates).M1[0])
    with pytest.warns(saelib.SaeWarning, match="method='hb'"):
        flat = fit(data.assign(n=8))
    table = flat.predict(mse="first_order")
    assert_allclose(table["mse"], flat.predict()["mse"])
    assert table["note"].str.contains("first-order MSE is zero").all()


@pytest.mark.parametrize("count", [0.6, 2])
@pytest.mark.parametrize("flip", [False, True])
def test_small_counts_warn_with_the_size_of_the_bias(count, flip):
    rng = np.random.default_rng(0)
    p = count / 60 * rng.gamma(6, 1 / 6, 20_000)
    y = rng.binomial(60, p) / 60
    with pytest.warns(saelib.SaeWarning, match="expected counts.*saelib.binomial_model") as caught:
        table = fit(pd.DataFrame({"y": 1 - y if flip else y, "n": 60}), "y ~ 1").predict()
    stated = int(re.search(r"by about (\d+)%", str(caught[0].message))[1]) / 100
    actual = 1 - (1 - table["estimate"] if flip else table["estimate"]).mean() / p.mean()
    assert_allclose(stated, actual, rtol=0.3)
    assert table["note"].str.contains("small expected counts").mean() > 0.9


@pytest.mark.parametrize(
    ("column", "value", "options", "part"),
    [
        ("y", 35.0, {}, "percentages"),
        ("y", -0.1, {}, r"outside \[0, 1\]"),
        ("y", 35.0, {"transform": "log"}, "percentages"),
        ("y", 35.0, {"n": None, "variance": "n"}, "percentages"),
        ("y", 0.0, {"n": None, "variance": "n"}, "with n="),
        ("y", 1.0, {"transform": "identity"}, "transform='arcsine'"),
        ("n", 0, {}, "positive sample size"),
        ("n", -3, {}, "positive sample size"),
    ],
)
def test_bad_input(data, column, value, options, part):
    data.loc[4, column] = value
    with pytest.raises(saelib.InputError, match=part) as caught:
        fit(data, **options)
    assert re.search(f"'{column}'.*area 4", str(caught.value))
