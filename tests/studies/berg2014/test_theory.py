"""The simulation of samples alone, against whole populations and against closed forms."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saelib.studies import Simulated
from saelib.studies.berg2014 import _design as study, _theory as theory

DESIGN = study.Design.printed(4)


@pytest.fixture(scope="module")
def samples():
    return theory.simulate(DESIGN, 60, rng=0)


def test_the_linear_predictors_are_what_the_paper_says():
    for printed, ours in theory.linear_predictors(0).values():
        assert_allclose(printed, ours.value, atol=1e-9)


def test_the_range_of_the_variance_is_that_over_all_corners():
    corners = np.array(list(product([-0.005, 0.005], repeat=3))) + np.array([1.58, 0.15, 0.35])
    variances = [study.Design(*corner).moments()[1] for corner in corners]
    assert_allclose(theory.variance_range(2, 0.15), [min(variances), max(variances)])


def test_the_controls_have_mean_zero(samples):
    controls = Simulated.mean(samples.values["controls"].mean(axis=1))
    assert (abs(controls.value) < 4 * controls.se).all()


def test_the_bias_of_eb_is_what_the_librarys_correction_removes(samples):
    values = study.simulate(DESIGN, 200, shared=10, rng=1).values
    removed = (values["EB"] - values["corrected EB"]).reshape(-1, 2, 15).mean(axis=(0, 2))
    assert_allclose(samples.eb_bias().mean(), 100 * removed / DESIGN.moments()[0], rtol=0.15)


def test_karlbergs_factor_removes_the_bias_of_the_plug_in(samples):
    bias = samples.unit_bias().value
    assert abs(bias["(10)"]) < 0.1 < 1 < bias["plug-in"]


def test_estimating_the_parameters_raises_the_linear_ratios_a_little(samples):
    gaps = samples.linear_ratios().value.to_numpy()
    assert ((gaps > 0) & (gaps < 0.1)).all()
