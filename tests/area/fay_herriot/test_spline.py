"""The penalised spline against the same model written with m × m matrices."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import saelib
from saelib.area import spline_check


def areas(m=60, bend=1.5, seed=0):
    rng = np.random.default_rng(seed)
    w, x, D = rng.uniform(0, 4, m), rng.normal(size=m), rng.uniform(0.05, 0.4, m)
    y = 8 + w + bend * np.sin(2.5 * w) + 0.5 * x + rng.normal(0, np.sqrt(0.3 + D))
    return pd.DataFrame({"y": y, "w": w, "x": x, "D": D})


def fitted(data, formula="y ~ w + x", **options):
    return saelib.fay_herriot(formula, data, transformed_variance="D", method="ml", **options)


def dense(data, degree, A, alpha):
    """The log-likelihood, and the fitted mean as a function of w at the mean of x."""
    knots = np.linspace(*data.w.quantile([0.1, 0.9]), 20)

    def columns(w, x):
        F = np.column_stack([np.vander(w, degree + 1), x * np.ones(len(w))])
        return F, np.maximum(w[:, None] - knots, 0) ** degree

    F, S = columns(data.w.to_numpy(), data.x.to_numpy())
    y, V = data.y.to_numpy(), np.diag(A + data.D) + alpha * S @ S.T
    P = np.linalg.inv(V)
    beta = np.linalg.solve(F.T @ P @ F, F.T @ P @ y)
    both = np.append(beta, alpha * S.T @ P @ (y - F @ beta))
    loglik = stats.multivariate_normal(F @ beta, V).logpdf(y)
    return loglik, lambda w: np.hstack(columns(w, data.x.mean())) @ both


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize(("m", "bend"), [(60, 1.5), (40, 0.0), (15, 1.5)])
def test_is_the_global_maximum_of_the_dense_likelihood(degree, m, bend):
    data = areas(m, bend, seed=2)
    check = spline_check(fitted(data), "w", degree=degree)
    loglik, curve = dense(data, degree, check.area_variance, check.spline_variance)
    assert check.loglik == pytest.approx(loglik, abs=1e-7)
    assert check.aic == pytest.approx(-2 * loglik + 2 * (degree + 4))
    np.testing.assert_allclose(check.curve, curve(check.curve.index.to_numpy()), atol=1e-6)
    for start in [(1.0, 0.03), (0.2, 2.0)]:
        rival = optimize.minimize(lambda p: -dense(data, degree, *p**2)[0], start)
        assert check.loglik >= -rival.fun - 1e-6


def test_finds_a_bend():
    fit = fitted(areas(400))
    check = spline_check(fit, "w", degree=3)
    w = check.curve.index.to_numpy()
    assert np.abs(check.curve - (8 + w + 1.5 * np.sin(2.5 * w))).mean() < 0.2
    assert check.aic < fit.aic - 20
    assert check.area_variance < fit.area_variance / 2


def test_without_a_bend_it_is_the_fit_itself_jacobian_included():
    # Each w has a pair of opposite residuals, which no curve can follow.
    w = np.repeat(np.linspace(0, 1, 15), 2)
    data = pd.DataFrame({"w": w, "y": np.exp(2 + w + np.tile([0.5, -0.5], 15)), "D": 0.1})
    fit = fitted(data, "y ~ w", transform="log")
    check = spline_check(fit, "w")
    assert check.spline_variance == 0
    assert check.area_variance == pytest.approx(0.15, rel=1e-5)
    assert (check.loglik, check.aic) == pytest.approx((fit.loglik, fit.aic + 2))
    np.testing.assert_allclose(check.curve, 2 + check.curve.index)


def test_the_area_variance_can_be_zero():
    data = areas().assign(y=lambda d: 3 * np.sin(2.5 * d.w))
    assert spline_check(fitted(data), "w", degree=3).area_variance == 0


@pytest.mark.parametrize(("unit", "offset"), [(1e-6, 0), (1e7, 0), (1, 1e6)])
def test_the_covariates_unit_and_origin_do_not_matter(unit, offset):
    data = areas()
    plain = spline_check(fitted(data), "w", degree=3)
    moved = spline_check(fitted(data.assign(w=data.w * unit + offset)), "w", degree=3)
    assert moved.loglik == pytest.approx(plain.loglik, abs=1e-6)
    assert moved.spline_variance * unit**6 == pytest.approx(plain.spline_variance, rel=1e-3)
    np.testing.assert_allclose(moved.curve, plain.curve, atol=1e-4)


def test_unsampled_areas_play_no_part():
    data = areas()
    holed = spline_check(fitted(data.assign(y=data.y.where(data.index >= 9))), "w", knots=5)
    assert holed.loglik == pytest.approx(spline_check(fitted(data[9:]), "w", knots=5).loglik)
    assert holed.knots == pytest.approx(np.linspace(*data.w[9:].quantile([0.1, 0.9]), 5))


def test_fully_counted_areas():
    data = areas().assign(D=lambda d: d.D.where(d.index > 1, 0))
    check = spline_check(fitted(data, zero_variance="exact"), "w")
    assert check.area_variance > 0.05
    assert check.loglik == pytest.approx(
        dense(data, 1, check.area_variance, check.spline_variance)[0]
    )


def test_memory_is_linear_in_the_areas():
    fit = fitted(areas(3000))
    tracemalloc.start()
    spline_check(fit, "w", knots=5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3000**2 * 8 / 10


@pytest.mark.parametrize(
    ("formula", "term", "options", "message"),
    [
        ("y ~ w", "W", {}, "Did you mean 'w'"),
        ("y ~ w", "Intercept", {}, "too few different values"),
        ("y ~ w", "w", {"degree": 4}, "1, 2 or 3"),
        ("y ~ w", "w", {"degree": 1.5}, "whole number"),
        ("y ~ w", "w", {"knots": 0}, "at least 1"),
        ("y ~ w + I(w**2)", "w", {"degree": 2}, "already hold a power"),
    ],
)
def test_bad_input(formula, term, options, message):
    with pytest.raises(saelib.InputError, match=message):
        spline_check(fitted(areas(), formula), term, **options)
