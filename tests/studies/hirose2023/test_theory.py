"""The paper's formulas as printed, against the library and against independent values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from saelib.area import fit_many
from saelib.studies.hirose2023 import _theory as theory
from saelib.transforms import Arcsine


@pytest.mark.parametrize("name", ["vector_lemma", "posterior", "slope_of_M1"])
def test_exact_results(name):
    printed, ours = getattr(theory, name)()
    assert_allclose(printed, ours.value, atol=1e-8)


def test_g2_needs_the_inverse():
    exact, with_V, with_inverse = theory.coefficient_cost()
    assert_allclose(with_inverse.value, exact)
    assert (with_V.value < 0.95 * exact).all()


@pytest.mark.parametrize("method", ["pr", "reml"])
def test_the_mended_formulas_are_the_librarys(method):
    scale, D = Arcsine(centered=True), np.resize(theory.D, 30)
    y = scale.inverse(np.resize([-1.3, 1.4, 0.9, 1.2], (1, 30)))
    fits = fit_many(y, np.ones((30, 1)), D, transform=scale, method=method)
    f = theory.Formulas(fits.coef, fits.area_variance[:, None], 30, method)
    assert fits.area_variance[0] > 0
    assert_allclose(f.M1 + f.M2(mended=True) - f.b_M(), fits.mse()[:, :3])


def test_remainders_vanish_and_would_not_without_the_bias_correction():
    left_over = theory.remainders(900, 1500, rng=0)
    for name, share in left_over.items():
        small = (abs(share.value) < 0.05 + 3 * share.se).to_numpy()
        assert small.all() == (name != "printed")
    f = theory.Formulas(theory.ETA, theory.A, 900)
    assert (abs(f.b_M() / f.M2()) > 0.3).all()


def test_adjustments_move_the_estimate_by_the_printed_amount():
    printed, ours = theory.adjustments(300, 100, rng=0)
    assert_allclose(ours.value, printed, atol=0.1)
