import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import saelib
from saelib.area import fit_many
from saelib.area._hierarchical import parameter_nodes
from saelib.transforms import DualPower, Log

REFERENCE = Path(__file__).parents[2] / "reference"
DATA = pd.read_csv(REFERENCE / "hb_m30.csv")
SKEWED = DATA.assign(y=np.exp(DATA["y"] / 4), D=DATA["D"] / 16)


def fit(data=DATA, formula="y ~ x1 + x2", method="hb", **options):
    return saelib.fay_herriot(
        formula, data, area="area", transformed_variance="D", method=method, **options
    )


def test_matches_r():
    r = json.loads((REFERENCE / "hb_m30__integrate_hb.json").read_text())["values"]
    model = fit()
    table = model.predict()
    assert_allclose(model.area_variance, r["A_mean"], rtol=1e-6)
    assert_allclose(model.coef, r["beta"], rtol=1e-6)
    assert_allclose(model.coef_se, r["beta_sd"], rtol=1e-6)
    assert_allclose(table["estimate"], r["estimate"], rtol=1e-6)
    assert_allclose(table["mse"], r["post_var"], rtol=1e-6)
    assert_allclose(model.mse_components().sum(axis=1), r["post_var"], rtol=1e-6)


@pytest.mark.parametrize("m", [6, 9, 400])
def test_exact_areas_give_students_t(m):
    y = np.random.default_rng(m).normal(size=m)
    data = pd.DataFrame({"area": range(m + 1), "y": [*y, np.nan], "D": 0.0})
    model = fit(data, "y ~ 1", zero_variance="exact")
    squares = m * y.var()
    t = stats.t(m - 3, y.mean(), np.sqrt(squares / (m - 3) * (1 + 1 / m)))
    table = model.predict(level=0.9)
    assert_allclose(model.area_variance, squares / (m - 5), rtol=1e-6)
    assert_allclose(table["mse"], [0] * m + [t.var()], rtol=1e-6)
    assert_allclose([table["lower"][m], table["upper"][m]], t.interval(0.9), rtol=1e-5)


@pytest.mark.parametrize("h", [Log(), DualPower(0.5)])
def test_original_scale_matches_draws_from_the_posterior(h):
    data, rng, n = SKEWED[["area", "y", "D"]].dropna(), np.random.default_rng(1), 100_000
    z, D, A = h.forward(data["y"].to_numpy()), data["D"].to_numpy(), np.arange(0.5, 5000) / 2000
    w = 1 / (A[:, None] + D)
    mean = w @ z / w.sum(1)
    p = np.sqrt(w.prod(1) / w.sum(1) * np.exp(-(w * (z - mean[:, None]) ** 2).sum(1)))
    k = rng.choice(len(A), n, p=p / p.sum())
    beta, B = rng.normal(mean[k], w.sum(1)[k] ** -0.5)[:, None], D * w[k]
    mu = h.inverse(rng.normal(B * beta + (1 - B) * z, np.sqrt(A[k, None] * B)))
    table = fit(data, "y ~ 1", transform=h).predict()
    assert (abs(table["estimate"] - mu.mean(0)) < 4 * mu.std(0) / n**0.5).all()
    assert_allclose(table["mse"], mu.var(0), rtol=0.03)
    assert_allclose((mu < table["lower"].to_numpy()).mean(0), 0.025, atol=0.002)
    assert_allclose((mu > table["upper"].to_numpy()).mean(0), 0.025, atol=0.002)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.floats(-8, 8), st.sampled_from(["identity", "log"]))
def test_unit_and_order_do_not_matter(power, transform):
    unit, columns = 10**power, ["estimate", "lower", "upper"]
    D = SKEWED["D"] * (unit**2 if transform == "identity" else 1)
    other = SKEWED.assign(y=SKEWED["y"] * unit, D=D).sample(frac=1, random_state=1)
    one, two = (fit(d, transform=transform).predict().sort_index() for d in (SKEWED, other))
    assert_allclose(two[columns] / unit, one[columns], rtol=1e-6)


