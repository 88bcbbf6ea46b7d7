"""The model with the link inside, against Fay–Herriot, SciPy's integrals and simulation."""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import saelib
from saelib import InputError, SaeWarning
from saelib.area._link.integral import Link, conditional, quantiles
from saelib.area._link.likelihood import Likelihood
from saelib.transforms import Arcsine, BoxCox, DualPower, Log, Logit


def simulate(seed, m=40, kappa=np.exp, A=0.3, se=0.4):
    rng = np.random.default_rng(seed)
    x, sd = np.linspace(-1, 1, m), se * np.resize([0.5, 1, 1.5], m)
    mu = kappa(0.7 * x + rng.normal(0, np.sqrt(A), m))
    return pd.DataFrame({"x": x, "se": sd, "mu": mu, "y": mu + sd * rng.normal(size=m)})


def fit(data, **options):
    return saelib.link_model("y ~ x", data, se="se", **options)


@pytest.mark.parametrize("exact", [False, True])
def test_identity_link_is_fay_herriot(exact):
    data = simulate(1)
    data.loc[3, "y"] = np.nan
    data.loc[[5, 9, 20, 30], "se"] *= not exact
    ours = fit(data, link="identity", zero_variance="exact")
    theirs = saelib.fay_herriot("y ~ x", data, se="se", method="ml", zero_variance="exact")
    for name in ("area_variance", "coef", "coef_se", "loglik", "aic", "bic"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-6)
    pd.testing.assert_frame_equal(ours.predict(mse=None), theirs.predict(mse=None), rtol=1e-6)


@pytest.mark.parametrize(
    ("transform", "eta", "A", "y", "sd", "rtol"),
    [
        (Log(), 0, 1, -1.5, 0.5, 1e-8),
        (Log(), 0, 4, 0, 1, 1e-8),
        (Log(), -3, 1, 4, 1, 1e-8),  # two peaks
        (Log(), 0, 1, 20, 0.05, 1e-8),
        (Logit(), 1, 3, 1.1, 0.1, 1e-8),
        (DualPower(0.7), 0, 2, 0.2, 0.5, 1e-8),
        (BoxCox(1.0), -0.5, 1, 0.1, 0.3, 1e-4),  # a corner
        (Arcsine(), 0.2, 0.05, 0, 0.05, 1e-4),
    ],
)
def test_integrals_match_quad(transform, eta, A, y, sd, rtol):
    link = Link(transform)

    def integral(power, top=12):
        def f(t):
            mu = link(np.array(eta + np.sqrt(A) * t))
            return mu**power * np.exp(-(t * t + ((y - mu) / sd) ** 2) / 2) / (2 * np.pi * sd)

        return integrate.quad(f, -12, top, points=np.arange(-11, top), limit=500, epsabs=0)[0]

    arguments = [np.array([v], dtype=float) for v in (eta, A, y, sd)]
    c = conditional(link, *arguments)
    ours = np.ravel([np.exp(c.loglik), c.mean, c.variance + c.mean**2])
    assert_allclose(ours, [integral(0), *(integral(k) / integral(0) for k in (1, 2))], rtol=rtol)
    top = quantiles(link, *arguments, np.array([0.9])).item()
    assert integral(0, top) / integral(0) == pytest.approx(0.9, abs=1e-4)


@pytest.mark.filterwarnings("ignore:The estimates may have a bias")  # by chance, in 50 fits
def test_highest_peak_is_found_with_uneven_variances():
    rng = np.random.default_rng(0)
    for _ in range(50):
        m = rng.integers(5, 25)
        se, x, unit = np.exp(rng.normal(0, 1.5, m)), rng.normal(size=m), 10.0 ** rng.integers(-5, 6)
        y = x + rng.normal(size=m) * np.hypot(se, rng.choice([0, 0.5, 30]))
        data = pd.DataFrame({"x": x, "se": unit * se, "y": unit * y})
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The area variance is estimated as zero")
            theirs = saelib.fay_herriot("y ~ x", data, se="se", method="ml")
            assert fit(data, link="identity").loglik == pytest.approx(theirs.loglik, abs=1e-4)


