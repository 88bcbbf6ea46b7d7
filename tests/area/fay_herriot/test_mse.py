"""The MSE estimators and intervals, against simulation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib.area import fit_many
from saelib.area._fay_herriot.variance_estimators import METHODS


def world(m, replicates, A=1.0, seed=0):
    rng = np.random.default_rng(seed)
    D = np.resize([0.3, 0.6, 1.0, 1.5, 2.5], m)
    X = np.column_stack([np.ones(m), np.cos(np.arange(m)), np.sin(np.arange(m))])
    theta = rng.normal(size=(replicates, m)) * np.sqrt(A)
    return theta, theta + rng.normal(size=theta.shape) * np.sqrt(D), X, D


@pytest.mark.parametrize("method", METHODS)
def test_bias_and_variance_of_the_area_variance(method):
    replicates = 2500 if method == "reml_hl" else 15_000
    _, y, X, D = world(100, replicates)
    e = fit_many(y, X, D, method=method)._estimates
    A, bias = e.A[:, 0], e.A_bias[:, 0].mean()
    # The formulas leave out terms of the next order: a twentieth of the 1/m terms, at m = 100.
    assert abs(A.mean() - 1 - bias) < 4 * A.std() / np.sqrt(replicates) + 0.05 * abs(bias)
    assert_allclose(A.var(), e.A_variance.mean(), rtol=0.12)


@pytest.mark.parametrize("method", METHODS)
def test_second_order_mse_is_nearly_unbiased_in_sampled_and_unsampled_areas(method):
    theta, y, X, D = world(55, 3000 if method == "reml_hl" else 10_000)
    y[:, 50:] = np.nan
    fits = fit_many(y, X, D, method=method)
    error, claimed = (fits.estimate() - theta) ** 2, fits.mse()
    for group in (slice(0, 50), slice(50, 55)):
        gap = (claimed - error)[:, group].mean(axis=1)
        truth = error[:, group].mean()
        assert abs(gap.mean()) < 4 * gap.std() / np.sqrt(len(gap)) + 0.01 * truth
    assert fits._estimates.g1[:, :50].mean() < 0.97 * error[:, :50].mean(), "g1 alone should fail"


def test_a_negative_formula_falls_back_and_says_so(areas):
    few = areas.iloc[[0, 1, 2, 3, 4, 23]].assign(y=[1, 1.1, 0.9, 1, 1, np.nan], v=1.0)
    few.loc[0, "v"] = 100.0
    fit = saelib.fay_herriot("y ~ 1", few, area="id", variance="v", method="ml_ll")
    table, parts = fit.predict(), fit.mse_components()
    formula = parts["g1"] + parts["g2"] + 2 * parts["g3"] - parts["bias"]
    assert (formula < 0).any()
    assert (table["mse"] > 0).all()
    assert (table["note"].str.contains("not positive") == (formula <= 0)).all()
    assert_allclose(table["mse"][formula < 0], parts[["g1", "g2", "g3"]].sum(axis=1)[formula < 0])


def test_bootstrap_estimates_the_mse_at_the_fitted_parameters(areas):
    fit = saelib.fay_herriot("y ~ x", areas, area="id", variance="v")
    expected = fit.mse_components()[["g1", "g2", "g3"]].sum(axis=1)
    table = fit.predict(mse="bootstrap", n_boot=20_000, rng=1)
    assert_allclose(table["mse"], expected, rtol=0.06)
    assert_allclose(table["estimate"], fit.predict()["estimate"])


def test_bootstrap_depends_on_the_seed_alone(areas):
    def run(data, **options):
        fit = saelib.fay_herriot("y ~ x", data, area="id", variance="v")
        return fit.predict(mse="bootstrap", n_boot=3000, **options)["mse"].sort_index()

    first = run(areas, rng=5)
    assert_allclose(run(areas, rng=5, n_jobs=2), first, rtol=1e-12)
    assert_allclose(run(areas, rng=np.random.default_rng(5)), first, rtol=1e-12)
    assert_allclose(run(areas.sample(frac=1, random_state=0), rng=5), first, rtol=1e-8)
    assert not np.allclose(run(areas, rng=6), first, rtol=1e-4)


@pytest.mark.parametrize(("level", "z"), [(0.95, 1.959964), (0.5, 0.674490)])
def test_interval(areas, level, z):
    table = saelib.fay_herriot("y ~ x", areas, area="id", variance="v").predict(level=level)
    assert_allclose(table["upper"] - table["estimate"], z * table["mse"] ** 0.5, rtol=1e-6)
    assert_allclose(table["estimate"] - table["lower"], z * table["mse"] ** 0.5, rtol=1e-6)
