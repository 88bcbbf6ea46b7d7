"""Any indicators for any groups, against populations drawn from the dense conditional normal."""

import tempfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import ndtr, ndtri

import saelib
from saelib._files import chunks
from saelib.transforms import DualPower, Log
from saelib.unit._census import store
from saelib.unit._nested_error.residuals import spreads_differ

ALL = ["mean", "total", "headcount", "gap", "severity", "median", "q10"]
ALL += ["gini", "quintile_share", "theil"]


def make_census(seed=0, areas=10, clusters=6, units=12):
    """Half of the clusters are sampled, with four units each. Area 0 has no sample."""
    rng, N = np.random.default_rng(seed), areas * clusters * units
    cluster, x = np.arange(N) // units, rng.normal(size=N)
    area = cluster // clusters
    z = 2 + 0.4 * x + rng.normal(0, 0.3, areas)[area] + rng.normal(0, 0.4 * np.exp(0.2 * x))
    z += rng.normal(0, 0.25, areas * clusters)[cluster]
    census = pd.DataFrame({"area": area, "psu": cluster % clusters, "id": range(N), "x": x})
    census = census.assign(y=np.exp(z), persons=rng.integers(1, 6, N), w=rng.uniform(1, 4, N))
    census = census.assign(region=np.where(area < areas // 2, "north", "south"))
    census = census.assign(sex=rng.choice(["f", "m"], N), line=np.where(x > 0, 6.0, 4.0))
    taken = (area > 0) & (census["psu"] < clusters // 2) & (census["id"] % units < 4)
    return census, census[taken]


def fit(sample, transform="log", **options):
    return saelib.nested_error("y ~ x", sample, area="area", transform=transform, **options)


def by_definition(y, w, line):
    """The indicators of `ALL` for each row of y."""
    gap, order = np.maximum(1 - y / line, 0), np.argsort(y, axis=1)
    sums = [y @ w / w.sum(), y @ w, *(v @ w / w.sum() for v in (y < line, gap, gap**2))]
    y, share = np.take_along_axis(y, order, 1), w[order] / w.sum()
    cdf, rows, r = share.cumsum(axis=1), np.arange(len(y)), y / sums[0][:, None]
    q = {p: y[rows, (cdf < p - 1e-10).sum(axis=1)] for p in (0.1, 0.2, 0.5, 0.8)}
    lorenz = (share * r).cumsum(axis=1)
    gini = 1 - (share * (2 * lorenz - share * r)).sum(axis=1)
    top, bottom = ((share * y * m).sum(axis=1) for m in (y > q[0.8][:, None], y <= q[0.2][:, None]))
    return np.array(
        [*sums, q[0.5], q[0.1], gini, top / bottom, (share * r * np.log(r)).sum(axis=1)]
    )


def conditional_populations(model, sample, group, count, identified):
    """Draw the unobserved y from their joint normal, which is written out in full."""

    def covariance(a, b, clusters=True):
        area = np.equal.outer(a["area"].to_numpy(), b["area"].to_numpy())
        cluster = area & np.equal.outer(a["psu"].to_numpy(), b["psu"].to_numpy())
        return model.area_variance * area + clusters * model.cluster_variance * cluster

    def errors(a):
        x = a["x"].clip(sample["x"].min(), sample["x"].max())
        return np.diag(np.exp(model.variance_coef.iloc[0] + model.variance_coef.get("x", 0) * x))

    def mean(a):
        return (model.coef["Intercept"] + model.coef["x"] * a["x"]).to_numpy()

    rest, h = group.drop(sample.index, errors="ignore"), model.transform
    C = covariance(rest, sample, identified)
    gain = np.linalg.solve(covariance(sample, sample) + errors(sample), C.T).T
    V = covariance(rest, rest, identified) + errors(rest) - gain @ C.T
    V += (not identified) * model.cluster_variance * np.eye(len(rest))
    noise = np.random.default_rng(1).normal(size=(count, len(rest))) @ np.linalg.cholesky(V).T
    y = np.tile(group["y"].to_numpy(), (count, 1))
    centre = mean(rest) + gain @ (h.forward(sample["y"]) - mean(sample))
    y[:, group.index.isin(rest.index)] = h.inverse(centre + noise)
    return y


@pytest.mark.parametrize(
    ("units", "transform", "design", "options", "row"),
    [
        (12, "log", {}, {}, 3),
        (12, "log", {"cluster": "psu"}, {"weights": "persons", "poverty_line": "line"}, 3),
        (12, DualPower(0.2), {"cluster": "psu", "unit_variance": "x"}, {"by": "sex"}, "f"),
        (120, "log", {}, {}, 0),
        (120, "log", {"cluster": "psu"}, {"clusters": False, "weights": "persons"}, 3),
        (120, DualPower(0.2), {"cluster": "psu", "unit_variance": "x"}, {}, 3),
        (24, "log", {"cluster": "psu"}, {"by": "region"}, "north"),
    ],
)
def test_the_estimates_are_the_conditional_means(units, transform, design, options, row):
    census, sample = make_census(units=units)
    model, options = fit(sample, transform, **design), {"poverty_line": 5} | options
    table = model.predict(census, unit="id", indicator=ALL, mse=None, n_mc=1000, rng=1, **options)
    group = census[census[options.get("by", "area")] == row]
    y = conditional_populations(model, sample, group, 2000, options.get("clusters", True))
    w = group["persons"].to_numpy() if "weights" in options else np.ones(len(group))
    values = by_definition(y, w, 5 if options["poverty_line"] == 5 else group["line"].to_numpy())
    errors = (table.loc[row, "estimate"] - values.mean(axis=1)) / values.std(axis=1)
    # Both sides have a Monte Carlo error, together 0.04 of a standard deviation.
    assert errors.abs().max() < 0.16, errors


def test_the_grid_gives_the_closed_forms_of_a_lognormal():
    census, sample = make_census(units=100)
    model = fit(sample)
    names = ["gini", "theil", "quintile_share", "q10"]
    census["x"] *= census["area"] > 0
    found = model.predict(census, indicator=names, areas=[0], mse=None)["estimate"]
    s = model.unit_variance**0.5
    half = 0.5 / (census["area"] == 0).sum()  # of the unit at each quintile
    share = ndtr(s - ndtri(0.8 + half)) / ndtr(ndtri(0.2 + half) - s)
    q10 = np.exp(model.coef["Intercept"] + s * ndtri(0.1) + model.area_variance / 2)
    assert_allclose(found, [2 * ndtr(s / 2**0.5) - 1, s * s / 2, share, q10], rtol=3e-4)


@pytest.mark.parametrize(("transform", "units"), [("log", 12), (DualPower(0.3), 100)])
def test_a_list_agrees_with_one_indicator_at_a_time(transform, units):
    census, sample = make_census(units=units)
    model, options = fit(sample, transform), {"unit": "id", "n_boot": 300, "rng": 1}
    table = model.predict(census, indicator=["mean", "headcount"], poverty_line=[5, 8], **options)
    assert table.index.names == ["area", "indicator"]
    assert list(table.loc[0].index) == ["mean", "headcount (5)", "headcount (8)"]
    for label, more in [
        ("mean", {}),
        ("headcount (8)", {"indicator": "headcount", "poverty_line": 8}),
    ]:
        one, part = (
            model.predict(census, mse="bootstrap", **options, **more),
            table.xs(label, level=1),
        )
        assert_allclose(part["estimate"], one["estimate"], rtol=1e-4)
        assert_allclose(part[["shrinkage", "direct"]], one[["shrinkage", "direct"]])
        known = part["direct_se"].notna()
        assert_allclose(part["direct_se"][known], one["direct_se"][known])
        assert abs(np.log(part["mse"] / one["mse"]).mean()) < 0.12


@pytest.mark.parametrize("suffix", [None, ".csv", ".parquet"])
def test_files_chunks_and_row_order_change_nothing(tmp_path, monkeypatch, suffix):
    census, sample = make_census()
    design = {"weights": "w", "cluster": "psu", "unit_variance": "sex"}
    options = {"unit": "id", "indicator": [*ALL, np.average], "weights": "persons", "n_mc": 4}
    options |= {"poverty_line": ["line", "60% of median"], "by": ["area", "sex"], "rng": 1}
    expected = fit(sample, **design).predict(census, n_boot=2, **options)
    source = census.sample(frac=1, random_state=0).drop(columns=["y", "w"])
    if suffix:
        path = tmp_path / f"census{suffix}"
        (source.to_csv if suffix == ".csv" else source.to_parquet)(path, index=False)
        source = path
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    monkeypatch.setattr(chunks, "ROWS", 201)
    monkeypatch.setattr(store, "BATCH_ROWS", 90)
    model = fit(sample.sample(frac=1, random_state=1), **design)
    table = model.predict(source, n_boot=2, **options)
    assert_frame_equal(table.loc[expected.index], expected, rtol=1e-5)
    assert not list(scratch.iterdir())


def test_a_region_is_the_mean_of_its_areas_and_shares_their_errors():
    census, sample = make_census(areas=24)
    sample = sample[sample["area"] >= 12].drop(columns="region")
    model, options = fit(sample, "identity"), {"indicator": ["mean"], "n_boot": 400, "rng": 1}
    areas, regions = (model.predict(census, by=by, **options) for by in (None, "region"))
    north = areas.iloc[:12]
    assert_allclose(regions["estimate"].iloc[0], north["estimate"].mean())
    assert list(regions["sampled"]) == [False, True]
    assert_allclose(regions["direct"].iloc[1], sample["y"].mean())
    # Taken as one area, its effect would have the variance σu², and not a twelfth of it.
    one = model.predict(census.assign(area=census["area"].clip(lower=11)), mse="analytic")
    exact = one.loc[11, "mse"] - model.area_variance * 11 / 12
    assert abs(regions["mse"].iloc[0] / exact - 1) < 0.25  # the bootstrap's error is 0.07
    assert regions["mse"].iloc[0] > 1.4 * north["mse"].sum() / 12**2
    whole = model.predict(census, by=[], mse=None)
    assert_allclose(whole.loc["all", "estimate"], areas["estimate"].mean())


@pytest.mark.parametrize("unit", [None, "id"])
@pytest.mark.parametrize(
    ("design", "options"),
    [({}, {}), ({}, {"indicator": "gini", "mse": None}), ({"cluster": "psu"}, {"mse": None})],
)
def test_some_of_the_areas(design, options, unit):
    census, sample = make_census()
    model, options = fit(sample, **design), options | {"unit": unit, "rng": 1}
    expected, part = (
        model.predict(census, **options).loc[[0, 4]],
        census[census["area"].isin([0, 4])],
    )
    assert_frame_equal(model.predict(census, areas=[4, 0], **options), expected)
    assert_frame_equal(model.predict(part, areas=[0, 4], **options), expected)
    with pytest.warns(saelib.SaeWarning, match="lacks the sampled areas 1, 2, 3, 5"):
        table = model.predict(part, **options)
    assert_frame_equal(table, expected)
    assert saelib.diagnose(model, table).table.loc["bias: overall", "verdict"] == "not checked"


def test_persons_count_as_repeated_units():
    census, sample = make_census()
    model, options = fit(sample), {"indicator": ALL[:5], "poverty_line": 5, "mse": None}
    repeated = model.predict(census.loc[census.index.repeat(census["persons"])], **options)
    table = model.predict(census, weights="persons", **options)
    assert_allclose(table["estimate"], repeated["estimate"])
    own = sample[sample["area"] == 2]
    assert_allclose(table.loc[(2, "mean"), "direct"], np.average(own["y"], weights=own["persons"]))
    bare = fit(sample.drop(columns="persons"))
    linked = bare.predict(census, weights="persons", unit="id", **options)
    assert_allclose(linked["direct"], table["direct"])
    assert (
        "no direct estimate" in bare.predict(census, weights="persons", **options)["note"].iloc[-1]
    )


def test_a_share_of_the_median_adds_the_error_of_the_line():
    census, sample = make_census(areas=20)
    line = 0.6 * np.quantile(sample["y"], 0.5, method="inverted_cdf")
    options = {"indicator": "headcount", "poverty_line": ["60% of median", line], "by": []}
    table = fit(sample).predict(census, unit="id", rng=1, **options)
    assert_allclose(table["estimate"].iloc[0], table["estimate"].iloc[1])
    assert abs(np.log(table["mse"].iloc[0] / table["mse"].iloc[1])) > 0.1


def test_a_function_agrees_with_the_built_in_indicator():
    census, sample = make_census(areas=6)
    names = {"built in": "mean", "own": lambda y, weights: y @ weights / weights.sum()}
    options = {"indicator": names, "weights": "persons", "n_boot": 60, "n_mc": 400, "rng": 1}
    table = fit(sample, cluster="psu").predict(census, **options)
    one, other = (table.xs(name, level=1) for name in names)
    assert ((one["estimate"] - other["estimate"]).abs() < 0.25 * one["mse"] ** 0.5).all()
    assert_allclose(one["direct"], other["direct"])
    assert abs(np.log(one["mse"] / other["mse"]).mean()) < 0.1


@pytest.mark.parametrize("transform", ["identity", "dual_power", Log(shift=None)], ids=str)
def test_areas_with_no_sample_one_unit_and_every_unit(population, sample, transform):
    sample = sample.assign(w=1 + sample["id"] % 3, psu=sample["id"] // 3)
    options = {"unit": "id", "indicator": ["mean", "headcount", "median", "theil"], "rng": 0}
    model = fit(sample, transform, weights="w", cluster="psu", weighted_variances=True)
    table = model.predict(population, poverty_line=7, n_boot=10, n_mc=20, **options)
    y = population.loc[population["area"] == 3, "y"].to_numpy()
    assert_allclose(
        table.loc[3, "estimate"], by_definition(y[None], np.ones(6), 7)[[0, 2, 5, 9], 0]
    )
    assert (table.loc[3, "mse"] == 0).all()
    others = table.drop(3)
    assert (np.diff(others[["lower", "estimate", "upper"]]) > 0).all()
    assert set(table.index[~table["sampled"]].get_level_values("area")) == {1}


def test_the_intervals_cover_under_the_model():
    names, covered = ["mean", "headcount", "median", "gini"], []
    for seed in range(8):
        census, sample = make_census(seed, areas=30)
        model = fit(sample, weights="w", cluster="psu", unit_variance="x")
        options = {"unit": "id", "n_boot": 50, "n_mc": 50, "rng": seed}
        table = model.predict(census, indicator=names, poverty_line=6, **options)
        truth = by_definition(census["y"].to_numpy().reshape(30, -1), np.ones(72), 6)[[0, 2, 5, 7]]
        covered.append(table["lower"].le(truth.T.ravel()) & table["upper"].ge(truth.T.ravel()))
    rates = pd.concat(covered).groupby("indicator").mean()
    assert rates.between(0.89, 0.99).all(), rates  # each has a standard error of about 0.016


def test_draws_have_the_tables_mean_and_mse_and_share_the_error_of_the_parameters():
    census, sample = make_census(areas=24)
    model = fit(sample[sample["area"] >= 12], cluster="psu")
    options = {"unit": "id", "indicator": ["headcount", "gini"], "poverty_line": 7, "rng": 1}
    table, draws = model.predict(census, **options), model.draws(600, census, **options)
    assert draws.columns.equals(table.index)
    assert ((draws.mean() - table["estimate"]).abs() < 0.25 * draws.std()).all()
    assert abs(np.log(draws.var().mean() / table["mse"].mean())) < 0.2
    unsampled = draws.xs("headcount", level=1, axis=1).iloc[:, :12].corr().to_numpy()
    assert unsampled[np.triu_indices(12, 1)].mean() > 0.04  # it is about 1/13, and else 0 ± 0.005
    assert_frame_equal(*(model.draws(60, census, n_jobs=k, **options) for k in (1, 2)))
    with pytest.raises(saelib.InputError, match=r"draws\(1000, census\)"):
        model.draws(100)


def test_the_clusters_of_the_census():
    census, sample = make_census()
    model, options = fit(sample, cluster="psu"), {"mse": None}
    hidden = model.predict(census.drop(columns="psu"), **options)
    assert_frame_equal(model.predict(census, clusters=False, **options), hidden)
    assert not np.allclose(model.predict(census, **options)["estimate"], hidden["estimate"])
    with pytest.raises(saelib.InputError, match="clusters=False"):
        model.predict(census.assign(psu=census["psu"] + 100))
    with pytest.warns(saelib.SaeWarning, match="lacks the sampled cluster 1, of area 2"):
        model.predict(census.query("not (area == 2 and psu == 1)"), **options)


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"indicator": []}, "empty"),
        ({"indicator": ["gini", "gini"]}, "Several indicators"),
        ({"indicator": "q0"}, "not known"),
        ({"indicator": "severity"}, "needs poverty_line"),
        ({"indicator": "gap", "poverty_line": "lines"}, "Did you mean 'line'"),
        ({"indicator": "gap", "poverty_line": "x"}, "'x' is zero or negative"),
        ({"indicator": np.median, "weights": "persons"}, r"\(y, weights\)"),
        ({"weights": np.ones(3)}, "name columns"),
        ({"by": "regio"}, "Did you mean 'region'"),
        ({"by": "region", "mse": "analytic"}, "closed-form"),
        ({"by": "region", "predictor": "mbde"}, "Leave it out"),
        ({"areas": [99]}, "lacks the area 99"),
        ({"areas": []}, "must list"),
        ({"clusters": True}, "cluster="),
    ],
)
def test_bad_options(options, part):
    census, sample = make_census()
    with pytest.raises(saelib.InputError, match=part):
        fit(sample).predict(census, **options)


