"""The study of the arcsine model, against exact results."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from saelib.studies import Simulated
from saelib.studies.hirose2023 import _design as hirose2023


@pytest.fixture(scope="module")
def study():
    return hirose2023.simulate(replicates=400, rng=0)


def test_zero_estimates_follow_the_chi_squared_law(study):
    zeros = hirose2023.by_setting(study, lambda r: Simulated.proportion(r["events"]["zero.RE"]))
    exact = hirose2023.zero_percentage(hirose2023.STATED_A) / 100
    assert (abs(zeros.value - exact) < 4 * zeros.se).all()
    assert not any(runs["events"]["zero.YL"].any() for runs in study.values())


def test_table_1_belongs_to_half_the_stated_variance():
    assert_allclose(hirose2023.zero_percentage(0.0625), hirose2023.TABLE_1, atol=0.3)
    assert abs(hirose2023.zero_percentage(0.125) - hirose2023.TABLE_1).max() > 10


def test_naive_bias_is_near_its_value_at_known_parameters(study):
    A, D = 0.125, 1 / 32
    limit = np.sin(0.5) / 2 * (np.exp(-(A**2) / (A + D) / 2) - np.exp(-A / 2))
    assert_allclose(study[50, 8, 0.5]["bias"]["NBT.RE"].mean(), limit, rtol=0.15)
    assert_allclose(study[50, 8, -0.5]["bias"]["NBT.RE"].mean(), -limit, rtol=0.15)


def test_quality_measures_on_known_values():
    mse = pd.DataFrame({"a": [1.0, 5.0] * 2, "b": 2.0})
    runs = {"mse": mse, "mse_squared": mse**2, "loss": pd.DataFrame({"EB.YL": [2.0] * 4})}
    assert_allclose(hirose2023.mse_quality(runs, "PRB").value, [50, 0])
    assert_allclose(hirose2023.mse_quality(runs, "PRRMSE").value, [50 * np.sqrt(5), 0])
    assert_allclose(hirose2023.mse_quality(runs, "PRB", against="a").value, [0, -50])


def test_simulated_M2_agrees_with_integration_and_not_with_the_printed_term():
    m, A, D, eta = 300, 0.5, 0.5, 0.5
    r = stats.norm()
    by_A = r.expect(lambda r: (r / 2 * np.cos(eta + r / 2) - np.sin(eta + r / 2) / 8) ** 2)
    by_eta = r.expect(lambda r: np.cos(eta + r / 2) ** 2 / 4)
    M2 = np.exp(-0.25) / 4 * (by_eta + 2 * by_A) / m
    ours = hirose2023.simulate_terms(m, A, D, eta, replicates=4000, rng=0)
    printed = M2 + hirose2023.printed_excess(eta, A, 0.5, 2 / m)
    assert abs(ours.value["M2"] - M2) < 4 * ours.se["M2"] < abs(ours.value["M2"] - printed)
