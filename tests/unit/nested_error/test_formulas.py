"""The predictors against dense matrices and integration, as the paper writes them."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import saelib
from saelib.transforms import BoxCox, DualPower, Identity, Log
from saelib.unit._indicators import Indicator
from saelib.unit._nested_error.reml import estimate
from saelib.unit._sample import Sample


def fit(sample, transform="identity", **options):
    return saelib.nested_error("y ~ x", sample, area="area", transform=transform, **options)


def matrices(population):
    X = np.column_stack([np.ones(len(population)), population["x"]])
    area = population["area"].to_numpy()
    return X, area[:, None] == area, population["taken"].to_numpy(), population["y"].to_numpy()


def area_means(population, values):
    return population.assign(v=values).groupby("area")["v"].mean()


def blup_weights(X, V, s):
    inverse = np.linalg.inv(V[s][:, s])
    H = np.linalg.solve(X[s].T @ inverse @ X[s], X[s].T @ inverse)
    w = np.zeros(len(s))
    w[s] = 1 + H.T @ X[~s].sum(0) + (np.eye(s.sum()) - H.T @ X[s].T) @ inverse @ V[s][:, ~s].sum(1)
    return w


def test_linear_predictors_and_their_mse(population, sample):
    model, (X, same, s, y) = fit(sample), matrices(population)
    V = model.area_variance * same + model.unit_variance * np.eye(len(s))
    mean = X @ model.coef
    tables = {
        k: model.predict(population, unit="id", predictor=k) for k in ("eb", "synthetic", "mbde")
    }
    blup = mean + V[:, s] @ np.linalg.solve(V[s][:, s], (y - mean)[s])
    assert_allclose(tables["eb"]["estimate"], area_means(population, blup))

    members = (np.arange(1, 13)[:, None] == population["area"].to_numpy()) * 1.0
    target = members / members.sum(axis=1, keepdims=True)
    synthetic = target * s
    synthetic[:, s] += target[:, ~s] @ X[~s] @ np.linalg.pinv(X[s])
    direct = target * blup_weights(X, V, s)
    direct[[0, 2]] = synthetic[[0, 2]]  # no sample, and nothing to predict
    for name, weights in {"synthetic": synthetic, "mbde": direct}.items():
        error = weights - target
        assert_allclose(tables[name]["estimate"], weights @ y)
        assert_allclose(tables[name]["mse"], np.diag(error @ V @ error.T) + (error @ mean) ** 2)
    assert "synthetic" in tables["mbde"].loc[1, "note"]

    means = population.groupby("area").agg(N=("x", "size"), x=("x", "mean")).iloc[::-1]
    for name, table in tables.items():
        from_means = model.predict_from_means(means, predictor=name).loc[table.index]
        assert_allclose(from_means.iloc[:, :8], table.iloc[:, :8], atol=1e-12)


def test_lognormal_predictors(population, sample):
    model, (X, same, s, y) = fit(sample, "log"), matrices(population)
    u, e, eye = model.area_variance, model.unit_variance, np.eye(len(s))
    V, mean = u * same + e * eye, X @ model.coef
    inverse = np.linalg.inv(V[s][:, s])

    def estimates(predictor, **options):
        return model.predict(population, predictor=predictor, mse=None, **options)["estimate"]

    shared = u * same[:, s] @ inverse
    census = np.exp(
        mean + shared @ (np.log(y) - mean)[s] + (u + e - u * (shared * same[:, s]).sum(1)) / 2
    )
    assert_allclose(estimates("eb"), area_means(population, census))
    assert_allclose(estimates("eb", unit="id"), area_means(population, np.where(s, y, census)))

    parts = [inverse @ same[s][:, s], inverse]
    noise = np.linalg.inv([[np.trace(a @ b) / 2 for a in parts] for b in parts]).sum()
    leverage = np.diag(X @ np.linalg.solve(X[s].T @ inverse @ X[s], X.T))
    g = np.exp(mean + (u + e) / 2 - (leverage + noise / 4) / 2)
    karlberg = area_means(population, np.where(s, y, g))
    assert_allclose(estimates("karlberg", unit="id"), karlberg)

    V = np.outer(g, g) * (np.expm1(u) * same + np.exp(u) * np.expm1(e) * eye)
    direct = area_means(population, y * blup_weights(np.column_stack([X[:, 0], g]), V, s))
    direct[[1, 3]] = karlberg[[1, 3]]
    assert_allclose(estimates("mbde", unit="id"), direct)


@pytest.mark.parametrize(
    "h", [Identity(), Log(1), DualPower(0.6), BoxCox(0.7), BoxCox(0.2)], ids=repr
)
@pytest.mark.parametrize(
    "indicator",
    [Indicator("mean"), Indicator("headcount", 3), Indicator("poverty_gap", 3)],
    ids=repr,
)
def test_moments_of_the_indicators(h, indicator):
    def moment(power):
        def f(z):
            return float(indicator.value(h.inverse(z))) ** power * stats.norm.pdf(z, 0.8, 1.1)

        return integrate.quad(f, -12, 14, points=[float(h.forward(3)), -1 / 0.7], limit=200)[0]

    mean, variance = indicator.moments(h, np.array([[0.8]]), np.array([[1.21]])).ravel()
    assert_allclose(mean, moment(1), rtol=1e-6)
    assert_allclose(variance, moment(2) - moment(1) ** 2, rtol=5e-3)


@given(st.integers(0, 10**6), st.booleans(), st.floats(-3, 4))
def test_no_ratio_of_the_variances_does_better(seed, restricted, log_ratio):
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.arange(5), rng.choice([1, 2, 3, 20], 5) + np.array([2, 0, 0, 0, 0]))
    X = np.column_stack(
        [np.ones(len(codes)), rng.normal(size=len(codes)) + 3 * rng.normal(size=5)[codes]]
    )
    z = rng.normal(size=len(codes)) + 10 ** (log_ratio / 2) * rng.normal(size=5)[codes]

    def loglik(ratio):
        inverse = np.linalg.inv(ratio * (codes[:, None] == codes) + np.eye(len(codes)))
        G = X.T @ inverse @ X
        r = z - X @ np.linalg.solve(G, X.T @ inverse @ z)
        rest = (len(z) - 2 * restricted) * np.log(r @ inverse @ r) + restricted * np.linalg.slogdet(
            G
        )[1]
        return np.linalg.slogdet(inverse)[1] - rest

    e = estimate(Sample(X, codes), restricted, Identity(), z[None])
    best = max(loglik(ratio) for ratio in np.append(0, np.geomspace(1e-3, 1e6, 80)))
    assert loglik((e.area_variance / e.unit_variance).item()) >= best - 1e-6


@pytest.mark.parametrize("family", [BoxCox, DualPower])
def test_lambda_maximises_the_likelihood(sample, family):
    sample["y"] = (1 + np.log(sample["y"]).clip(lower=-1) / 2) ** 2
    best = optimize.minimize_scalar(
        lambda lam: -fit(sample, family(lam), method="ml").loglik, bounds=(0, 2)
    )
    model = fit(sample, family(), method="ml")
    assert_allclose(model.transform.lam, best.x, atol=1e-4)
    assert_allclose(model.loglik, -best.fun)


def test_box_cox_under_reml_ignores_the_unit(sample):
    lams = [fit(sample.assign(y=sample["y"] * unit), "box_cox").transform.lam for unit in (1, 1000)]
    assert_allclose(*lams, atol=1e-5)
