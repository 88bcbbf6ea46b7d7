"""The design's settings reach every experiment."""

import numpy as np
import pytest

from saelib import InputError
from saelib.studies import berg2014 as study

LINE = {"intercept": 1, "slope": 0.5, "mean_x": -1}
DESIGN = study.Design(
    0.6, 0.5, 0.3, sizes=(20, 30, 40), sample_sizes=(3, 6, 12), areas_per_group=8, **LINE
)


def test_the_populations_have_the_lognormal_mean():
    runs = study.simulate(DESIGN, 200, shared=10, rng=1)
    expected = np.exp(1 - 0.5 + (0.09 + 0.09 + 0.18) / 2)
    assert runs.values["truth"].shape == (200, 24)
    assert DESIGN.moments()[0] == pytest.approx(expected)
    assert runs.values["truth"].mean() == pytest.approx(expected, rel=0.03)
    assert list(runs.mse_bias().value.index) == [3, 6, 12]
    np.testing.assert_allclose(runs.coverage().value, 95, atol=3)


def test_the_samples_follow_the_design():
    samples = study.simulate_samples(DESIGN, 10, rng=2)
    assert list(samples.eb_bias().columns) == [3, 6, 12]
    np.testing.assert_allclose(samples.eb_bias().mean(), 0, atol=1)
    np.testing.assert_allclose(samples.linear_ratios().value, 0, atol=0.15)


def test_the_linear_predictors_agree_under_another_design():
    checks = study.linear_predictors(3, design=DESIGN)
    assert len(checks["(5)"][0]) == 24
    for printed, ours in checks.values():
        np.testing.assert_allclose(printed, ours.value, rtol=1e-6)


@pytest.mark.parametrize("sample_sizes", [(5,), (5, 600), (0, 20)])
def test_impossible_sample_sizes_are_refused(sample_sizes):
    with pytest.raises(InputError, match="size"):
        study.Design.printed(1, sample_sizes=sample_sizes)
