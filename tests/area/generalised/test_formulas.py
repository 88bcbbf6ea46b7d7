"""Each formula against R, scipy, numerical differentiation or brute-force integration."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import expit, logit

import saelib
from saelib._inference import description_of
from saelib.area._generalised.distribution import count_interval
from saelib.area._generalised.likelihoods import Binomial, Gamma, Poisson, Tweedie
from saelib.area._generalised.maximum import evaluate

REFERENCE = Path(__file__).parents[2] / "reference"
SIZE, CASES = np.array([4.0, 10, 25]), np.array([1.0, 3, 9])
Y = CASES / SIZE
LIKELIHOODS = [Binomial(Y, SIZE), Poisson(Y, SIZE), Gamma(Y, SIZE), Tweedie(Y, SIZE, 1.4)]


def reference_fit(name):
    data = pd.read_csv(REFERENCE / f"{name}_m50.csv")
    if name == "binom":
        return saelib.binomial_model("y ~ x1 + x2", data, n="n", method="ml")
    return saelib.poisson_model("y ~ x1 + x2", data, exposure="exposure", method="ml")


@pytest.mark.parametrize("name", ["binom", "pois"])
def test_ml_matches_lme4(name):
    fit = reference_fit(name)
    r = json.loads((REFERENCE / f"{name}_m50__lme4_agq25.json").read_text())["values"]
    assert_allclose(
        [*fit.coef, fit.area_variance, fit.loglik], [*r["beta"], r["A"], r["loglik"]], 1e-4
    )
    assert_allclose(fit.coef_se, r["se"], 1e-3)
    table = fit.predict()
    assert_allclose(table["estimate"], r["estimate"], 1e-4)
    assert (table["mse"] > r["cond_var"]).all()


@pytest.mark.parametrize("sigma", [0.05, 0.5, 1.2])
@pytest.mark.parametrize("name", ["binom", "pois"])
def test_score_and_information_are_derivatives(name, sigma):
    e = description_of(reference_fit(name)).estimates
    seen, point, h = e.target.likelihood.areas(e.design.sampled), np.r_[e.coef + 0.3, sigma], 1e-5
    points = point + h * np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])
    value, score, information = evaluate(seen, e.design, points)
    assert_allclose(score[0], (value[1:5] - value[5:]) / (2 * h), 1e-4, 1e-5)
    assert_allclose(information[0], (score[5:] - score[1:5]) / (2 * h), 1e-4, 1e-4)


@pytest.mark.parametrize("likelihood", LIKELIHOODS)
def test_terms_are_derivatives_and_draws_have_the_stated_moments(likelihood):
    theta, h = np.array([-1.0, -0.3, -2]), 1e-5
    here, up, down = (np.array(likelihood.terms(theta + step)) for step in (0, h, -h))
    assert_allclose((up - down)[:2] / (2 * h), [here[1], -here[2]], 1e-6)
    mu = likelihood.link.inverse(theta)
    y = likelihood.draw(np.tile(mu, (40_000, 1)), np.random.default_rng(0))
    for values, expected in (y, mu), ((y - mu) ** 2, likelihood.variance(mu) / SIZE):
        assert (abs(values.mean(axis=0) - expected) < 4 * stats.sem(values)).all()


def test_densities_and_tails_match_scipy():
    mu = np.array([0.2, 0.4, 0.3])
    laws = stats.binom(SIZE, mu), stats.poisson(SIZE * mu), stats.gamma(SIZE, scale=mu / SIZE)
    for likelihood, law in zip(LIKELIHOODS, laws, strict=False):
        if isinstance(likelihood, Gamma):
            expected = law.logpdf(Y), law.cdf(Y), law.sf(Y)
        else:
            expected = law.logpmf(CASES), law.cdf(CASES - 1), law.sf(CASES)
        log = likelihood.terms(likelihood.link.forward(mu))[0] + likelihood.constant()
        assert_allclose([log, *likelihood.tails(mu)], expected)


def test_tweedie_approximations_are_near_the_exact_series():
    likelihood, mu, k = LIKELIHOODS[3], np.full(3, 0.4), np.arange(1, 200)[:, None]
    count = stats.poisson(SIZE * mu**0.6 / 0.6)
    amount = stats.gamma(k * 0.6 / 0.4, scale=0.4 * mu**0.4 / SIZE)
    density = np.exp(likelihood.terms(np.log(mu))[0] + likelihood.constant())
    assert_allclose(density, (count.pmf(k) * amount.pdf(Y)).sum(axis=0), 0.07)
    assert_allclose(likelihood.tails(mu)[1], (count.pmf(k) * amount.sf(Y)).sum(axis=0), atol=0.07)
    assert_allclose(replace(likelihood, y=0 * Y).tails(mu)[1], count.sf(0))


@pytest.mark.parametrize(
    ("model", "cases", "tolerance"),
    [
        ("binomial", [3, 7, 1, 9, 4, 12, 5, 2], 0.02),
        ("binomial", [0, 0, 1, 0, 0, 2, 0, 0], 0.1),
        ("poisson", [3, 7, 1, 9, 4, 12, 5, 2], 0.02),
        ("poisson", [0, 0, 1, 0, 0, 2, 0, 0], 0.1),
    ],
)
def test_bayes_matches_integration_over_all_parameters(model, cases, tolerance):
    data, cases = pd.DataFrame({"y": cases, "n": 20}), np.array(cases)
    theta, sigma = np.linspace(-18, 6, 1201), np.arange(0.04, 7, 0.08)
    if model == "binomial":
        fit, mu = saelib.binomial_model("y ~ 1", data, n="n"), expit(theta)
        centre, own = logit((cases.sum() + 0.5) / 161), stats.binom.pmf(cases, 20, mu[:, None])
    else:
        fit, mu = saelib.poisson_model("y ~ 1", data, exposure="n"), np.exp(theta)
        centre, own = np.log((cases.sum() + 0.5) / 160), stats.poisson.pmf(cases, 20 * mu[:, None])
    beta, mass = centre + np.linspace(-7, 4, 111), 0
    for s in sigma:
        effect = np.exp(-np.minimum(((theta - beta[:, None]) / s) ** 2, 200) / 2) / s
        marginal = effect @ own
        joint = marginal.prod(axis=1) * stats.norm.pdf(beta, centre, 2.5) * s * np.exp(-s)
        mass += own * (effect.T @ (joint[:, None] / marginal))
    mass /= mass.sum(axis=0)
    table, mean, below = fit.predict(), mu @ mass, mass.cumsum(axis=0) - mass / 2
    assert_allclose(table["estimate"], mean, tolerance)
    assert_allclose(np.sqrt(table["mse"]), np.sqrt(mu**2 @ mass - mean**2), tolerance)
    for end, level in ("lower", 0.025), ("upper", 0.975):
        reached = [np.interp(v, mu, column) for v, column in zip(table[end], below.T, strict=True)]
        assert_allclose(reached, level, atol=tolerance / 5)


@pytest.mark.parametrize("rest", [1, 7, 60, 900, 20_000])
@pytest.mark.parametrize("centre", [-4, -1, 2.5])
def test_count_interval_holds_its_probability(rest, centre):
    t = np.linspace(-7, 7, 160)[:, None]
    mass = np.exp(-t * t / 2) / np.exp(-t * t / 2).sum()
    ends = count_interval(expit(centre + 0.5 * t), mass, np.array([float(rest)]), 0.9)
    lower, upper = np.round(ends).ravel()
    fine = expit(centre + 0.5 * stats.norm.ppf(np.arange(0.5, 4000) / 4000))

    def inside(a, b):
        return (stats.binom.cdf(b, rest, fine) - stats.binom.cdf(a - 1, rest, fine)).mean()

    assert inside(lower, upper) > 0.895
    assert inside(lower + 1, upper - 1) < 0.905
