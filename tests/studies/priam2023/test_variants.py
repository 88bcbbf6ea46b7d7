"""Bootstrap moments and an estimated λ, against what theory says of them."""

import numpy as np
from numpy.testing import assert_allclose

from saelib.studies.priam2023 import _variants as variants
from saelib.studies.priam2023._design import Design, compare
from saelib.transforms import BoxCox, Log


def test_the_printed_moment_is_a_over_d_times_the_one_wanted():
    found = variants.bootstrap_moments(Design(Log(), 0, 0.6, 500), 300, rng=0)
    assert_allclose(found["printed"].value, 1 / np.geomspace(0.5, 2, 5), rtol=0.06)
    assert_allclose(found["error"].value, 1, atol=0.04)


def test_with_lambda_known_the_errors_are_those_of_the_main_experiment():
    design = Design(BoxCox(0.25), 3, 0.3, 30)
    errors = variants.estimated_lambda(design, 100, rng=0)
    known = compare(design, {"integral": {}}, 100, rng=0).error["integral"]
    assert_allclose(errors["known"], 100 * known, atol=1e-8)
    assert errors["estimated"].mean() > errors["known"].mean()
    assert not np.allclose(errors["estimated"], errors["estimated × ρ"])


def test_only_the_joint_linearisation_finds_the_variance():
    ratios = variants.linearised_with_lambda(Design(BoxCox(0.25), 3, 0.3, 400), 300, rng=0).value
    assert ratios["separate"] < 0.7 < 0.8 < ratios["joint"] < 1.35
