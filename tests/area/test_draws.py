"""Joint draws, against dense algebra and against posteriors that are sampled by brute force."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import saelib
from saelib.area import METHOD_NAMES

pytestmark = pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
M = 25


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(3)
    x, n = rng.normal(size=M), rng.integers(8, 40, M)
    cases = rng.binomial(n, special.expit(-1 + 0.5 * x + 0.5 * rng.normal(size=M)))
    y = np.exp(1 + 0.4 * x + 0.3 * rng.normal(size=M) + rng.normal(size=M) / np.sqrt(n))
    frame = pd.DataFrame({"x": x, "n": n, "cases": cases * 1.0, "y": y, "N": 2 * n})
    frame = frame.assign(se=np.exp(1 + 0.4 * x) / np.sqrt(n), p=cases / n)
    frame.loc[:2, ["cases", "y", "p"]] = np.nan
    return frame


def given_variance(data, A):
    """The mean and covariance of θ, and the restricted log-likelihood."""
    X, y = np.column_stack([np.ones(M), data["x"]]), data["y"].fillna(0).to_numpy()
    w = np.where(data["y"].notna(), 1 / (A + data["se"] ** 2), 0)
    Q, B = np.linalg.inv(X.T * w @ X), 1 - A * w
    r = y - X @ Q @ (X.T * w) @ y
    loglik = (np.log(w[w > 0]).sum() + np.linalg.slogdet(Q)[1] - w @ r**2) / 2
    return y - B * r, np.diag(A * B) + np.outer(B, B) * (X @ Q @ X.T), loglik


def assert_covariance(draws, expected, atol):
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.triu(expected / scale, 1).max() > 2 * atol  # so independent draws would fail
    assert_allclose(draws.cov() / scale, expected / scale, atol=atol)


def test_hierarchical_bayes_has_the_posterior_covariance(data):
    grid = np.linspace(0.002, 12, 500)
    means, covariances, loglik = map(
        np.array, zip(*(given_variance(data, A) for A in grid), strict=True)
    )
    w = special.softmax(loglik)
    expected = np.tensordot(w, covariances, 1) + np.cov(means.T, aweights=w, ddof=0)
    draws = saelib.fay_herriot("y ~ x", data, se="se", method="hb").draws(100_000, rng=1)
    assert_covariance(draws, expected, 0.02)


@pytest.mark.parametrize("model", ["reml", "link"])
def test_a_sum_includes_the_shared_error_in_the_coefficients(data, model):
    if model == "link":
        fit = saelib.link_model("y ~ x", data, se="se", link="identity")
    else:
        fit = saelib.fay_herriot("y ~ x", data, se="se")
    draws, expected = fit.draws(1000, rng=1), given_variance(data, fit.area_variance)[1]
    shared = draws.sum(axis=1).var() - draws.var().sum()
    # The variance of the sum has a Monte Carlo error of 4.5%, and under half of it is shared.
    assert shared == pytest.approx(expected.sum() - np.trace(expected), rel=0.4)


def binomial_moments(data, beta, sigma):
    """The log-likelihood, and the mean and variance of each share, for each β and σ."""
    n, cases = data["n"].where(data["cases"].notna(), 0), data["cases"].fillna(0)
    t = np.linspace(-5, 5, 61)[:, None]
    p = special.expit(np.reshape(beta, (-1, 1, 1)) + np.reshape(sigma, (-1, 1, 1)) * t)
    mass = np.exp(-t * t / 2) * p ** cases.to_numpy() * (1 - p) ** (n - cases).to_numpy()
    total = mass.sum(axis=1)
    mean, square = ((mass * p**k).sum(axis=1) / total for k in (1, 2))
    return np.log(total).sum(axis=1), mean, square - mean**2


@pytest.mark.parametrize("method", ["hb", "ml"])
def test_the_binomial_model_has_the_correlations_of_a_brute_force_calculation(data, method):
    fit = saelib.binomial_model("cases ~ 1", data, n="n", method=method)
    if method == "hb":
        beta, sigma = np.meshgrid(np.linspace(-2.5, 0.5, 61), np.linspace(0.02, 2, 50))
        loglik, mean, variance = binomial_moments(data, beta, sigma)
        w = special.softmax(loglik + (np.log(sigma) - sigma).ravel())
        expected = np.cov(mean.T, aweights=w, ddof=0) + np.diag(w @ variance)
    else:  # the delta method, by numerical differentiation
        steps = 1e-3 * np.array([-1, 0, 1])
        grid = np.meshgrid(fit.coef.iloc[0] + steps, fit.area_variance**0.5 + steps)
        loglik, mean, variance = binomial_moments(data, *grid)
        L, slopes = loglik.reshape(3, 3), (mean[[7, 5]] - mean[[1, 3]]) / 2
        cross = (L[0, 0] + L[2, 2] - L[0, 2] - L[2, 0]) / 4
        hessian = [[np.diff(L[:, 1], 2)[0], cross], [cross, np.diff(L[1], 2)[0]]]
        expected = np.diag(variance[4]) - slopes.T @ np.linalg.inv(hessian) @ slopes
    draws, sd = fit.draws(40_000, rng=1), np.sqrt(np.diag(expected))
    assert_allclose(draws.corr(), expected / np.outer(sd, sd), atol=0.04)
    inflation = draws.sum(axis=1).var() / draws.var().sum()
    assert inflation == pytest.approx(expected.sum() / np.trace(expected), rel=0.06)
    assert inflation > 1.2


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_method_gives_draws_with_its_own_mse(data, method):
    fit = saelib.fay_herriot("y ~ x", data, se="se", method=method)
    draws, table = fit.draws(4000 if method == "hb" else 300, rng=1), fit.predict()
    assert_allclose(draws.var(), table["mse"], rtol=0.15)


@pytest.mark.parametrize("method", ["reml", "hb"])
@pytest.mark.parametrize("transform", ["log", "arcsine", "logit", "scaled_box_cox"])
def test_draws_fill_the_intervals_under_a_transformation(data, transform, method):
    options = {"n": "n"} if transform in ("arcsine", "logit") else {"se": "se"}
    data = data.assign(v=data["p"].clip(0.02, 0.98) if "n" in options else data["y"])
    fit = saelib.fay_herriot("v ~ x", data, transform=transform, method=method, **options)
    draws, table = fit.draws(1000, rng=1, n_boot=300), fit.predict(rng=1, n_boot=300, level=0.8)
    # Matching the mean moves the quantiles most where the parameters' error is largest.
    slack = np.where(table["sampled"], 0.04, 0.06)
    for end, tail in ((table["lower"], 0.1), (table["upper"], 0.9)):  # an end may hold many draws
        assert ((draws < end).mean() < tail + slack).all()
        assert ((draws <= end).mean() > tail - slack).all()
    assert (abs(draws.mean() - table["estimate"]) < 0.13 * draws.std()).all()
    assert (draws.min() >= 0).all() and ("se" in options or (draws.max() <= 1).all())


def test_an_area_variance_of_zero_still_leaves_the_table_s_error(data):
    fit = saelib.fay_herriot("y ~ x", data.assign(y=data["x"] + 0.01 * data["y"]), se="se")
    assert fit.area_variance == 0
    assert_allclose(fit.draws(2000, rng=1).var(), fit.predict()["mse"], rtol=0.1)


def test_shares_of_known_populations_are_counts_that_include_the_sample(data):
    draws = saelib.binomial_model("cases ~ x", data, n="n", size="N").draws(500, rng=1) * data["N"]
    assert_allclose(draws, draws.round(), atol=1e-9)
    unseen = (draws.round() - data["cases"]).iloc[:, 3:]
    assert (unseen.min() >= 0).all() and (unseen.max() <= data["n"][3:]).all()


FITS = {
    "reml": lambda d: saelib.fay_herriot(
        "y ~ x", d, se="se", transform="log", zero_variance="exact"
    ),
    "hb": lambda d: saelib.fay_herriot("y ~ x", d, se="se", method="hb", zero_variance="exact"),
    "link": lambda d: saelib.link_model("y ~ x", d, se="se", zero_variance="exact"),
    "binomial": lambda d: saelib.binomial_model("cases ~ x", d, n="n", size="N"),
    "binomial ml": lambda d: saelib.binomial_model("cases ~ x", d, n="n", size="N", method="ml"),
}


@pytest.mark.parametrize("name", FITS)
def test_a_seed_ignores_the_order_of_the_rows_and_a_counted_area_is_constant(data, name):
    data = data.copy()
    data.loc[5, ["se", "N"]] = 0, data.loc[5, "n"]
    first, second = (FITS[name](d).draws(3, rng=1) for d in (data, data.sample(M, random_state=1)))
    assert first.shape == (3, M) and first.nunique().max() == 3
    assert_allclose(second[first.columns], first, rtol=1e-4)
    assert_allclose(first[5], data.loc[5, "p" if "binomial" in name else "y"])


@pytest.mark.parametrize("options", [{"n": 0}, {"n": 2.5}, {"rng": "a"}, {"n_boot": 0}])
def test_bad_options_are_refused(data, options):
    with pytest.raises(saelib.InputError, match="must be"):
        saelib.binomial_model("cases ~ x", data, n="n").draws(**options)
