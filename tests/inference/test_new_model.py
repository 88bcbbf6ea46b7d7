"""The recipe "Add a model" of docs/architecture.md, followed for a toy with correlated areas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import saelib
from saelib._frames import area_table
from saelib._inference import announced
from saelib.area._fit import NormalAreaFit
from saelib.area._input import prepare
from saelib.area._model import AreaEstimates, AreaModel
from saelib.transforms import TRANSFORMS, BoxCox, SinhArcsinh, as_transform

M, A = 24, 0.02
G = A * 0.6 ** np.abs(np.subtract.outer(range(M), range(M)))


# The toy: areas lie along a road, and their effects have the known covariance G.
@dataclass(frozen=True, eq=False)
class RoadEstimates(AreaEstimates):
    b: np.ndarray
    Q: np.ndarray

    A = np.full((1, 1), A)
    area_variance = property(lambda e: e.A[0])
    coef = property(lambda e: e.b @ e.design.to_coef.T)
    coef_covariance = property(lambda e: e.design.to_coef @ e.Q @ e.design.to_coef.T)
    synthetic = property(lambda e: e.b @ e.design.full_basis)
    residual = property(lambda e: e.z - e.b @ e.design.basis)
    cross = property(lambda e: G[e.design.sampled])
    eblup = property(lambda e: e.synthetic + e.precision()[0] @ e.cross)
    g1 = property(lambda e: e.A - (e.W @ e.cross * e.cross).sum(axis=1))
    W = cached_property(lambda e: np.linalg.inv(covariance(e.design, e.D)))

    def precision(self):
        return (self.W @ self.residual[..., None])[..., 0], np.einsum("rii->ri", self.W)

    def normal_loglik(self):
        squares = (self.precision()[0] * self.residual).sum(axis=1)
        return (np.linalg.slogdet(self.W / (2 * np.pi))[1] - squares) / 2

    def draw(self, draws):
        root, sd = np.linalg.cholesky(covariance(self.design, self.D)[0]), np.sqrt(A + self.D)
        return sd, self.design.observed(draws.by_area()) @ root.T / sd


def covariance(design, D):
    return G[design.sampled][:, design.sampled] + D[..., None] * np.eye(design.m)


class Road(AreaModel):
    def estimate(self, transform, z, D):
        weighted = self.design.basis @ np.linalg.inv(covariance(self.design, D))
        Q = np.linalg.inv(weighted @ self.design.basis.T)
        return RoadEstimates(self.design, transform, z, D, (Q @ weighted @ z[..., None])[..., 0], Q)


class RoadFit(NormalAreaFit):
    def _names(self):
        return "road_model", "Areas along a road", "gls"


def road_model(formula, data, transform="identity", **errors):
    checked = prepare(formula, area_table(data, None), errors, as_transform(transform), "raise")
    model = Road(checked.design, checked.transform, checked.error)
    return announced(RoadFit(checked, model, model.fit(checked.y)))


# Everything below comes from the shared code.
class CubeRoot:
    def forward(self, y):
        return np.cbrt(y)

    def inverse(self, z):
        return z**3


def road(transform, centre=0.8):
    rng = np.random.default_rng(5)
    x, D = rng.uniform(-1, 1, M), rng.uniform(0.005, 0.03, M)
    z = rng.multivariate_normal(centre + 0.2 * x, G + np.diag(D))
    return pd.DataFrame(
        {"y": np.where(np.arange(M) == 7, np.nan, transform.inverse(z)), "x": x, "D": D}
    )


def exact(data, h):
    """The BLUP and its exact MSE, by dense algebra in the user's own covariates."""
    s = data["y"].notna().to_numpy()
    X, z = np.column_stack([np.ones(M), data["x"]]), h.forward(data["y"][s].to_numpy())
    W = np.linalg.inv(G[s][:, s] + np.diag(data["D"][s]))
    Q = np.linalg.inv(X[s].T @ W @ X[s])
    beta, gain = Q @ X[s].T @ W @ z, G[:, s] @ W
    left = X - gain @ X[s]
    g1 = np.diag(G - gain @ G[s])
    return X @ beta + gain @ (z - X[s] @ beta), g1, np.diag(left @ Q @ left.T)


FIXED = ["identity", "log", "arcsine", "logit", BoxCox(0.3), SinhArcsinh(0.2, 0.8), CubeRoot()]


