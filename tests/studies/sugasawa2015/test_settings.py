"""The design's settings reach every experiment."""

import numpy as np
import pytest

from saelib import InputError
from saelib.studies import sugasawa2015 as study

SETTINGS = {"A": 3, "mean": 1, "m": 1000, "patterns": {"even": [2] * 5}, "lambdas": [0.4]}
G1 = 3 * 2 / (3 + 2)


def test_with_many_areas_the_estimates_and_the_mse_approach_the_settings():
    result = study.estimation("REML", 30, rng=1, **SETTINGS)
    assert list(result.mse.value.index) == [("even", 0.4)]
    np.testing.assert_allclose(result.means.value, [[0.4, 3, 100]], rtol=0.1)
    np.testing.assert_allclose(result.mse.value, 100 * G1, rtol=0.1)


def test_the_mse_estimator_approaches_g1():
    result = study.mse_estimation("REML", 10, 2, rng=2, **SETTINGS)
    np.testing.assert_allclose(result.mean.value, 100 * G1, rtol=0.1)


def test_the_expansion_holds_away_from_the_papers_design():
    terms = study.expansion(np.full(500, 2.0), 0.4, 300, A=3, mean=2, rng=3).mean()
    assert terms["g1"] == pytest.approx(G1)
    assert terms["mse"] - G1 == pytest.approx(terms[["g2", "g3", "g4", "g5"]].sum(), rel=0.15)


@pytest.mark.parametrize("experiment", [study.distances, study.lambda_terms, study.g1_errors])
@pytest.mark.parametrize("setting", [{"A": 2}, {"mean": 2}, {"lam": 1}, {"variances": [1] * 5}])
def test_each_setting_changes_the_steps_of_the_proofs(experiment, setting):
    assert not experiment(30, 3, rng=4, **setting).equals(experiment(30, 3, rng=4))


def test_g5_follows_the_cross_product_under_other_settings():
    mean = study.lambda_terms(1000, 100, A=3, mean=2, lam=0.4, rng=5).mean()
    assert mean["error of g5"] < 0.2 * mean["error of g5 as printed"]


def test_a_pattern_needs_five_variances():
    with pytest.raises(InputError, match="five positive"):
        study.estimation("ML", 2, patterns={"short": [1, 2]})
