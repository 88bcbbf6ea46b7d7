"""Estimating the dual power's λ, against plain scalar code and simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import saelib
from saelib.area import fit_many
from saelib.transforms import DualPower

EARLIER = [f"r{k}" for k in range(8)]


@pytest.fixture
def data():
    rng, h = np.random.default_rng(3), DualPower(0.5)
    x, D = rng.uniform(0, 4, 40), rng.uniform(0.1, 0.6, 40)
    z = (1 + x + rng.normal(size=40))[:, None] + np.sqrt(D)[:, None] * rng.normal(size=(40, 9))
    frame = pd.DataFrame(h.inverse(z), columns=["y", *EARLIER]).assign(x=x, D=D)
    return frame.assign(v=D * np.exp(-2 * h.log_derivative(frame["y"])))


def fit(data, transform="dual_power", **options):
    return saelib.fay_herriot("y ~ x", data, transform=transform, **options)


def h(y, lam):
    return (y**lam - y**-lam) / (2 * lam)


def slope(y, lam):
    return (y ** (lam - 1) + y ** (-lam - 1)) / 2


def loglik(data, lam, D, A, beta):
    mean = beta[0] + beta[1] * data["x"]
    density = stats.norm.logpdf(h(data["y"], lam), mean, np.sqrt(A + D))
    return np.sum(density + np.log(slope(data["y"], lam)))


@pytest.mark.parametrize("method", ["ml", "reml", "fh", "pr", "reml_yl", "reml_hl"])
def test_lambda_solves_equation_10(data, method):
    model = fit(data, transformed_variance="D", method=method)
    lam, rest = model.transform.lam, (data["D"], model.area_variance_by_area, model.coef.to_numpy())
    assert 0.1 < lam < 1.5
    score = (loglik(data, lam + 1e-5, *rest) - loglik(data, lam - 1e-5, *rest)) / 2e-5
    assert abs(score) < 1e-5
    assert_allclose(model.loglik, loglik(data, lam, *rest))
    fixed = fit(data, DualPower(lam), transformed_variance="D", method=method)
    assert_allclose(fixed.coef, model.coef)
    assert_allclose(model.aic - fixed.aic, 2)


@pytest.mark.parametrize("method", ["ml", "reml"])
@pytest.mark.parametrize("error", ["replicates", "variance"])
def test_where_D_moves_lambda_maximises_the_likelihood(data, method, error):
    def D(lam):
        if error == "replicates":
            return h(data[EARLIER], lam).var(axis=1)
        return np.mean(slope(data["y"], lam) ** 2 * data["v"])

    best = optimize.minimize(
        lambda t: -loglik(data, t[0], D(t[0]), np.exp(t[1]), t[2:]), [0.5, 0, 1, 1], tol=1e-9
    )
    model = fit(data, method=method, **{error: EARLIER if error == "replicates" else "v"})
    lam = model.transform.lam
    assert_allclose(lam, best.x[0], rtol=1e-4)
    assert_allclose(model.profile_likelihood([lam]), -best.fun)
    own = D(lam) if error == "replicates" else slope(data["y"], lam) ** 2 * data["v"]
    assert_allclose(model.predict(scale="transformed", mse=None)["direct_se"] ** 2, own)


def test_the_delta_method_trap():
    """Each area's own delta-method D inside the likelihood is ruinous; their mean is not."""
    rng, truth, m = np.random.default_rng(0), DualPower(0.2), 100
    X, D = np.column_stack([np.ones(m), rng.uniform(0, 4, m)]), np.linspace(0.05, 0.4, m)
    theta = X @ [2, 1] + rng.normal(0, np.sqrt(0.5), (150, m))
    mu, y = truth.inverse(theta), truth.inverse(theta + rng.normal(size=theta.shape) * np.sqrt(D))
    variance = D / slope(y, 0.2) ** 2

    def relative_mse(estimate):
        return np.mean((estimate - mu) ** 2) / np.mean((y - mu) ** 2)

    ours = fit_many(y, X, variance=variance, transform="dual_power")
    known = fit_many(y, X, D, transform="dual_power")
    assert abs(ours.parameter("lam").mean() - 0.2) < 0.05
    assert abs(ours.estimate().sum() / mu.sum() - 1) < 0.02
    assert relative_mse(ours.estimate()) < min(0.7, 1.05 * relative_mse(known.estimate()))

    grid = np.linspace(0.1, 3, 30)
    fits = [fit_many(y, X, variance=variance, transform=DualPower(g), method="ml") for g in grid]
    chosen = np.argmax([f._estimates.loglik(y) for f in fits], axis=0)
    obvious = np.array([f.estimate() for f in fits])[chosen, np.arange(len(y))]
    assert grid[chosen].mean() > 1
    assert relative_mse(obvious) > 2


