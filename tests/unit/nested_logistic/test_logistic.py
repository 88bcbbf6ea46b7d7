"""`nested_logistic` against lme4, against brute force, and under the options of `predict`."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit, logsumexp, roots_hermitenorm

import saelib
from saelib import InputError, SaeWarning, nested_logistic

REFERENCE = Path(__file__).parents[2] / "reference"
R = json.loads((REFERENCE / "logit_m30__lme4_agq25.json").read_text())["values"]
CENSUS = pd.read_csv(REFERENCE / "logit_m30.csv").assign(
    id=lambda d: d.index,
    persons=lambda d: 1 + d.index % 4,
    region=lambda d: d["area"] % 3,
    psu=lambda d: d.index % 3,
)
SAMPLE = CENSUS.dropna()
FORMULA = "y ~ x1 + x2"
X, W = roots_hermitenorm(60)


@pytest.fixture(scope="module")
def fit():
    return nested_logistic(FORMULA, SAMPLE, area="area")


@pytest.fixture(scope="module")
def table(fit):
    return fit.predict(CENSUS, unit="id", n_boot=4000, rng=1)


def linear(rows, beta):
    return beta[0] + beta[1] * rows["x1"].to_numpy() + beta[2] * rows["x2"].to_numpy()


def log_joint(rows, beta, sigma, w=1.0):
    theta = linear(rows, beta) + sigma * X[:, None]
    terms = w * (rows["y"].to_numpy() * theta - np.logaddexp(0, theta))
    return terms.sum(axis=1) + np.log(W / W.sum())


def test_agrees_with_lme4(fit, table):
    assert_allclose(fit.coef, R["beta"], rtol=1e-5)
    assert_allclose(fit.coef_se, R["se"], rtol=1e-3)
    assert_allclose([fit.area_variance, fit.loglik], [R["A"], R["loglik"]], rtol=1e-5)
    assert_allclose(fit.area_effects.reindex(R["area"], fill_value=0), R["u_mean"], atol=1e-5)
    assert_allclose(table.loc[R["area"], "estimate"], R["estimate"], rtol=1e-5)
    assert_allclose(fit.predict(CENSUS, mse=None).loc[R["area"], "estimate"], R["mean_p"], 1e-5)
    assert_allclose(table["direct"].dropna(), SAMPLE.groupby("area")["y"].mean())


def test_the_mse_is_that_of_the_exact_posterior(fit, table):
    """Importance sampling over β and σ, with each unit's probability computed in full."""
    rng, count = np.random.default_rng(1), 1200
    z = rng.standard_t(6, (count, 4))
    beta = fit.coef.to_numpy() + 1.1 * fit.coef_se.to_numpy() * z[:, :3]
    sigma = 0.53 + 0.17 * z[:, 3]
    log = np.where(sigma > 0, 3.5 * np.log1p(z**2 / 6).sum(axis=1), -np.inf)
    x, w = roots_hermitenorm(12)
    squares = []
    for area, rows in CENSUS.groupby("area"):
        theta = beta @ np.array([np.ones(len(rows)), rows["x1"], rows["x2"]])
        p, y = expit(theta + sigma[:, None] * x[:, None, None]), rows["y"].to_numpy()
        seen, rest = p[..., ~np.isnan(y)], p[..., np.isnan(y)]
        joint = w[:, None] * np.where(y[~np.isnan(y)] == 1, seen, 1 - seen).prod(axis=2)
        error = (np.nansum(y) + rest.sum(axis=2)) / len(y) - table.at[area, "estimate"]
        square = error**2 + (rest * (1 - rest)).sum(axis=2) / len(y) ** 2
        squares.append((joint * square).sum(axis=0) / joint.sum(axis=0))
        log += np.log(joint.sum(axis=0))
    ratio = table["mse"].sort_index() / (np.array(squares) @ np.exp(log - logsumexp(log)))
    assert ratio.mean() == pytest.approx(1, abs=0.03)
    assert_allclose(ratio, 1, atol=0.12)
    assert 1.05 < (table["mse"].sort_index() / R["cond_var"]).mean() < 1.4


def test_the_bootstrap_is_near_the_posterior(fit, table):
    found = fit.predict(CENSUS, unit="id", mse="bootstrap", n_boot=100, rng=1)
    assert found["mse"].mean() == pytest.approx(table["mse"].mean(), rel=0.15)
    assert found["mse"].mean() > np.mean(R["cond_var"])


