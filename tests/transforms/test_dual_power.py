import itertools

import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import saelib
from saelib.transforms import DualPower, Log, Transform
from saelib.transforms._family import Family


def integral(transform, mean, sd, power=1):
    """E[κ(θ)^power] by QUADPACK, on pieces that end at the turn of κ."""
    cuts = np.unique(np.clip([-12, -3, 0, 3, 8, 14, 30, -mean / sd], -12, 30))

    def f(x):
        return transform.inverse(mean + sd * x) ** power * np.exp(-x * x / 2)

    pieces = [
        integrate.quad(f, a, b, epsabs=0, epsrel=1e-11, limit=200)[0]
        for a, b in itertools.pairwise(cuts)
    ]
    return sum(pieces) / np.sqrt(2 * np.pi)


@given(st.floats(0.01, 5), st.floats(-15, 15))
def test_against_the_definition(lam, log_y):
    y, h = np.exp(log_y), DualPower(lam)
    assert_allclose(h.forward(y), (y**lam - y**-lam) / (2 * lam), rtol=1e-10, atol=1e-13)
    assert_allclose(h.inverse(h.forward(y)), y, rtol=1e-12)
    assert_allclose(np.exp(h.log_derivative(y)), (y ** (lam - 1) + y ** (-lam - 1)) / 2, rtol=1e-11)


@pytest.mark.parametrize("lam", [0, 1e-300, 1e-12, 1e-9])
def test_the_log_is_its_limit(lam):
    y = np.geomspace(1e-6, 1e9, 7)
    assert_allclose(DualPower(lam, shift=2).forward(y), np.log(y + 2), rtol=1e-14)
    assert_allclose(DualPower(lam).inverse(np.log(y)), y, rtol=1e-13)


@pytest.mark.parametrize("lam", [1e-6, 0.009, 0.011, 0.5, 3])
def test_derivatives_in_lambda_squared(lam):
    with mpmath.workdps(50):
        t, log = mpmath.mpf(lam) ** 2, mpmath.log(20)
        dh = mpmath.diff(lambda t: mpmath.sinh(mpmath.sqrt(t) * log) / mpmath.sqrt(t), t)
        dj = mpmath.diff(lambda t: mpmath.log(mpmath.cosh(mpmath.sqrt(t) * log)), t)
    ours = DualPower(lam).sensitivity(np.array([20.0]), "lam")
    assert_allclose(np.ravel(ours), [float(dh), float(dj)], rtol=1e-11)


@pytest.mark.parametrize("lam", [0, 0.01, 0.1, 0.5, 1, 2, 5])
def test_the_normal_mean_is_accurate_to_eight_digits(lam):
    h = DualPower(lam)
    for sd in [0.01, 0.3, 1, 2, 5] + [50, 1000] * (lam >= 0.5):
        means = np.array([-20, -6, -2, 0, 0.5, 3, 5.5, 7, 9, 30]) * max(sd, 0.2)
        expected = [integral(h, mean, sd) for mean in means]
        assert_allclose(h.normal_mean(means, sd**2), expected, rtol=1e-8)
    assert_allclose(h.normal_mean(1.5, 0), h.inverse(1.5), rtol=1e-14)


@pytest.mark.parametrize(("lam", "A", "B"), [(0.2, 1, 0.8), (1, 1.5, 0.1), (2, 4, 0.3), (1, 1, 1)])
def test_g1_equals_the_papers_double_integral(lam, A, B):
    """Equation (2.5) of Sugasawa and Kubokawa (2017), on a fine square grid."""
    h, x = DualPower(lam), np.linspace(-10, 10, 1001)
    w, z = stats.norm.pdf(x) * (x[1] - x[0]), np.sqrt(A) * x
    s, t = 0.7 + np.sqrt(1 - B / 2) * z[:, None], np.sqrt(B / 2) * z
    expected = integral(h, 0.7, np.sqrt(A), 2) - w @ (h.inverse(s + t) * h.inverse(s - t)) @ w
    assert_allclose(h.unexplained_variance(0.7, A, B, 1e-9), expected, rtol=1e-8)


@given(st.floats(-3, 12), st.floats(1e-8, 5), st.floats(1e-8, 1))
def test_quadrature_reproduces_the_lognormal_closed_forms(mean, A, B):
    assert_allclose(Transform.normal_mean(Log(), mean, A), np.exp(mean + A / 2), rtol=1e-9)
    series = Family.unexplained_variance(Log(), mean, A, B, 1e-9)
    assert_allclose(series, np.exp(2 * mean + 2 * A) * -np.expm1(-A * B), rtol=1e-8)


@pytest.mark.parametrize(
    "make",
    [
        lambda: DualPower(-1),
        lambda: DualPower(np.nan),
        lambda: DualPower("1"),
        lambda: DualPower(lam_max=0),
        lambda: DualPower().forward(2.0),
        lambda: Log(shift=np.inf),
    ],
)
def test_bad_parameters(make):
    with pytest.raises(saelib.InputError, match=r"lam|shift"):
        make()