def test_profile_interval(data):
    model = fit(data, transformed_variance="D", method="ml")
    ends = model.parameter_interval(level=0.9)
    for lam in ends:
        fixed = fit(data, DualPower(lam), transformed_variance="D", method="ml")
        assert_allclose(2 * (model.loglik - fixed.loglik), stats.chi2.ppf(0.9, 1), rtol=1e-6)
    assert ends[0] < model.transform.lam < ends[1]
    profile = model.profile_likelihood()
    assert model.loglik - 0.1 < profile.max() <= model.loglik
    # The two intervals are the same to first order.
    boot = model.parameter_interval("bootstrap", level=0.9, n_boot=500, rng=0)
    assert_allclose(boot, ends, atol=0.25 * (ends[1] - ends[0]))


def test_the_top_of_the_range_warns(data):
    with pytest.warns(saelib.SaeWarning, match="top of its range"):
        model = fit(data, DualPower(lam_max=0.1), transformed_variance="D")
    assert model.transform.lam == 0.1
    with pytest.warns(saelib.SaeWarning, match="cut off"):
        model.parameter_interval()


def test_tails_heavier_than_lognormal_give_exactly_zero(data):
    heavy = data.assign(y=np.exp(stats.t.ppf(np.linspace(0.01, 0.99, 40), 2)))
    model = fit(heavy, transformed_variance="D", method="ml")
    assert model.transform == DualPower(0)
    assert model.parameter_interval()[0] == 0
    log = fit(heavy, "log", transformed_variance="D", method="ml")
    assert_allclose(model.predict(mse=None)["estimate"], log.predict()["estimate"], rtol=1e-8)


@pytest.mark.parametrize("error", ["replicates", "variance"])
def test_values_in_the_millions_and_beyond(data, error):
    """Far above 1 the dual power is a plain power, so the unit stops mattering."""
    tables = []
    for unit in (1e7, 1e12):
        scaled = data.assign(v=data["v"] * unit**2, **{c: data[c] * unit for c in ["y", *EARLIER]})
        model = fit(scaled, **{error: EARLIER if error == "replicates" else "v"})
        tables.append(model.predict(n_boot=50, rng=0)["estimate"] / unit)
    assert_allclose(*tables, rtol=1e-3)


@pytest.mark.parametrize("transform", ["log", "dual_power"])
@pytest.mark.parametrize("column", ["y", "r3"])
def test_values_that_are_not_positive(data, transform, column):
    data.loc[[2, 5], column] = [0, -1]
    with pytest.raises(saelib.InputError, match=rf"'{column}'.*areas 2, 5.*shift"):
        fit(data, transform, replicates=EARLIER)


@pytest.mark.parametrize("replicates", ["r0", ["r0"], ["r0", "r0"]])
def test_replicates_must_be_several_columns(data, replicates):
    with pytest.raises(saelib.InputError, match="two or more"):
        fit(data, replicates=replicates)


def test_equal_replicates_are_a_zero_variance(data):
    data.loc[7, EARLIER] = 3.3
    with pytest.raises(saelib.InputError, match=r"area 7.*zero_variance"):
        fit(data, replicates=EARLIER)
    table = fit(data, replicates=EARLIER, zero_variance="exact").predict(n_boot=30, rng=0)
    assert list(table.loc[7, ["estimate", "mse"]]) == [data.loc[7, "y"], 0]


@pytest.mark.filterwarnings("ignore:The estimates may have a bias")  # here D follows y
def test_options_that_need_an_estimated_lambda_or_exclude_one(data):
    with pytest.raises(saelib.InputError, match="no estimated parameter"):
        fit(data, "log", variance="v").parameter_interval()
    with pytest.raises(saelib.InputError, match="lam is estimated"):
        fit(data, variance="v").predict(mse="analytic", scale="transformed")
    with pytest.raises(saelib.InputError, match="too few"):
        fit(data.head(3), variance="v")


def test_residuals(data):
    model = fit(data.assign(y=data["y"].mask(data.index == 0)), "log", transformed_variance="D")
    line = model.coef["Intercept"] + model.coef["x"] * data["x"]
    expected = ((np.log(data["y"]) - line) / np.sqrt(model.area_variance + data["D"]))[1:]
    assert_allclose(model.residuals(), expected)
    assert_allclose(model.normality_test().pvalue, stats.kstest(expected, "norm").pvalue)
