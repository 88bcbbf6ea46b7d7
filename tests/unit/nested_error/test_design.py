"""Weights, clusters and unequal variances, against R and against dense linear algebra."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

import saelib
from saelib.transforms import BoxCox

REFERENCE = Path(__file__).parents[2] / "reference"


def survey(seed=0, areas=12, clusters=4, sd_cluster=0.35):
    """Unequal clusters, with errors whose variance rises with x."""
    rng = np.random.default_rng(seed)
    cluster = np.repeat(np.arange(areas * clusters), rng.integers(1, 7, areas * clusters))
    area, x = cluster // clusters, rng.normal(size=len(cluster))
    z = 2 + 0.5 * x + rng.normal(0, 0.4, areas)[area] + rng.normal(0, 0.4 * np.exp(0.25 * x))
    z += rng.normal(0, sd_cluster, areas * clusters)[cluster]
    w = rng.uniform(1, 5, len(x)) * (1 + area)
    columns = {"area": area, "psu": cluster % clusters, "x": x, "z": z, "y": np.exp(z), "w": w}
    return pd.DataFrame(columns)


def fit(sample, formula="z ~ x", **options):
    return saelib.nested_error(formula, sample, area="area", **options)


def covariance(sample, area, cluster, log_unit, slope):
    same_area = np.equal.outer(*[sample["area"].to_numpy()] * 2)
    same_cluster = same_area & np.equal.outer(*[sample["psu"].to_numpy()] * 2)
    errors = np.diag(np.exp(log_unit + slope * sample["x"]))
    return area * same_area + cluster * same_cluster + errors


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("twofold_m25__lme4_reml", {"cluster": "cluster"}),
        ("twofold_m25__lme4_ml", {"cluster": "cluster", "method": "ml"}),
        ("weighted_m30__emdi_yourao", {"weights": "weight"}),
    ],
)
def test_the_answers_of_r(case, options):
    name, values = (
        case.split("__")[0],
        json.loads((REFERENCE / f"{case}.json").read_text())["values"],
    )
    found = fit(pd.read_csv(REFERENCE / f"{name}.csv"), "y ~ x1 + x2", **options)
    means = pd.read_csv(REFERENCE / f"{name}_pop.csv").assign(N=1e12)
    table = found.predict_from_means(means, mse=None).loc[values["area"]]
    ours = {
        "sigma2_area": found.area_variance,
        "sigma2_u": found.area_variance,
        "sigma2_cluster": found.cluster_variance,
        "sigma2_e": found.unit_variance,
        "beta": found.coef,
        "se": found.coef_se,
        "area_effect": found.area_effects.reindex(values["area"], fill_value=0.0),
        "estimate": table["estimate"],
        "gamma": 1 - table["shrinkage"],
    }
    if "cluster" in options:
        clusters = list(zip(values["cluster_area"], values["cluster"], strict=True))
        ours["cluster_effect"] = found.cluster_effects.loc[clusters]
    if "method" in options:
        ours["loglik"] = found.loglik
    # For an area without a sample, one package gives no effect and the other gives zero.
    values["area_effect"] = np.nan_to_num(np.array(values["area_effect"], float))
    for key in ours.keys() & values.keys():
        assert_allclose(ours[key], np.array(values[key], float), 1e-5, 1e-6, err_msg=key)


@pytest.mark.parametrize("method", ["reml", "ml"])
@pytest.mark.parametrize(("cluster", "sd"), [("psu", 0.35), ("psu", 0), (None, 0.35)])
def test_the_variance_function_maximises_the_dense_likelihood(method, cluster, sd):
    sample = survey(2, areas=8, clusters=3, sd_cluster=sd)
    X, z = np.column_stack([np.ones(len(sample)), sample["x"]]), sample["z"].to_numpy()

    def deviance(theta):
        V = covariance(sample, theta[0], theta[1], *theta[2:])
        W = np.linalg.solve(V, X)
        r = z - X @ np.linalg.solve(X.T @ W, W.T @ z)
        lost = (method == "reml") * np.linalg.slogdet(X.T @ W)[1]
        return np.linalg.slogdet(V)[1] + lost + r @ np.linalg.solve(V, r)

    found = fit(sample, cluster=cluster, unit_variance="x", method=method)
    ours = [found.area_variance, found.cluster_variance, *found.variance_coef]
    bounds = [(0, 5), (0, 5 if cluster else 0), (-5, 2), (-3, 3)]
    best = minimize(deviance, [0.1, 0, -1, 0], bounds=bounds, tol=1e-13)
    assert deviance(ours) <= best.fun + 1e-9
    assert_allclose(ours, best.x, atol=1e-4)
    V = covariance(sample, *ours)
    assert_allclose(found.loglik, multivariate_normal(X @ found.coef, V).logpdf(z))
    assert_allclose(found.coef_se**2, np.diag(np.linalg.inv(X.T @ np.linalg.solve(V, X))))
    whitened = found._residuals().whitened
    r = z - X @ found.coef
    assert_allclose(whitened @ whitened, r @ np.linalg.solve(V, r))


def test_the_weighted_coefficients_solve_their_equation_and_have_the_stated_covariance():
    sample = survey()
    found = fit(sample, cluster="psu", weights="w", unit_variance="x")
    X = np.column_stack([np.ones(len(sample)), sample["x"]])
    sd = np.exp(X @ found.variance_coef / 2)
    assert_allclose((sample["w"] * found.residuals() / sd) @ X, 0, atol=1e-8)
    data = found._data
    linear = data.sample.to_coef @ found._fitted.s.coef(np.eye(len(sample))).T
    variances = found.area_variance, found.cluster_variance, *found.variance_coef
    V = covariance(sample.iloc[data.order], *variances)
    assert_allclose(found.coef_se**2, np.diag(linear @ V @ linear.T))


@pytest.mark.parametrize("options", [{}, {"cluster": "psu", "unit_variance": "x"}])
@pytest.mark.parametrize("weighted_variances", [False, True])
def test_equal_weights_change_nothing(options, weighted_variances):
    sample = survey().assign(w=7.0)
    plain = fit(sample, **options)
    weighted = fit(sample, weights="w", weighted_variances=weighted_variances, **options)
    for name in ("coef", "coef_se", "area_effects", "cluster_variance", "unit_variance", "loglik"):
        assert_allclose(getattr(weighted, name), getattr(plain, name), rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("scaling", ["area", "effective"])
def test_rescaling_is_the_same_as_giving_rescaled_weights(scaling):
    sample = survey()
    w = sample.groupby("area")["w"]
    total = w.transform("sum")
    size = w.transform("size") if scaling == "area" else total**2 / w.transform(lambda v: v @ v)
    scaled = fit(sample, weights="w", weight_scaling=scaling)
    assert_allclose(scaled.coef, fit(sample.assign(w=sample["w"] * size / total), weights="w").coef)
    assert not np.allclose(scaled.coef, fit(sample, weights="w").coef, rtol=1e-3)
    assert "rescaled" in scaled.summary()


def selected_on_the_error(seed, informative):
    rng = np.random.default_rng(seed)
    area, (x, e) = np.repeat(np.arange(40), 1000), rng.normal(size=(2, 40_000))
    chance = np.where((e if informative else rng.normal(size=len(e))) < -0.5, 0.12, 0.03)
    z = x + rng.normal(0, 0.4, 40)[area] + e
    return pd.DataFrame({"area": area, "x": x, "z": z, "w": 1 / chance})[
        rng.random(len(e)) < chance
    ]


def test_weighted_variances_recover_the_populations_unit_variance():
    sample = selected_on_the_error(0, True)
    sample = sample.assign(
        w=sample["w"] * np.where(far := (sample["z"] - sample["x"]).abs() > 1, 1, 3)
    )
    sample = sample[far | (np.random.default_rng(1).random(len(sample)) < 1 / 3)]
    assert fit(sample, weights="w").unit_variance > 1.15
    assert abs(fit(sample, weights="w", weighted_variances=True).unit_variance - 1) < 0.1


def test_the_test_of_the_weights_has_its_size_and_its_power():
    def alarms(informative, count):
        fits = (fit(selected_on_the_error(s, informative), weights="w") for s in range(count))
        tables = (saelib.diagnose(one).table for one in fits)
        return sum(table.loc["informative weights", "verdict"] == "look" for table in tables)

    assert alarms(True, 5) == 5
    assert alarms(False, 30) <= 5  # more has a probability of 0.003 at the 5% level


def test_the_transformation_maximises_the_twofold_likelihood():
    sample, options = survey(), {"cluster": "psu", "unit_variance": "x", "method": "ml"}
    best = fit(sample, "y ~ x", transform="box_cox", **options)
    for step in (-0.01, 0.01):
        other = fit(sample, "y ~ x", transform=BoxCox(best.transform.lam + step), **options)
        assert other.loglik < best.loglik


def test_the_direct_column_uses_the_design():
    sample, design = survey(), {"weights": "w", "cluster": "psu"}
    names = {"indicator": ["mean", "headcount", "median", "gini"], "poverty_line": 7}
    table = fit(sample, "y ~ x", transform="log", **design).predict(
        sample, mse=None, n_mc=2, **names
    )
    sample["psu"] += 10 * sample["area"]
    with pytest.warns(saelib.SaeWarning):
        direct = saelib.direct(sample, "y", area="area", **design, **names)
    assert_allclose(table[["direct", "direct_se"]], direct[["estimate", "se"]])


def test_the_bootstrap_from_means_agrees_with_the_closed_form():
    sample = survey(areas=30).assign(w=1.0)
    means = pd.DataFrame({"area": range(32), "N": 60, "x": 0.3})
    exact = fit(sample).predict_from_means(means)
    table = fit(sample, weights="w").predict_from_means(means, n_boot=1000, rng=1)
    assert_allclose(table["estimate"], exact["estimate"])
    assert abs((table["mse"] / exact["mse"]).mean() - 1) < 0.05


@pytest.mark.parametrize(
    ("change", "options", "part"),
    [
        ({"w": 0.0}, {"weights": "w"}, "'w' is zero or negative"),
        ({"w": np.nan}, {"weights": "w"}, "'w' is missing"),
        ({"psu": 1}, {"cluster": "psu"}, "one cluster"),
        ({}, {"cluster": "x"}, "more than one unit"),
        ({}, {"weight_scaling": "area"}, "only with weights="),
        ({}, {"weights": "w", "weight_scaling": "areas"}, "not known"),
        ({}, {"unit_variance": "1"}, "at least one covariate"),
        ({}, {"unit_variance": "z ~ x"}, "must list covariates"),
        ({}, {"unit_variance": "X"}, "Did you mean 'x'"),
    ],
)
def test_bad_designs(change, options, part):
    with pytest.raises(saelib.InputError, match=part):
        fit(survey().assign(**change), **options)
