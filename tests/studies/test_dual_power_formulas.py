"""The checks of the two Sugasawa–Kubokawa papers' formulas, and the tools that they rest on."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from saelib.area import fit_many
from saelib.studies._dual_power_likelihood import log_density, ml_limits, outcomes
from saelib.studies.sugasawa2015 import _formulas as first, _proof_steps as steps
from saelib.studies.sugasawa2017 import _formulas as second, _lemma as lemma, _statements as said
from saelib.studies.sugasawa2017._printed import GROUPS, prediction_table
from saelib.transforms import DualPower


def assert_agrees(table):
    np.testing.assert_allclose(table["formula"], table["numerical"], atol=2e-5)


def test_the_density_integrates_to_one():
    total, _ = integrate.quad(lambda y: np.exp(log_density(y, 0.6, (1.0, 1.5, 0.7))), 0, np.inf)
    assert total == pytest.approx(1, abs=1e-7)


def test_ml_limits_give_the_known_bias_of_a_normal_variance():
    y, weights = outcomes(0.5, np.array([1.0, 1.5, 0.4]))
    bias, covariance = ml_limits(
        lambda p: log_density(y, 0.5, (*p, 0.4)), np.array([1.0, 1.5]), weights
    )
    np.testing.assert_allclose(bias, [0, -2], atol=1e-3)
    np.testing.assert_allclose(covariance, np.diag([2, 8]), atol=1e-3)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_estimating_equations_hold_on_any_data(seed):
    data = first.Example.draw(np.random.default_rng(seed))
    assert_agrees(first.likelihood_equations(data))
    assert_agrees(first.moment_equations(data))
    assert_agrees(first.score_equation(data))
    assert_agrees(first.estimate_slopes(data))


@pytest.mark.parametrize("method", ["fh", "ml", "reml"])
def test_the_library_solves_the_printed_equations(method):
    data = first.Example.draw(np.random.default_rng(4))
    fits = fit_many([data.y], data.X, data.D, transform=DualPower(first.LAM), method=method)
    np.testing.assert_allclose(
        np.hstack(data.solve(method)), [*fits.area_variance, *fits.coef[0]], rtol=1e-6
    )


@pytest.mark.parametrize("y", [0.3, 10.0])
def test_the_formulas_for_one_area_hold_on_both_sides_of_one(y):
    assert_agrees(first.transformation(3 * y))
    assert_agrees(first.best_predictor(y))
    for check in (second.predictors, second.likelihood, second.derivatives):
        assert_agrees(check(second.Area(y=y, lam=0.8)))


def test_only_the_right_g5_follows_the_cross_product():
    mean = steps.lambda_terms(1000, 100, rng=5).mean()
    assert mean["error of g5"] < 0.1 * mean["error of g5 as printed"]


def test_the_averages_stay_near_their_limits_with_many_areas():
    few, many = (steps.distances(m, 200, rng=6).mean() for m in (120, 1920))
    assert (many < 2 * few).all()


def test_the_control_variate_takes_most_of_the_noise_out_of_g1():
    few, many = (steps.g1_errors(m, 150, rng=7)["plug-in"].std() for m in (120, 1080))
    assert many < 1.5 * few  # with its first-order part left in, it would be three times as large


def test_distance_from_normal_sees_a_wrong_shape_and_a_wrong_correlation():
    rng, covariance = np.random.default_rng(8), np.eye(3) + 4.0
    root, shape = np.linalg.cholesky(covariance), (20_000, 3)

    def distance(draws):
        return lemma.distance_from_normal(draws / 10, 100, covariance).value.max()

    assert distance(rng.standard_normal(shape) @ root.T) < 1
    assert distance(stats.expon(-1).rvs(shape, random_state=rng) @ root.T) > 4
    assert distance(np.sqrt(5) * rng.standard_normal(shape)) > 4


def test_margins_follow_the_printed_figures():
    one, two = (prediction_table(n).stack(["λ", "measure"], future_stack=True) for n in (1, 2))
    corner = said.cost_of_estimating_D(one)[0.1, "G1", "CV"]
    assert corner == pytest.approx((101.81 - 92.90) - (47.46 - 46.49))
    assert said.wins(one, "PTFH-t")["CV"] == 7 / 20
    assert (said.cost_of_t_effects(two, one) < 0).all()
    assert (said.same_order(one, -one) == 0).all()
    loss = said.loss_from_estimated_D(said.printed_mse_scores())["RB", "c", 1.0]
    assert loss == pytest.approx((27 + 0.6 + 4.6 + 10.9 + 4.4 - 3.1 - 7.3 - 9.1 - 7.9 - 6.4) / 5)


def test_a_fall_between_groups_gives_a_negative_margin():
    index = pd.MultiIndex.from_product([["FH"], GROUPS], names=["method", "group"])
    rise = said.rise_with_D(pd.DataFrame({"value": [1, 2, 4, 3, 5], "se": 1.0}, index), 10)
    assert rise.value.loc["FH"].tolist() == [1, 2, -1, 2]
    np.testing.assert_allclose(rise.se, np.sqrt(2))