def test_score_and_information_match_differences():
    data = simulate(2)
    e = fit(data)._estimates
    point, y = e.likelihood.point(e.best.coef, e.best.A), data[["y"]].to_numpy().T
    assert_allclose(e.likelihood.evaluate(point, y)[1], 0, atol=1e-6)
    point += 0.3
    _, score, information = e.likelihood.evaluate(point, y)
    up, down = (e.likelihood.evaluate(point + s * np.eye(3), y) for s in (1e-4, -1e-4))
    assert_allclose((up[0] - down[0]) / 2e-4, score[0], rtol=1e-5)
    assert_allclose((down[1] - up[1]) / 2e-4, information[0], rtol=1e-5)


def test_row_order_units_and_workers_change_nothing():
    data = simulate(3)
    data.loc[[0, 1, 2], "y"] = 0, -0.3, np.nan
    table = fit(data).predict(n_boot=40, rng=1)
    other = data.assign(x=1e6 * data["x"] + 1e7).sample(frac=1, random_state=0)
    again = fit(other).predict(n_boot=40, rng=1, n_jobs=2)
    pd.testing.assert_frame_equal(table, again.sort_index(), rtol=1e-5)
    assert table.eval("0 < lower < estimate < upper").all()
    model = fit(data)
    expected = np.exp(model.coef @ [1, data.loc[2, "x"]] + model.area_variance / 2)
    assert table.loc[2, "estimate"] == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
def test_own_link(sign):
    class Mine:
        def forward(self, y):
            return sign * np.log(y)

        def inverse(self, z):
            return np.exp(sign * z)

    data = simulate(4)
    data.loc[0, "y"] = -0.1
    own = fit(data, link=Mine())
    assert isinstance(own.transform, Mine)
    pd.testing.assert_frame_equal(own.predict(mse=None), fit(data).predict(mse=None), rtol=1e-6)


@pytest.mark.parametrize(
    ("link", "kappa", "se"), [("log", np.exp, 0.4), ("logit", special.expit, 0.07)]
)
def test_coverage_and_mse(link, kappa, se):
    rows = []
    for seed in range(30):
        data = simulate(seed, 60, kappa, A=0.5, se=se)
        data.loc[::15, "y"] = np.nan
        table = fit(data, link=link).predict(level=0.9, n_boot=20, rng=seed)
        covered = data["mu"].between(table["lower"], table["upper"])
        rows.append([covered.mean(), ((table["estimate"] - data["mu"]) ** 2 - table["mse"]).mean()])
    assert (np.abs(np.mean(rows, axis=0) - [0.9, 0]) < 3.5 * stats.sem(rows)).all()


def test_zero_area_variance_warns():
    data = simulate(5).assign(y=lambda d: np.exp(d["x"]))
    with pytest.warns(SaeWarning, match="estimated as zero"):
        model = fit(data)
    table = model.predict(n_boot=50, rng=0)
    assert model.area_variance == 0
    assert "estimated as zero" in model.summary()
    assert_allclose(table["estimate"], data["y"], rtol=1e-5)
    assert (table["mse"] > 0).all()


def test_failed_replicates_are_reported(monkeypatch):
    model, maximise = fit(simulate(6)), Likelihood.maximise

    def flaky(self, y, start):
        return replace(maximise(self, y, start), converged=np.arange(len(y)) >= 3)

    monkeypatch.setattr(Likelihood, "maximise", flaky)
    with pytest.warns(SaeWarning, match="3 of 20"):
        assert model.predict(n_boot=20, rng=0)["note"].str.contains("failed").all()


def test_bad_input():
    data = simulate(7)
    with pytest.raises(InputError, match="needs a value for lam"):
        fit(data, link="dual_power")
    with pytest.raises(InputError, match="far outside"):
        fit(data.assign(y=data["y"] + 50), link="logit")
    with pytest.raises(InputError, match="mse="):
        fit(data).predict(mse="analytic")
    data.loc[0, "y"] = -1.2
    with pytest.warns(SaeWarning, match="area 0 the response lies more than 5"):
        fit(data)
    with pytest.raises(InputError, match="no sampling error in area 0"):
        fit(data.assign(se=data["se"] * (data.index > 0)), zero_variance="exact")
    data.loc[:2, "y"] = -0.1
    with pytest.raises(InputError, match="areas 0, 1, 2 runs to the end"):
        saelib.link_model("y ~ C(g)", data.assign(g=data.index > 2), se="se")