@pytest.mark.parametrize(("m", "fault"), [(5, "improper"), (7, "infinite mean")])
def test_too_few_areas(m, fault):
    with pytest.raises(saelib.InputError, match=f"{fault}.*at least 8"):
        fit(DATA.dropna().head(m))
    assert fit(DATA.dropna().head(m), method="reml_yl").area_variance > 0


def test_exact_areas_on_one_regression():
    data = DATA.copy()
    data.loc[:2, ["y", "D"]] = 0.0
    with pytest.raises(saelib.InputError, match="improper at zero"):
        fit(data, "y ~ 1", zero_variance="exact")


def test_a_heavy_tail_is_cut_and_noted():
    data = pd.concat([SKEWED.dropna().head(7), SKEWED[SKEWED["y"].isna()]])
    with pytest.warns(saelib.SaeWarning, match="upper tail"):
        table = fit(data, "y ~ 1", transform="log").predict()
    assert (table["note"].str.contains("tail of A") == ~table["sampled"]).all()
    assert table["estimate"].between(table["lower"], table["upper"]).all()


def test_parameter_nodes_of_a_normal_likelihood():
    nodes, weights = parameter_nodes(lambda x: -(((x - 0.3) / 0.01) ** 2) / 2, -2, 2)
    assert_allclose((nodes - 0.3) / 0.01, [-(3**0.5), 0, 3**0.5], atol=1e-3)
    assert_allclose(weights, [1 / 6, 2 / 3, 1 / 6], atol=1e-3)


def test_the_error_in_lambda_enters():
    model = fit(SKEWED, transform="dual_power")
    table, fixed = model.predict(), fit(SKEWED, transform=model.transform).predict()
    assert not np.allclose(table["mse"], fixed["mse"], rtol=0.01)
    assert table["estimate"].between(table["lower"], table["upper"]).all()
    assert model.predict(scale="transformed")["note"].str.contains("error in lam").all()
    assert model.aic == fit(SKEWED, transform="dual_power", method="reml").aic


@pytest.mark.parametrize(
    "option", [{"predictor": "naive"}, {"mse": "bootstrap"}, {"correct_bias": True}]
)
def test_plug_in_options_are_refused(option):
    with pytest.raises(saelib.InputError, match="does not apply to method='hb'"):
        fit().predict(**option)


def test_coverage_where_reml_is_often_zero():
    rng, D = np.random.default_rng(2), np.linspace(0.5, 2, 15)
    theta = rng.normal(0, 0.5**0.5, (300, 15))
    y, X = rng.normal(theta, D**0.5), np.ones((15, 1))
    reml = fit_many(y, X, D)
    zero = reml.area_variance == 0
    plug_in, bayes = (
        (p.lower < theta) & (theta < p.upper)
        for p in (reml.predict(), fit_many(y, X, D, method="hb").predict())
    )
    assert zero.sum() > 30
    assert 0.93 < bayes.mean() < 0.98
    assert bayes[zero].mean() > max(0.9, plug_in[zero].mean())


def test_diagnostics_work_when_reml_is_zero():
    data = DATA.assign(D=DATA["D"] * 30)
    with pytest.warns(saelib.SaeWarning, match="method='hb'"):
        fit(data, method="reml")
    model = fit(data)
    assert model.area_variance > 0
    assert (model.predict()["note"] == "").all()
    assert np.isfinite(model.residuals()).all()
    assert "normality" in str(saelib.diagnose(model)).lower()


def test_own_decreasing_transformation():
    class NegativeLog:
        def forward(self, y):
            return -np.log(y)

        def inverse(self, z):
            return np.exp(-z)

    own, log = (fit(SKEWED, transform=h).predict() for h in (NegativeLog(), "log"))
    columns = ["estimate", "mse", "lower", "upper"]
    assert_allclose(own[columns], log[columns], rtol=1e-5)
