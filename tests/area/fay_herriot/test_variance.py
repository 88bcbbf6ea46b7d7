"""The search for A, against dense-matrix likelihoods on a fine grid."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

from saelib.area import fit_many
from saelib.area._fay_herriot.variance_estimators import METHODS


def objective(method, A, y, X, D):
    """The log objective at each A (rows), for each data set (columns), from m × m matrices."""
    V = A[:, None] + D
    W = np.eye(len(D)) / V[:, None]
    G = X.T @ W @ X
    P = W - W @ X @ np.linalg.solve(G, X.T @ W)
    value = -np.log(V).sum(axis=1)
    if method.startswith("reml"):
        value -= np.linalg.slogdet(G)[1]
    with np.errstate(divide="ignore"):
        if method.endswith("_ll"):
            value += 2 * np.log(A)
        if method.endswith(("_yl", "_hl")):
            value += 2 * np.log(np.arctan((A[:, None] / V).sum(axis=1))) / len(D)
    return (value[:, None] - np.einsum("ri,aij,rj->ar", y, P, y, optimize=True)) / 2


def hard_data(seed, replicates):
    """Eight areas, with D spread over four orders of magnitude."""
    rng = np.random.default_rng(seed)
    D = 10 ** rng.uniform(-2, 2, 8)
    X = np.column_stack([np.ones(8), rng.normal(size=8)])
    return rng.normal(size=(replicates, 8)) * np.sqrt(1 + D), X, D


GRID = np.append(0, np.geomspace(1e-6, 1e4, 1500))


@pytest.mark.parametrize("method", ["ml", "reml", "ml_yl", "reml_yl", "ml_ll", "reml_ll"])
def test_no_value_of_A_does_better(method):
    two_peaks = 0
    for seed in range(12):
        y, X, D = hard_data(seed, 200)
        curve = objective(method, GRID, y, X, D)
        A = fit_many(y, X, D, method=method).area_variance
        assert (np.diag(objective(method, A, y, X, D)) >= curve.max(axis=0) - 1e-9).all()
        rising = np.vstack([np.ones(len(y), bool), np.diff(curve, axis=0) > 0])
        two_peaks += ((rising[:-1] & ~rising[1:]).sum(axis=0) > 1).sum()
    if method in ("ml", "ml_yl"):
        assert two_peaks > 20, "these data should hold the hard cases"


def test_hirose_lahiri_maximises_each_areas_own_objective():
    for seed in range(4):
        y, X, D = hard_data(seed, 30)
        A = fit_many(y, X, D, method="reml_hl")._estimates.A
        curve = objective("reml_hl", GRID, y, X, D)
        for i in range(8):
            best = (curve + np.log(GRID + D[i])[:, None]).max(axis=0)
            ours = np.diag(objective("reml_hl", A[:, i], y, X, D)) + np.log(A[:, i] + D[i])
            assert (ours >= best - 1e-9).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_batch_equals_its_members(method):
    y, X, D = hard_data(1, 80)
    D = D * np.linspace(0.5, 2, 80)[:, None]
    batch = fit_many(y, X, D, method=method)
    for r in (0, 7, 79):
        one = fit_many(y[r], X, D[r], method=method)
        assert_allclose(one.estimate()[0], batch.estimate()[r], rtol=1e-8)
        assert_allclose(one.mse()[0], batch.mse()[r], rtol=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_many_areas(method):
    """An m × m matrix would take 29 GB here, and the unlogged likelihood underflows."""
    rng = np.random.default_rng(0)
    D = rng.uniform(0.5, 3, 60_000)
    fits = fit_many(
        rng.normal(size=len(D)) * np.sqrt(2 + D), np.ones((len(D), 1)), D, method=method
    )
    assert abs(fits.area_variance[0] - 2) < 4 * np.sqrt(fits._estimates.A_variance[0, 0])


@given(st.integers(0, 10**6), st.integers(5, 40), st.floats(-6, 6))
def test_equal_variances_have_closed_forms(seed, m, log_A):
    y = np.random.default_rng(seed).normal(size=m) * np.sqrt(1 + 10**log_A)
    rss = ((y - y.mean()) ** 2).sum()
    for method, divisor in {"ml": m, "reml": m - 1, "fh": m - 1, "pr": m - 1}.items():
        for D in (1.0, np.linspace(1, 1 + 1e-14, m)):  # the second is left to the search
            A = fit_many(y, np.ones((m, 1)), D, method=method).area_variance[0]
            assert_allclose(A, max(rss / divisor - 1, 0), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("method", ["reml_yl", "ml_yl", "reml_ll", "ml_ll", "reml_hl"])
@pytest.mark.parametrize("m", [4, 5000])
def test_adjusted_estimates_are_positive_when_the_data_show_no_variance(method, m):
    fits = fit_many(np.ones(m), np.ones((m, 1)), 1.0, method=method)
    assert fits.area_variance[0] > 0
    assert (fits.mse() > 0).all()