@pytest.mark.parametrize("transform", FIXED, ids=lambda t: t if isinstance(t, str) else type(t))
def test_it_gets_the_table_under_every_transformation(transform):
    h = as_transform(transform)
    data = road(h)
    table = road_model("y ~ x", data, transform, transformed_variance="D").predict(
        rng=1, n_boot=200
    )
    mean, g1, _ = exact(data, h)
    x, w = np.polynomial.hermite_e.hermegauss(40)
    expected = h.inverse(mean[:, None] + np.sqrt(g1)[:, None] * x) @ w / w.sum()
    assert_allclose(table["estimate"], expected, rtol=1e-6)
    usual = saelib.fay_herriot("y ~ x", data, transformed_variance="D", method="reml_yl").predict()
    assert table.dtypes.equals(usual.dtypes) and table["sampled"].equals(usual["sampled"])
    assert table["estimate"].between(table["lower"], table["upper"], "neither").all()


@pytest.mark.parametrize("form", ["bootstrap", "multiplicative"])
def test_its_bootstrap_finds_the_exact_mse(form):
    h = as_transform("identity")
    data = road(h)
    table = road_model("y ~ x", data, transformed_variance="D").predict(
        mse=form, n_boot=8000, rng=1
    )
    _, g1, g2 = exact(data, h)
    # The bootstrap averages 8,000 squared normal errors: four standard errors are 6.3%.
    assert_allclose(table["mse"] - g1, g2, rtol=4 * np.sqrt(2 / 8000))


def test_its_intervals_allow_for_the_estimated_coefficients():
    h = as_transform("log")
    data = road(h)
    table = road_model("y ~ x", data, "log", transformed_variance="D").predict(n_boot=8000, rng=1)
    _, g1, g2 = exact(data, h)
    spread = (np.log(table["upper"] / table["lower"]) / (2 * stats.norm.ppf(0.975))) ** 2
    assert_allclose(spread - g1, g2, rtol=4 * np.sqrt(2 / 8000))


def test_it_estimates_a_transformation_and_is_diagnosed_and_compared():
    data = road(TRANSFORMS["dual_power"]().at({"lam": 0.5}), centre=3)
    fit = road_model("y ~ x", data, "dual_power", transformed_variance="D")

    def fixed(lam):
        return road_model("y ~ x", data, saelib.transforms.DualPower(lam), transformed_variance="D")

    best = optimize.minimize_scalar(lambda lam: -fixed(lam).loglik, bounds=(0, 2))
    assert fit.transform.lam == pytest.approx(best.x, abs=1e-4)
    options = {"mse": "bootstrap", "n_boot": 200, "rng": 1}
    assert fit.predict(**options)["mse"].mean() > fixed(best.x).predict(**options)["mse"].mean()
    assert "lam estimated" in fit.summary()
    assert saelib.compare([fit, fixed(0.0)]).loc[0, "parameters"] == 4
    assert saelib.diagnose(fit).table.loc["gain in CV", "verdict"] == "ok"


def error_covariance(data):
    """The covariance of the BLUP's errors."""
    s = data["y"].notna().to_numpy()
    X, W = (
        np.column_stack([np.ones(M), data["x"]]),
        np.linalg.inv(G[s][:, s] + np.diag(data["D"][s])),
    )
    left = X - G[:, s] @ W @ X[s]
    return G - G[:, s] @ W @ G[s] + left @ np.linalg.inv(X[s].T @ W @ X[s]) @ left.T


@pytest.mark.parametrize("transform", ["identity", "log"])
def test_its_draws_have_the_exact_covariance(transform):
    h, n = as_transform(transform), 20_000
    data = road(h)
    fit = road_model("y ~ x", data, transform, transformed_variance="D")
    draws, expected = fit.draws(n, rng=1), error_covariance(data)
    assert_allclose(draws.mean(), fit.predict(mse=None)["estimate"], rtol=1e-6)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert np.diag(expected / scale, 1).min() > 10 / np.sqrt(n)  # so independent draws would fail
    found = np.cov(h.forward(draws.to_numpy()), rowvar=False)
    assert_allclose(found / scale, expected / scale, atol=5 / np.sqrt(n))


def test_a_hook_gives_it_the_correlation_between_unsampled_areas(monkeypatch):
    data, n = road(as_transform("identity")), 20_000
    data.loc[5:9, "y"] = np.nan
    root = np.linalg.cholesky(G)
    monkeypatch.setattr(RoadEstimates, "draw_effects", lambda e, draws: draws.by_area() @ root.T)
    found = road_model("y ~ x", data, transformed_variance="D").draws(n, rng=1).corr()
    expected = error_covariance(data)
    sd = np.sqrt(np.diag(expected))
    assert_allclose(found, expected / np.outer(sd, sd), atol=5 / np.sqrt(n))
