"""Predictors, MSE estimators and intervals after a transformation."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib.area import fit_many
from saelib.area._fay_herriot.analytic_mse import log_terms
from saelib.transforms import DualPower, Log


def world(transform, m, replicates, A, D, beta=(1, 1), unsampled=0, seed=0):
    rng = np.random.default_rng(seed)
    X = np.column_stack([np.ones(m), rng.uniform(0, 4, m)])
    D = np.resize(np.linspace(*D, 5), m)
    theta = X @ beta + rng.normal(0, np.sqrt(A), (replicates, m))
    y = transform.inverse(theta + rng.normal(size=theta.shape) * np.sqrt(D))
    y[:, :unsampled] = np.nan
    return theta, y, X, D


def within(samples, target, slack):
    """Whether the mean is within `slack` of the target, give or take Monte Carlo error."""
    return abs(samples.mean() - target) < slack + 3 * samples.std() / np.sqrt(len(samples))


@pytest.mark.parametrize("transform", [Log(), DualPower(0.4)])
def test_only_the_naive_predictor_is_biased(transform):
    theta, y, X, D = world(transform, 300, 300, 1.0, (0.5, 1.5), unsampled=30)
    fits, mu = fit_many(y, X, D, transform=transform), transform.inverse(theta)
    bias = {
        name: ((fits.estimate(name) - mu) / mu.mean(axis=0)).mean(axis=1)
        for name in ("eb", "slud_maiti", "naive")
    }
    assert within(bias["eb"], 0, 0.01)
    assert within(bias["slud_maiti"], 0, 0.01)
    assert not within(bias["naive"], 0, 0.03)


@pytest.mark.parametrize("method", ["reml", "ml", "pr", "reml_ll"])
def test_closed_form_mse_of_the_log_model(method):
    theta, y, X, D = world(Log(), 200, 6000, 0.4, (0.2, 0.6), unsampled=10)
    fits = fit_many(y, X, D, transform="log", method=method)
    eta, B = X @ [1, 1], np.where(np.isnan(y[0]), 1, D / (0.4 + D))
    M1 = np.exp(2 * eta + 0.8) * (1 - np.exp(-0.4 * B))
    best = np.exp(eta + (1 - B) * np.nan_to_num(np.log(y) - eta) + 0.2 * B)
    distance = (fits.estimate() - best) ** 2
    terms = log_terms(fits._estimates)
    for areas in (slice(0, 10), slice(10, None)):
        assert within(((fits.mse() - distance) / M1)[:, areas].mean(axis=1), 1, 0.015)
        assert_allclose(
            (terms.M2 / M1)[:, areas].mean(), (distance / M1)[:, areas].mean(), rtol=0.2
        )
    assert within(((best - np.exp(theta)) ** 2 / M1).mean(axis=1), 1, 0)


@pytest.mark.parametrize("error", ["D", "variance"])
def test_default_mse_and_intervals_at_100_areas_with_lambda_estimated(error):
    truth = DualPower(0.2)
    theta, y, X, D = world(truth, 105, 1500, 0.5, (0.05, 0.4), beta=(2, 1), unsampled=5)
    mu = truth.inverse(theta)
    given = np.broadcast_to(D, y.shape) / (
        np.exp(2 * truth.log_derivative(y)) if error != "D" else 1
    )

    def fits(count):
        return fit_many(y[:count], X, **{error: given[:count]}, transform="dual_power")

    true_mse = np.mean((fits(1500).estimate() - mu) ** 2, axis=0)
    result = fits(150).predict(n_boot=40, rng=1)
    assert abs(np.mean(result.mse / true_mse) - 1) < 0.1
    covered = (result.lower < mu[:150]) & (mu[:150] < result.upper)
    assert within(covered.mean(axis=1), 0.95, 0.005)


def test_five_term_estimator():
    truth = DualPower(0.6)
    theta, y, X, D = world(truth, 100, 2000, 1.0, (0.1, 0.5), beta=(0, 0))
    estimate = fit_many(y, X, D, transform="dual_power").estimate(scale="transformed")
    true_mse = np.mean((estimate - theta) ** 2)
    claimed = fit_many(y[:60], X, D, transform="dual_power").predict(
        scale="transformed", n_boot=60, rng=1
    )
    assert within(claimed.mse.mean(axis=1) / true_mse, 1, 0.04)


def test_bootstrap_forms_agree_with_the_closed_form():
    _, y, X, D = world(Log(), 150, 1, 0.3, (0.1, 0.4), unsampled=5)
    fits = fit_many(y, X, D, transform="log")
    terms, forms = log_terms(fits._estimates), fits.bootstrap_mse(n_boot=4000, rng=0)
    assert_allclose(forms["bootstrap"], terms.M1 + terms.M2, rtol=0.02)
    for form in ("additive", "multiplicative"):
        # These are conditional on the area's own y, so they agree only on average.
        assert_allclose(np.mean(forms[form] / fits.mse()), 1, rtol=0.02)
    five = fits.predict(scale="transformed", mse="five_term", n_boot=4000, rng=0).mse
    assert_allclose(five, fits.mse(scale="transformed"), rtol=0.02)


def test_a_negative_additive_estimate_is_replaced_and_noted():
    _, y, X, D = world(DualPower(0.2), 12, 40, 0.3, (0.5, 4), beta=(0, 0))
    fits = fit_many(y, X, D, transform="dual_power")
    forms, result = (
        fits.bootstrap_mse(n_boot=20, rng=0),
        fits.predict(mse="additive", n_boot=20, rng=0),
    )
    negative = forms["additive"] <= 0
    assert negative.any()
    assert (result.mse > 0).all()
    assert_allclose(result.mse, np.where(negative, forms["multiplicative"], forms["additive"]))
    (applies,) = (where for note, where in result.notes.items() if "multiplicative" in note)
    assert (applies == negative).all()


@pytest.mark.parametrize("predictor", ["eb", "naive", "slud_maiti"])
@pytest.mark.parametrize("family", [Log, lambda shift=0: DualPower(0.3, shift)])
def test_a_shift_moves_the_origin_and_nothing_else(areas, family, predictor):
    def table(data, transform):
        model = saelib.fay_herriot("y ~ x", data, variance="v", transform=transform)
        return model.predict(predictor, n_boot=50, rng=0)

    plain, shifted = (
        table(areas, family()),
        table(areas.assign(y=areas["y"] - 15), family(shift=15)),
    )
    for column in ("estimate", "lower", "upper"):
        assert_allclose(shifted[column] + 15, plain[column])
    assert_allclose(shifted["mse"], plain["mse"], rtol=1e-6)


def test_the_models_scale(areas):
    table = saelib.fay_herriot("y ~ x", areas, variance="v", transform="log")
    by_hand = areas.assign(y=np.log(areas["y"]), v=areas["v"] / areas["y"] ** 2)
    expected = saelib.fay_herriot("y ~ x", by_hand, variance="v").predict()
    assert_allclose(table.predict(scale="transformed").iloc[:, :8], expected.iloc[:, :8])
    assert_allclose(table.predict()[["lower", "upper"]], np.exp(expected[["lower", "upper"]]))


def test_an_estimate_that_overflows_is_refused(areas):
    areas.loc[23, "x"] = 1e5
    with pytest.warns(saelib.SaeWarning, match=r"far outside.*'a23'"):
        model = saelib.fay_herriot("y ~ x", areas, area="id", variance="v", transform="log")
    with pytest.raises(saelib.InputError, match=r"no finite estimate.*'a23'"):
        model.predict()
