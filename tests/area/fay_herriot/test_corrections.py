"""Priam's approximations, the factor ρ, and the linearised variance."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib import transforms as t
from saelib._inference.predictors import PREDICTORS, Predictor
from saelib.area import fit_many
from saelib.area._fay_herriot.corrections import RefinedPredictor


def world(h, replicates=1, m=30, A=0.3, seed=0):
    rng = np.random.default_rng(seed)
    X, D = np.column_stack([np.ones(m), np.linspace(-1, 1, m)]), np.resize([0.1, 0.2, 0.4], m)
    y = h.inverse(X @ [0.5, 1] + rng.normal(size=(replicates, m)) * np.sqrt(A + D))
    y[:, 0] = np.nan
    return y, X, D


def fits(h, **options):
    return fit_many(*world(h, **options), transform=h)


def model(h, **options):
    y, X, D = world(h, **options)
    data = pd.DataFrame({"y": y[0], "x": X[:, 1], "D": D})
    return saelib.fay_herriot("y ~ x", data, transformed_variance="D", transform=h)


@pytest.mark.parametrize("h", [t.Log(), t.Log(0.7)])
def test_for_the_log_every_approximation_is_exact(h):
    f = fits(h)
    for name, options in [("laplace", {}), ("exponential_sum", {}), ("taylor", {"order": 24})]:
        assert_allclose(f.estimate(name, **options), f.estimate(), rtol=1e-9)
    e = f._estimates
    second = np.exp(e.eblup) * (1 + e.g1 / 2) - h.shift
    assert_allclose(f.estimate("taylor"), second)
    assert_allclose(f.estimate("taylor", phi_kappa=0), f.estimate("naive"))
    assert_allclose(f.estimate("taylor", phi_kappa=0.5), (second + f.estimate("naive")) / 2)


def test_three_exponentials_are_exact_for_the_arcsine():
    y = np.random.default_rng(0).uniform(size=(3, 20))
    f = fit_many(y, np.ones((20, 1)), 0.03, transform="arcsine")
    assert_allclose(f.estimate("exponential_sum", order=3), f.estimate(), rtol=1e-8)


@pytest.mark.parametrize("h", [t.Logit(), t.DualPower(0.4), t.SinhArcsinh(0.3, 0.7)], ids=repr)
@pytest.mark.parametrize(
    ("name", "orders"), [("taylor", (0, 2, 4)), ("exponential_sum", (1, 3, 8))]
)
def test_more_terms_come_closer(h, name, orders):
    f = fits(h, A=0.1)
    errors = [np.abs(f.estimate(name, order=k) - f.estimate()).mean() for k in orders]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < errors[0] / 10


def test_laplace_refuses_where_its_condition_fails():
    with pytest.raises(saelib.InputError, match=r"needs κ > 0.*areas"):
        model(t.SinhArcsinh(0, 1)).predict("laplace")
    with pytest.warns(saelib.SaeWarning, match="no finite value"):
        fits(t.SinhArcsinh(0, 1)).estimate("laplace")


@pytest.mark.parametrize("name", ["eb", "laplace", "exponential_sum", "taylor"])
def test_rho_for_the_log_is_the_known_closed_form(name):
    """Section 3.1 of Priam (2023), after Chandra, Aditya and Kumar (2018)."""
    y, X, D = world(t.Log())
    f = fit_many(y, X, D, transform="log")
    y, X, D = y[0, 1:], X[1:], D[1:]
    tau = f.area_variance[0] + D
    G = 2 * (np.log(y) - X @ f.coef[0]) + D
    by_beta = (D / tau) ** 2 * np.diag(X @ np.linalg.solve(X.T / tau @ X, X.T))
    by_A = D / tau**3 * G * (D * G / (4 * tau) - 1) * 2 / np.sum(tau**-2)
    options = {"order": 24} if name == "taylor" else {}
    for phi in (0, 1, 2):
        rho = f.estimate(name, correct_bias=True, phi_rho=phi, **options) / f.estimate()
        assert_allclose(rho[0, 1:], np.exp(-phi * (by_beta + by_A) / 2), rtol=1e-8)


@pytest.mark.parametrize("h", [t.Logit(), t.DualPower(0.5), t.SinhArcsinh(-3, 1)], ids=repr)
@pytest.mark.parametrize("name", ["naive", "eb", "taylor"])
def test_rho_against_numerical_differentiation(h, name):
    e, predict, d = fits(h)._estimates, Predictor(name), 1e-2

    def at(eta, A):
        coef = e.regression.coef + eta * np.linalg.solve(e.design.to_coef, [1, 0])
        return predict(replace(e, A=e.A + A, regression=replace(e.regression, coef=coef)))

    value = at(0, 0)
    by_eta, by_A = (at(d, 0) + at(-d, 0) - 2 * value), (at(0, d) + at(0, -d) - 2 * value)
    bias = (by_eta * e.synthetic_variance + by_A * e.A_variance) / (2 * d**2)
    corrected = RefinedPredictor(name, correct_bias=True)(e)
    ours = value - corrected if isinstance(h, t.SinhArcsinh) else value * np.log(value / corrected)
    assert_allclose(ours, bias, rtol=2e-3, atol=2e-3 * np.abs(bias).mean())


def test_rho_at_zero_area_variance():
    f = fit_many(np.exp([[0.1, 0, -0.1, 0.05]]), np.ones((4, 1)), 0.2, transform="log")
    assert f.area_variance[0] == 0
    exact = f.estimate("laplace", correct_bias=True)
    assert_allclose(f.estimate(correct_bias=True), exact, rtol=1e-4)


def test_bootstrap_moments_are_those_of_the_prediction_error():
    fit = model(t.Log(), m=200)
    naive = fit.predict("naive", mse=None)["estimate"]
    series = fit.predict("taylor", moments="bootstrap", mse=None, n_boot=2000, rng=0)["estimate"]
    parts = fit.mse_components()
    assert_allclose(2 * (series / naive - 1), parts[["g1", "g2", "g3"]].sum(axis=1), rtol=0.005)


@pytest.mark.parametrize(
    "options",
    [{"predictor": name} for name in PREDICTORS]
    + [{"correct_bias": True}, {"predictor": "taylor", "moments": "bootstrap", "order": 4}],
    ids=str,
)
def test_every_predictor_has_a_bootstrap_mse(options):
    fit = model(t.Logit())
    table, best = fit.predict(n_boot=100, rng=0, **options), fit.predict(n_boot=100, rng=0)
    assert_allclose(table["mse"].mean(), best["mse"].mean(), rtol=0.1)
    assert (table["note"] == "").all()


@pytest.mark.parametrize("method", ["reml", "fh", "pr"])
@pytest.mark.parametrize("free", [False, True])
def test_linearised_variance_against_simulation(method, free):
    """The variance through the parameters alone: refit on new data, predict from the old."""
    h = t.DualPower(0.5)
    y, X, D = world(h, replicates=400, m=200, A=1)
    options = {"transform": t.DualPower() if free else h, "method": method}
    many = fit_many(y, X, D, **options)
    e, ratios = many._estimates, []
    ours = fit_many(y[:15], X, D, **options).parameter_variance()
    for r in range(15):
        predictions = Predictor()(e.given(*many._model.transformed(e.transform, y[r : r + 1, 1:])))
        ratios.append(ours[r].mean() / predictions.var(axis=0).mean())
    assert_allclose(np.mean(ratios), 1, atol=0.2)


@pytest.mark.parametrize(
    "options",
    [
        {"order": 4},
        {"order": -1, "predictor": "taylor"},
        {"order": 99, "predictor": "exponential_sum"},
        {"moments": "bootstrap"},
        {"phi_kappa": 0},
        {"phi_rho": 0.5},
        {"phi_rho": -1, "correct_bias": True},
        {"correct_bias": "yes"},
        {"correct_bias": True, "predictor": "slud_maiti"},
    ],
    ids=str,
)
def test_an_option_is_never_ignored(options):
    with pytest.raises(saelib.InputError, match=next(iter(options))):
        model(t.Log()).predict(**options)