def test_weights_maximise_the_pseudo_likelihood():
    sample = SAMPLE.assign(w=50.0 * SAMPLE["persons"] * (1 + SAMPLE["y"]))
    fit = nested_logistic(FORMULA, sample, area="area", weights="w")

    def loglik(point):
        parts = ((rows, rows["w"].to_numpy()) for _, rows in sample.groupby("area"))
        logs = [log_joint(rows, point[:3], point[3], w * w.sum() / (w @ w)) for rows, w in parts]
        return logsumexp(logs, axis=1).sum()

    peak = np.append(fit.coef, np.sqrt(fit.area_variance))
    assert fit.loglik == pytest.approx(R["loglik"])
    assert_allclose([loglik(peak + h) - loglik(peak - h) for h in 1e-4 * np.eye(4)], 0, atol=1e-7)
    expected = saelib.direct(sample.assign(area=sample["area"] % 2), "y", area="area", weights="w")
    found = fit.predict(CENSUS.assign(half=CENSUS["area"] % 2), by="half", mse=None).sort_index()
    assert_allclose(found[["direct", "direct_se"]], expected[["estimate", "se"]])
    assert saelib.diagnose(fit).table.at["informative weights", "verdict"] == "look"
    harmless = nested_logistic(FORMULA, sample, area="area", weights="persons")
    assert saelib.diagnose(harmless).table.at["informative weights", "verdict"] == "ok"


def test_copies_within_a_cluster_add_no_information(fit):
    copies = pd.concat([SAMPLE] * 3)
    clustered = nested_logistic(FORMULA, copies, area="area", cluster="id")
    assert clustered.cluster_correlation == pytest.approx(1)
    assert_allclose(clustered.coef_se, fit.coef_se, rtol=1e-5)
    assert nested_logistic(FORMULA, SAMPLE, area="area", cluster="psu").cluster_correlation < 0.05
    with pytest.raises(InputError, match="mse='posterior'"):
        clustered.predict(CENSUS, mse="bootstrap")


def test_persons_regions_and_totals(fit):
    options = {"unit": "id", "weights": "persons", "n_boot": 2000, "rng": 1}
    found = fit.predict(CENSUS, by="region", indicator=["mean", "total"], **options)
    expected, sigma = CENSUS["y"].copy(), np.sqrt(fit.area_variance)
    for _, rows in CENSUS.groupby("area"):
        weight = np.exp(log_joint(rows.dropna(), fit.coef.to_numpy(), sigma))
        p = weight @ expit(linear(rows, fit.coef.to_numpy()) + sigma * X[:, None]) / weight.sum()
        expected[rows.index] = rows["y"].fillna(pd.Series(p, rows.index))
    totals = (expected * CENSUS["persons"]).groupby(CENSUS["region"]).sum()
    estimates = found["estimate"].unstack().sort_index()
    assert_allclose(estimates["total"], totals, rtol=1e-8)
    assert_allclose(estimates["mean"], totals / CENSUS.groupby("region")["persons"].sum(), 1e-8)
    whole = fit.predict(CENSUS, by=[], indicator="total", **options)
    separate = fit.predict(CENSUS, indicator="total", **options)
    assert whole["mse"].iloc[0] > 1.3 * separate["mse"].sum()  # the areas share β's error


def test_draws_give_the_table(fit, table):
    draws = fit.draws(4000, CENSUS, unit="id", rng=2)
    assert list(draws.columns) == list(table.index)
    se = np.sqrt(table["mse"])
    assert_allclose(np.sqrt(((draws - table["estimate"]) ** 2).mean()), se, rtol=0.08)
    assert_allclose((draws.quantile(0.975) - table["upper"]) / se, 0, atol=0.4)
    assert_allclose((draws.quantile(0.025) - table["lower"]) / se, 0, atol=0.4)
    assert (draws.mean() - table["estimate"]).div(se).abs().max() < 0.25


def test_row_order_files_and_subsets_change_nothing(fit, tmp_path):
    expected = fit.predict(CENSUS, unit="id", rng=1)
    CENSUS.sample(frac=1, random_state=1).to_csv(tmp_path / "census.csv", index=False)
    other = nested_logistic(FORMULA, SAMPLE.sample(frac=1, random_state=2), area="area")
    found = other.predict(tmp_path / "census.csv", unit="id", rng=1)
    pd.testing.assert_frame_equal(found.loc[expected.index], expected)
    some = fit.predict(CENSUS, unit="id", areas=[3, 7], mse=None)
    assert_allclose(some["estimate"], expected.loc[[3, 7], "estimate"])


