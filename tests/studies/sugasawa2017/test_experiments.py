"""The designs of Sugasawa and Kubokawa (2017), against closed forms and plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import saelib
from saelib.studies.sugasawa2017 import _experiments as study


def test_printed_tables_are_labelled_as_in_the_paper():
    assert study.prediction_table(1).loc[("G5", "FH"), ("CV", 0.1)] == 198.30
    assert study.prediction_table(2).loc[("G2", "log-FH"), ("ARB", 0.7)] == 7.32
    assert study.mse_table(3).loc[("max", "G1", "estimated"), ("c", 0.2)] == 113.5
    assert study.mse_table(4).loc[("min", "G5", "known"), ("b", 1.0)] == 0.69


@pytest.mark.parametrize("degrees", [None, 5])
def test_draws_follow_the_design(degrees):
    design = study.prediction_design(0.4, degrees=degrees)
    sample, h = design.draw(500, np.random.default_rng(1)), design.transform.forward
    effect = (h(sample.mu) - design.X @ design.beta) / np.sqrt(design.A)
    law = stats.norm() if degrees is None else stats.t(5, scale=1 / stats.t(5).std())
    assert stats.kstest(effect.ravel(), law.cdf).pvalue > 1e-3
    for error in (h(sample.y) - h(sample.mu), h(sample.auxiliary[..., 3])):
        assert stats.kstest((error / np.sqrt(design.D)).ravel(), "norm").pvalue > 1e-3


def test_leading_term_has_the_lognormal_closed_form():
    design = study.mse_design("c", 0.0)
    exact = np.e * (np.e - np.exp(1 / (1 + design.D)))
    np.testing.assert_allclose(design.leading_term(), exact, rtol=1e-8)


def test_leading_term_is_the_simulated_error_of_the_best_predictor():
    design = study.mse_design("b", 0.6)
    sample = design.draw(3000, np.random.default_rng(2))
    ratio = ((design.best(sample.y) - sample.mu) ** 2 / design.leading_term()).mean(axis=1)
    assert abs(ratio.mean() - 1) < 4 * stats.sem(ratio)


def test_prediction_errors_approach_the_log_model_with_known_parameters():
    small = study.prediction_design(0.0)
    design = replace(small, X=np.repeat(small.X, 20, axis=0), D=np.repeat(small.D, 20))
    arb = study.prediction_errors(design, 30, rng=4).xs(("ARB", "PTFH-t"), level=[0, 2])
    D = np.unique(design.D)
    exact = 100 * np.expm1(1.5 * D / (1.5 + D))
    assert (abs(arb["value"] - exact) < 4 * arb["se"] + 0.05 * exact).all()


@pytest.mark.parametrize("estimated_D", [False, True])
def test_the_correction_lifts_the_plain_bootstrap(estimated_D):
    result = study.mse_estimators(
        study.mse_design("a", 1.0),
        40,
        n_boot=20,
        truth_replicates=200,
        estimated_D=estimated_D,
        rng=6,
    ).xs("all", level="group")
    bias, se = result["value"]["RB"], result["se"]["RB"]
    assert bias["bootstrap"] < bias["additive"] <= bias["multiplicative"]
    if not estimated_D:  # the bootstrap leaves out the error in D, and then runs lower
        assert abs(bias["multiplicative"]) < 5 + 4 * se["multiplicative"]
    assert result["value"]["negative"]["multiplicative"] == 0


def test_calibration_restores_the_coverage_that_estimating_lambda_costs():
    result = study.interval_coverage(study.survey_design(30), 60, n_boot=30, rng=7)
    errors = (result["value"] - 95) / result["se"]
    assert errors["λ̂ taken as known"] < -3
    assert abs(errors["λ known"]) < 4 and abs(errors["calibrated"]) < 4


def test_own_delta_variances_ruin_the_fit_and_their_mean_does_not():
    result = study.delta_method_trap(study.survey_design(100), 60, rng=8)["value"].unstack(0)
    own, pooled = result.loc["own D(λ)"], result.loc["mean D(λ)"]
    assert own["mean λ̂"] > 2 and own["bias, %"] < -50 and own["MSE ratio"] > 4
    assert abs(pooled["mean λ̂"] - 0.2) < 0.04 and abs(pooled["bias, %"]) < 3
    assert pooled["MSE ratio"] < 0.75


def test_one_run_gives_no_standard_error_and_is_refused():
    with pytest.raises(saelib.InputError, match="replicates"):
        study.prediction_errors(study.prediction_design(0.4), 1)
