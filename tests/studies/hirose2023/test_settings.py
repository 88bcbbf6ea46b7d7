"""The design's settings reach every experiment."""

import numpy as np
import pytest
from scipy import stats

from saelib.studies import hirose2023


def test_the_share_of_zero_estimates_follows_the_chi_squared_law():
    settings = {"areas": [8], "sample_sizes": [1], "intercepts": [0.2]}
    exact = stats.chi2.cdf(7 * 0.25 / 0.3, 7)
    assert hirose2023.zero_percentage(0.05, **settings)[8, 1, 0.2] == pytest.approx(100 * exact)
    study = hirose2023.simulate(0.05, replicates=2_000, rng=1, **settings)
    assert list(study) == [(8, 1, 0.2)]
    assert study[8, 1, 0.2]["events"]["zero.RE"].mean() == pytest.approx(exact, abs=0.04)


def test_the_posterior_has_its_closed_form():
    printed, ours = hirose2023.posterior(1, A=1, eta=-1, variances=[1, 3])
    np.testing.assert_allclose([printed, ours.value], [[0, -0.5, 0.5, 0.75]] * 2, atol=1e-8)


def test_the_expansions_hold_under_other_settings():
    settings = {"A": 0.8, "eta": 0.2, "variances": [0.3, 0.6]}
    mended = hirose2023.remainders(200, 2_000, rng=2, **settings)["mended"].value
    assert list(mended.columns) == ["D = 0.3", "D = 0.6"]
    np.testing.assert_allclose(mended, 0, atol=0.15)
    printed, simulated = hirose2023.adjustments(200, 50, rng=3, **settings)
    np.testing.assert_allclose(simulated.value, printed, atol=0.15)
