"""Properties that every family has."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate

from saelib import transforms as t


def box_cox(z, lam):
    return (1 + lam * z) ** (1 / mp.mpf(lam))


# Each with a range of y, and κ as in Table 1 of Priam (2023).
FAMILIES = [
    (t.Identity(), (-5, 5), lambda z: z),
    (t.Log(), (0.01, 50), mp.exp),
    (t.Log(2), (-1.9, 50), lambda z: mp.exp(z) - 2),
    (t.BoxCox(0), (0.1, 50), mp.exp),
    (t.BoxCox(0.3), (0.1, 50), lambda z: box_cox(z, 0.3)),
    (t.BoxCox(1.7, 1), (-0.5, 20), lambda z: box_cox(z, 1.7) - 1),
    (t.BoxCox(-0.5, ceiling=500), (0.1, 50), lambda z: box_cox(z, -0.5)),
    (t.Power(0.4), (0.1, 50), lambda z: z ** (1 / mp.mpf(0.4))),
    (t.DualPower(0.5, 3), (-2.9, 50), lambda z: (z / 2 + mp.sqrt(1 + z * z / 4)) ** 2 - 3),
    (t.Logit(), (0.001, 0.999), lambda z: 1 / (1 + mp.exp(-z))),
    (t.Logit(-2, 10), (-1.9, 9.9), lambda z: (-2 + 10 * mp.exp(z)) / (1 + mp.exp(z))),
    (t.LogitBoxCox(0.4, 1, 5), (1.1, 4.9), lambda z: 5 - 4 / (1 + box_cox(z, 0.4))),
    (t.LogitBoxCox(-0.6), (0.05, 0.95), lambda z: 1 - 1 / (1 + box_cox(z, -0.6))),
    (t.Arcsine(), (0.01, 0.99), lambda z: mp.sin(z) ** 2),
    (t.Arcsine(True), (0.01, 0.99), lambda z: (1 + mp.sin(z)) / 2),
    (t.ArcsinePower(1.5), (0.01, 0.99), lambda z: mp.sin(z) ** 1.5),
    (t.SinhArcsinh(0.5, 0.6), (-30, 30), lambda z: mp.sinh((mp.asinh(z) + 0.5) / 0.6)),
]
each_family = pytest.mark.parametrize(
    ("h", "span", "kappa"), FAMILIES, ids=[repr(family[0]) for family in FAMILIES]
)


@each_family
@given(st.floats(0, 0.99))
def test_round_trip_monotonicity_and_slope(h, span, kappa, place):
    y = np.interp([place, place + 0.01], [0, 1], span)
    z = h.forward(y)
    assert z[0] < z[1]
    assert_allclose(h.inverse(z), y, rtol=1e-10, atol=1e-13)
    assert_allclose(float(kappa(mp.mpf(z[0]))), y[0], rtol=1e-10, atol=1e-13)
    assert_allclose(np.exp(h.log_derivative(y)) * h.derivatives(z, 1)[1], 1, rtol=1e-9)


@each_family
@pytest.mark.parametrize("place", [0.07, 0.6])
def test_derivatives_to_order_ten(h, span, kappa, place):
    z = float(h.forward(np.interp(place, [0, 1], span)))
    with mp.workdps(60):
        expected = [float(d) for d in mp.diffs(kappa, mp.mpf(z), 10)]
    assert_allclose(h.derivatives(z, 10), expected, rtol=1e-7, atol=1e-11)


@each_family
@pytest.mark.parametrize("sd", [0.02, 0.3, 1.5])
def test_normal_mean_against_adaptive_integration(h, span, kappa, sd):
    means = h.forward(np.interp([0.02, 0.3, 0.97], [0, 1], span))
    for mean, ours in zip(means, h.normal_mean(means, sd**2), strict=True):

        def f(x, mean=mean):
            return float(h.inverse(mean + sd * x)) * np.exp(-x * x / 2) / np.sqrt(2 * np.pi)

        cuts = np.unique(np.clip([-12, 0, 14, *((np.array(h.limits) - mean) / sd)], -12, 14))
        parts = [integrate.quad(f, a, b, epsabs=1e-11) for a, b in itertools.pairwise(cuts)]
        assert_allclose(ours, sum(part[0] for part in parts), rtol=3e-8, atol=1e-9)


@each_family
def test_the_inverse_is_defined_on_the_whole_line(h, span, kappa):
    y = h.inverse(np.linspace(-300, 300, 601))
    assert np.isfinite(y).all()
    assert (y >= h.domain.lower).all()
    assert (y <= h.domain.upper).all()