def spread_sample(seed, differences):
    rng, area = np.random.default_rng(seed), np.repeat(np.arange(40), 12)
    x, sd = rng.normal(size=len(area)), 0.4 * np.exp(rng.normal(0, differences, 40))
    z = x + rng.normal(0, 0.3, 40)[area] + sd[area] * rng.standard_t(5, len(area))
    return pd.DataFrame({"area": area, "x": x, "y": np.exp(z)})


def test_inequality_is_flagged_when_the_areas_differ_in_spread():
    sample = spread_sample(0, 0.5)
    with pytest.warns(saelib.SaeWarning, match="vary more in some areas"):
        table = fit(sample).predict(sample, indicator=["mean", "gini"], n_boot=10, n_mc=10, rng=1)
    noted = table["note"].str.contains("differ in spread").groupby("indicator").mean()
    assert noted.to_dict() == {"gini": 1, "mean": 0}
    grades = saelib.flag_reliability(table)["reliability"]
    assert (grades.xs("gini", level="indicator") == "unreliable").all()


def test_heavy_tails_alone_are_seldom_taken_for_differences_in_spread():
    alarms = [spreads_differ(fit(spread_sample(seed, 0))._fitted) for seed in range(100)]
    assert sum(alarms) <= 3


@pytest.mark.parametrize("counted", [0, 5])
def test_a_cluster_may_be_counted_in_full(counted):
    """Its cell then has no unit to predict, whether it is the area's first or its last."""
    census, sample = make_census()
    sample = census[census.index.isin(sample.index) | (census["psu"] == counted)]
    model, options = fit(sample, cluster="psu"), {"unit": "id", "rng": 1}
    table = model.predict(census, indicator=["mean", "median"], n_boot=20, **options)
    draws = model.draws(400, census, indicator=["mean", "median"], **options)
    assert (table["mse"] > 0).all()
    assert ((draws.mean() - table["estimate"]).abs() < 0.4 * draws.std()).all()
