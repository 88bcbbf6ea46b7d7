"""The spatial model against R, dense algebra and numerical derivatives."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import linalg, optimize

import saelib
from saelib.area._spatial.second_order import parameter_error

REFERENCE = Path(__file__).parents[2] / "reference"


@pytest.mark.parametrize("method", ["reml", "ml"])
def test_it_matches_sae(method):
    data, edges = (pd.read_csv(REFERENCE / f"sfh_m60{end}.csv") for end in ("", "_edges"))
    R = json.loads((REFERENCE / f"sfh_m60__sae_sfh_{method}.json").read_text())["values"]
    fit = saelib.spatial_model(
        "y ~ x1 + x2", data, area="area", variance="D", neighbours=edges, method=method
    )
    table = fit.predict().loc[R["area"]]
    ours = {"A": fit.area_variance, "rho": fit.rho_space, "beta": fit.coef, "se": fit.coef_se}
    ours |= {"loglik": fit.loglik, "AIC": fit.aic, "BIC": fit.bic, **table[["estimate", "mse"]]}
    for name, value in ours.items():
        assert_allclose(value, R[name], rtol=1e-6, err_msg=name)


@pytest.mark.parametrize(("m", "method"), [(40, "ml"), (120, "reml"), (410, "reml")])
def test_it_maximises_the_dense_likelihood_and_predicts_every_area(country, m, method):
    c = country(m)
    fit = c.fit(method=method)
    A, rho = fit.area_variance, fit.rho_space
    for step in np.diag([1e-5 * A, 1e-5]):
        up, down = (getattr(c.dense(*([A, rho] + s * step)), method) for s in (1, -1))
        assert abs(up - down) < 1e-9
    exact, table, parts = c.dense(A, rho), fit.predict(), fit.mse_components()
    assert fit.loglik == pytest.approx(exact.ml)
    assert_allclose(table["estimate"], exact.eblup)
    assert_allclose(parts["g1"], np.diag(exact.posterior))
    assert_allclose(parts["g2"], np.diag(exact.from_beta))
    assert_allclose(1 - table["shrinkage"][c.sampled], np.diag(exact.gain[c.sampled]))
    assert (table["shrinkage"][~c.sampled] == 1).all()


def test_the_second_order_terms_are_the_derivatives_that_they_claim_to_be(country):
    c = country(120)
    fit = c.fit(method="ml")
    at, steps = np.array([fit.area_variance, fit.rho_space]), np.diag([1e-5, 1e-4])
    exact = c.dense(*at)

    def slopes(f, x=at):
        return np.array([(f(x + step) - f(x - step)) / (2 * step.sum()) for step in steps])

    def of(name):
        return lambda x: getattr(c.dense(*x), name)

    PV, L = exact.P @ slopes(of("V")), slopes(of("gain"))
    covariance = np.linalg.inv(np.einsum("jab,kba->jk", PV, PV) / 2)
    g3 = np.einsum("jk,jia,kia->i", covariance, L @ exact.V, L)
    curvature = slopes(lambda x: slopes(of("posterior"), x))
    shift = -covariance @ slopes(lambda x: np.linalg.slogdet(c.dense(*x).Q)[1]) / 2
    parts = fit.mse_components()
    assert_allclose(parts["g3"], g3, rtol=1e-5, atol=1e-12)
    plug_in = np.einsum("jk,jkii->i", covariance, curvature) / 2
    assert_allclose(parts["g4"] - parts["g3"], plug_in, rtol=1e-3, atol=1e-8)
    assert_allclose(parts["bias"], np.einsum("j,jii->i", shift, slopes(of("posterior"))), rtol=1e-4)
    assert fit.rho_space_se == pytest.approx(np.sqrt(covariance[1, 1]), rel=1e-5)


def test_random_probes_estimate_the_exact_terms(country):
    e = country(410).fit()._estimates
    exact, rough = (parameter_error(e.system, True, count) for count in (410, 100))
    assert_allclose(rough.covariance, exact.covariance, rtol=0.1)
    assert rough.g3.mean() == pytest.approx(exact.g3.mean(), rel=0.1)
    assert 0 < np.abs((rough.g3 - exact.g3) / e.g1).max() < 0.02


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_a_weak_likelihood_is_higher(country, seed):
    c = country(20, seed, A=0.003)
    fit = c.fit()
    grid = (slice(0, 0.04, 12j), slice(-0.999, 0.999, 15j))
    best = optimize.brute(lambda x: -c.dense(*x).reml, grid, finish=None)
    assert c.dense(fit.area_variance, fit.rho_space).reml >= c.dense(*best).reml - 1e-9


def test_exact_areas_keep_their_values_and_inform_their_neighbours(country):
    c = country()
    D = np.where(c.data.index < 3, 0, c.data["D"])
    fit = c.fit(c.data.assign(D=D), zero_variance="exact")
    exact, table = c.dense(fit.area_variance, fit.rho_space, D), fit.predict()
    assert_allclose(table["estimate"], exact.eblup, rtol=1e-6)
    assert fit.loglik == pytest.approx(exact.ml, abs=1e-5)
    assert (table.loc[:2, ["mse", "shrinkage"]] == 0).all(axis=None)


def test_the_residuals_are_whitened_by_the_symmetric_root(country):
    c = country()
    fit = c.fit()
    exact, sd = c.dense(fit.area_variance, fit.rho_space), np.sqrt(c.data["D"][c.sampled].values)
    expected = np.linalg.solve(linalg.sqrtm(exact.V / np.outer(sd, sd)), exact.r / sd)
    assert_allclose(fit.residuals(), expected, atol=0.005)


def test_under_the_log_the_estimate_and_mse_are_lognormal_moments(country):
    c = country()
    fit = c.fit(c.data.assign(y=np.exp(c.data["y"])), transform="log")
    table, (t, v) = fit.predict(), c.fit().predict()[["estimate", "mse"]].to_numpy().T
    assert_allclose(table["estimate"], np.exp(t + fit.mse_components()["g1"] / 2))
    assert_allclose(table["mse"], np.exp(2 * t + v) * np.expm1(v), rtol=1e-6)
    assert_allclose(np.log(table["upper"]), t + 1.959964 * np.sqrt(v), rtol=1e-6)