def test_small_full_and_constant_areas():
    census = CENSUS[(CENSUS["area"] > 2) | CENSUS["y"].notna()].copy()
    census.loc[census.index[census["area"] == 3][1:], "y"] = np.nan
    census.loc[census.index[census["area"] == 3][0], "y"] = 1
    census.loc[census["area"] == 4, "y"] *= 0
    fit = nested_logistic(FORMULA, census.dropna(), area="area")
    table = fit.predict(census, unit="id", rng=1)
    assert table.loc[[1, 2], "mse"].eq(0).all() and table["mse"].drop([1, 2]).gt(0).all()
    assert_allclose(table.loc[[1, 2], "estimate"], table.loc[[1, 2], "direct"])
    assert (0 < table.at[4, "estimate"] < table.at[3, "estimate"]) and table["upper"].max() <= 1
    assert fit.predict(census.dropna(), unit="id", rng=1)["mse"].eq(0).all()


def test_a_variance_at_zero_still_allows_for_area_effects():
    rows = pd.DataFrame({"area": np.arange(120) // 10, "y": np.arange(120) % 2})
    with pytest.warns(SaeWarning, match="estimated as zero"):
        fit = nested_logistic("y ~ 1", rows, area="area")
    table = fit.predict(pd.DataFrame({"area": np.arange(24000) % 12}), rng=1)
    assert_allclose(table["estimate"], 0.5, atol=1e-6)
    assert_allclose(fit.coef_se, np.sqrt(4 / 120), rtol=1e-6)
    assert table["mse"].mean() > 1.5 * (0.25 / 120 + 0.25 / 2000)


def test_it_works_with_the_rest_of_the_library(fit, table):
    assert "Nested logistic model" in fit.summary() and len(fit.residuals()) == len(SAMPLE)
    checks = saelib.diagnose(fit, table, population=CENSUS).table["verdict"]
    assert checks["residual normality"] == "not checked" and "look" not in set(checks)
    bent = SAMPLE.assign(y=(SAMPLE["y"] + (SAMPLE["x1"] < -1.3)).clip(upper=1))
    found = saelib.diagnose(nested_logistic("y ~ x1", bent, area="area"))
    assert found.table.at["bias: curvature", "verdict"] == "look"
    size = CENSUS.groupby("area").size()
    moved = saelib.benchmark(table, weights=size, target=0.3)
    assert np.average(moved["estimate"], weights=size[moved.index]) == pytest.approx(0.3)
    assert len(saelib.compare({"a": fit, "b": nested_logistic("y ~ x1", SAMPLE, area="area")})) == 2


@pytest.mark.parametrize("design", [{}, {"weights": "persons", "cluster": "psu"}])
def test_select_finds_the_terms_and_keeps_the_design(design):
    """The clusters follow x1, so they look far more alike when that term is left out."""
    noise = np.random.default_rng(1).normal(size=len(SAMPLE))
    sample = SAMPLE.assign(noise=noise, psu=SAMPLE["x1"] // 0.7)
    best = saelib.select(nested_logistic("y ~ x1 + noise", sample, area="area", **design))
    assert best.formula == "y ~ x1" and len(best.selection) == 4
    assert_allclose(best.coef, nested_logistic("y ~ x1", sample, area="area", **design).coef)


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        (FORMULA, {"y": SAMPLE["y"] + 1}, "neither 0 nor 1 in rows.*1 for yes"),
        (FORMULA, {"y": "yes"}, "holds text"),
        (FORMULA, {"y": 0}, "0 in every row"),
        (FORMULA, {"y": SAMPLE["y"].mask(SAMPLE["area"] == 2)}, "is missing"),
        (FORMULA, {"y": SAMPLE["y"] * (1 - SAMPLE["x2"])}, "term 'x2' can predict"),
        (FORMULA, {"y": SAMPLE["x1"] > 0}, "without error"),
        (FORMULA, {"y": SAMPLE["area"] % 2}, "does not vary within areas"),
    ],
)
def test_bad_samples(formula, change, message):
    with pytest.raises(InputError, match=message):
        nested_logistic(formula, SAMPLE.assign(**change), area="area")


def test_bad_requests(fit):
    with pytest.raises(InputError, match="Use 'mean'"):
        fit.predict(CENSUS, indicator="gini")
    with pytest.raises(InputError, match=r"draws\(1000, census\)"):
        fit.draws(10)
