"""`nested_error` and its fit, as a user meets them."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import saelib
from saelib._files import chunks as _chunks
from saelib.transforms import Log

FORMULA = "y ~ center(x) + cr(np.tanh(x), df=3, constraints='center', extrapolation='clip') + kind"


def fit(sample, formula="y ~ x + kind", transform="log", area="area"):
    return saelib.nested_error(formula, sample, area=area, transform=transform)


def message(call):
    with pytest.raises(saelib.InputError) as caught:
        call()
    return str(caught.value)


@pytest.mark.parametrize("suffix", [None, ".csv", ".parquet"])
@pytest.mark.parametrize("text_ids", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"mse": "bootstrap"},
        {"indicator": "poverty_gap", "poverty_line": 7},
        {"indicator": np.median, "n_mc": 5},
    ],
    ids=["analytic", "bootstrap", "gap", "median"],
)
def test_files_chunks_and_row_order_change_nothing(
    population, tmp_path, monkeypatch, suffix, text_ids, options
):
    if text_ids:
        population["area"] = population["area"].map("{:03}".format).replace("005", "NA")
        population["id"] = population.groupby("area").cumcount().map("{:02}".format)
    options |= {"unit": "id", "n_boot": 3, "rng": 1}
    expected = fit(population[population["taken"]], FORMULA).predict(population, **options)
    shuffled = population.sample(frac=1, random_state=0)
    source = shuffled.drop(columns=["y", "taken"])
    if suffix:
        path = tmp_path / f"census{suffix}"
        (source.to_csv if suffix == ".csv" else source.to_parquet)(path, index=False)
        source = path
    monkeypatch.setattr(_chunks, "ROWS", 101)
    table = fit(shuffled[shuffled["taken"]], FORMULA).predict(source, **options)
    assert list(table.index) == list(shuffled["area"].unique())
    assert_frame_equal(table.loc[expected.index], expected, rtol=1e-7)


@pytest.mark.parametrize("transform", ["identity", "log", "dual_power", "box_cox", Log(shift=None)])
@pytest.mark.parametrize("options", [{}, {"indicator": "headcount", "poverty_line": 7}])
def test_areas_with_no_sample_one_unit_and_every_unit(population, sample, transform, options):
    table = fit(sample, transform=transform).predict(
        population, unit="id", n_boot=20, rng=0, **options
    )
    assert list(table["sampled"]) == [False] + [True] * 11
    assert table.loc[1, "shrinkage"] == 1
    whole = table.loc[3]
    assert_allclose(whole[["estimate", "lower", "upper"]].astype(float), whole["direct"])
    assert whole["mse"] == whole["direct_se"] == 0
    assert "fully sampled" in whole["note"]
    others = table.drop(3)
    assert (others["mse"] > 0).all()
    assert (np.diff(others[["lower", "estimate", "upper"]]) > 0).all()
    if options:
        assert table[["lower", "upper"]].stack().between(0, 1).all()


@pytest.mark.parametrize("predictor", ["eb", "karlberg", "mbde"])
def test_shift_and_units(population, sample, predictor):
    options = {"unit": "id", "predictor": predictor, "n_boot": 20, "rng": 0}
    base = fit(sample).predict(population, **options)
    moved = sample.assign(y=sample["y"] * 1e6 - 5e6, x=sample["x"] * 1e-5)
    table = fit(moved, transform=Log(5e6)).predict(
        population.assign(x=population["x"] * 1e-5), **options
    )
    assert_allclose(
        (table[["estimate", "upper"]] + 5e6) / 1e6, base[["estimate", "upper"]], rtol=1e-7
    )
    assert_allclose(table["mse"] / 1e12, base["mse"], rtol=1e-6)


def test_pandas_types_workers_and_immutability(population, sample):
    options = {"unit": "id", "mse": "bootstrap", "n_boot": 120, "rng": 0}
    expected = fit(sample).predict(population, **options)
    typed = population.convert_dtypes().astype({"area": "category", "kind": "category"})
    before = typed.copy()
    part = typed[typed["taken"]].copy()
    model = fit(part)
    part.loc[:, "id"] = 0
    assert_frame_equal(model.predict(typed, n_jobs=2, **options), expected)
    assert_frame_equal(typed, before)
    assert f"{model.unit_variance:.5g}" in model.summary()


def test_residuals_follow_the_rows(sample):
    sample = sample.sample(frac=1, random_state=0)
    model = fit(sample, "y ~ x")
    fitted = (
        model.coef["Intercept"]
        + model.coef["x"] * sample["x"]
        + sample["area"].map(model.area_effects)
    )
    pd.testing.assert_series_equal(
        model.residuals(),
        (np.log(sample["y"]) - fitted) / model.unit_variance**0.5,
        check_names=False,
    )


def test_zero_area_variance_warns():
    census = pd.DataFrame({"area": [1, 1, 1, 2, 2, 2] * 2, "y": [1.0, 2, 3] * 4}).reset_index()
    with pytest.warns(saelib.SaeWarning, match="zero"):
        model = fit(census.head(6), "y ~ 1")
    for predictor in ("eb", "mbde"):
        assert (model.predict(census, unit="index", predictor=predictor)["mse"] > 0).all()


@pytest.mark.parametrize(
    ("change", "parts"),
    [
        (lambda p: p[p["area"] == 1], ["lacks the sampled areas 10, 11", "areas="]),
        (lambda p: p[p["id"] != 130], ["lacks the sampled unit 130", "area 2"]),
        (lambda p: pd.concat([p, p[p["id"] == 130]]), ["repeats the sampled unit 130"]),
        (lambda p: p.astype({"area": str}), ["'2'", "type"]),
        (lambda p: p.astype({"id": str}), ["'100'", "type"]),
        (
            lambda p: p.assign(kind=p["kind"].mask(p.index == 7, "z")),
            ["level 'z'", "row 7", "area 1"],
        ),
        (lambda p: p.assign(x=p["x"].mask(p.index == 7)), ["'x' is missing", "row 7", "area 1"]),
        (lambda p: p.assign(area=p["area"].mask(p.index == 7)), ["no id in row 7"]),
        (lambda p: p.rename(columns={"x": "X"}), ["Did you mean 'X'"]),
        (lambda p: p.assign(x=p["x"].mask(p.index == 7, 1e6)), ["no finite estimate", "area 1"]),
        (lambda p: p.head(0), ["no rows"]),
    ],
)
def test_a_population_that_does_not_match(population, sample, change, parts):
    text = message(lambda: fit(sample).predict(change(population), unit="id"))
    for part in parts:
        assert part in text


def test_bad_files(population, sample, tmp_path):
    path, model = tmp_path / "census.csv", fit(sample)
    assert "cannot be read" in message(lambda: model.predict(path))
    population.assign(area=population["area"].map("{:02}".format)).to_csv(path)
    assert "leading zeros" in message(lambda: model.predict(path))
    population.assign(
        area=population["area"].astype(str).mask(population.index == 40, "02")
    ).to_csv(path)
    assert "two ways" in message(lambda: model.predict(path))
    population.assign(x=population["x"].astype(str).mask(population.index == 7, "n/a")).to_csv(path)
    assert "text ('n/a') in population row 8" in message(lambda: model.predict(path))


def test_bad_samples(population, sample):
    for value, word in ((0, "shift"), (np.nan, "missing")):
        text = message(
            lambda v=value: fit(sample.assign(y=sample["y"].mask(sample.index == 30, v)))
        )
        assert "row 30 (area 2)" in text
        assert word in text
    assert "fay_herriot" in message(lambda: fit(sample.groupby("area").head(1), "y ~ x"))
    assert "constant within areas" in message(lambda: fit(sample, "y ~ C(area)"))
    assert "does not vary" in message(lambda: fit(sample.assign(y=sample["area"])))
    assert "other rows" in message(lambda: fit(sample, "y ~ I(x - x.mean())").predict(population))
    assert "repeats unit" in message(
        lambda: fit(sample.assign(id=1)).predict(population, unit="id")
    )


@pytest.mark.parametrize(
    ("options", "part"),
    [
        ({"indicator": "headcount"}, "poverty_line"),
        ({"poverty_line": 3}, "poverty_line"),
        ({"indicator": "headcount", "poverty_line": -1}, "poverty_line"),
        ({"indicator": "atkinson"}, "not known"),
        ({"indicator": np.sort}, "one number"),
        ({"indicator": np.median, "mse": "analytic"}, "bootstrap"),
        ({"predictor": "karlberg", "mse": "analytic"}, "closed-form"),
        ({"predictor": "karlberg", "correct_bias": True}, "correct_bias"),
        ({"predictor": "mbde"}, "unit="),
        ({"n_mc": 10}, "n_mc"),
    ],
)
def test_bad_options(population, sample, options, part):
    assert part in message(lambda: fit(sample).predict(population, **options))


def test_bad_means(population, sample):
    means = population.groupby("area").agg(N=("x", "size"), x=("x", "mean"))

    def text(formula, table, transform="identity"):
        return message(lambda: fit(sample, formula, transform).predict_from_means(table))

    assert "Use predict()" in text("y ~ x", means, "log")
    assert "'I(x ** 2)'" in text("y ~ I(x**2)", means)
    assert "lacks the sampled areas" in text("y ~ x", means.head(1))
    assert "less than the sample size" in text("y ~ x", means.assign(N=5))


def test_a_headcount_interval_holds_zero_when_nobody_is_likely_to_be_poor(population, sample):
    options = {"indicator": "headcount", "poverty_line": 1.2, "n_boot": 200, "rng": 0}
    table = fit(sample).predict(population, unit="id", **options)
    expected_poor = table["estimate"] * population.groupby("area").size()
    # By Markov's inequality these areas have nobody poor with probability above a half.
    rare = table[expected_poor.between(0.01, 0.5)]
    assert len(rare) >= 5
    assert (rare["lower"] == 0).all()
    assert (rare["upper"] > rare["estimate"]).all()
