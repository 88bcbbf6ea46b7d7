"""`fay_herriot` and its fit, as a user meets them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import saelib
from saelib.area._fay_herriot.variance_estimators import METHODS


def fit(data, formula="y ~ x", **options):
    return saelib.fay_herriot(formula, data, **{"area": "id", "variance": "v"} | options)


def test_the_table(areas):
    model = fit(areas)
    table = model.predict()
    assert list(table.index) == list(areas["id"])
    assert table.index.name == "id"
    assert " ".join(table) == "direct direct_se estimate mse cv lower upper shrinkage sampled note"
    assert_allclose(table["direct"], areas["y"])
    assert_allclose(table["direct_se"] ** 2, areas["v"])
    assert_allclose(table["cv"], table["mse"] ** 0.5 / table["estimate"])
    assert_allclose(table["shrinkage"], (areas["v"] / (areas["v"] + model.area_variance)).fillna(1))
    assert list(table["sampled"]) == list(areas["y"].notna())
    assert (table["note"] == "").all()
    assert model.predict(mse=None)[["mse", "cv", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("unit", [1e-8, 1e-3, 1e9])
def test_row_order_and_units_do_not_matter(areas, method, unit):
    base = fit(areas, "y ~ x + g", method=method).predict()
    other = areas.assign(y=areas["y"] * unit, v=areas["v"] * unit**2, x=areas["x"] / unit)
    table = fit(other.sample(frac=1, random_state=1), "y ~ x + g", method=method).predict()
    assert_allclose(table.loc[base.index, "estimate"], base["estimate"] * unit, rtol=1e-9)
    assert_allclose(table.loc[base.index, "mse"], base["mse"] * unit**2, rtol=1e-9)


def test_large_offsets_do_not_matter(areas):
    table = fit(areas.assign(x=areas["x"] + 1e7, y=areas["y"] + 1e7)).predict()
    assert_allclose(table["estimate"] - 1e7, fit(areas).predict()["estimate"], rtol=1e-3)
    assert_allclose(table["mse"], fit(areas).predict()["mse"], rtol=1e-6)


@given(st.integers(0, 10**6), st.sampled_from(list(METHODS)), st.floats(0, 6))
def test_estimates_lie_between_the_data_and_the_regression(seed, method, decades):
    rng = np.random.default_rng(seed)
    D = 10 ** rng.uniform(-decades / 2, decades / 2, 9)
    y = rng.normal(size=(20, 9)) * np.sqrt(D + rng.exponential())
    fits = saelib.area.fit_many(y, np.ones((9, 1)), D, method=method)
    assert ((fits.estimate() - y) * (fits.estimate() - fits.coef) <= 1e-12).all()
    assert (fits.mse() > 0).all()


def test_the_ways_to_give_the_error_agree(areas):
    areas["s"] = areas["v"] ** 0.5
    base = fit(areas).predict()
    assert_frame_equal(fit(areas, variance=None, se="s").predict(), base)
    assert_frame_equal(fit(areas, variance=None, transformed_variance="v").predict(), base)


def test_the_index_is_the_default_id(areas):
    base = fit(areas).predict()
    assert_frame_equal(fit(areas.set_index("id"), area=None).predict(), base)
    assert_frame_equal(fit(areas.set_index("id")).predict(), base)
    assert fit(areas.set_index(["g", "id"]), area=None).predict().index.nlevels == 2


@pytest.mark.parametrize(
    "convert",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.astype(object),
        lambda d: d.astype({"id": "category", "g": pd.CategoricalDtype(["n", "s", "unused", "w"])}),
        lambda d: d.astype({"id": "string", "g": "string"}),
        lambda d: d.set_index(np.zeros(len(d))),
    ],
)
def test_pandas_types(areas, convert):
    areas = areas.assign(k=np.arange(24) % 4, b=np.arange(24) % 5 == 0)
    formula = "y ~ x + g + C(k) + b + np.log(x)"
    data = convert(areas)
    before = data.copy(deep=True)
    table = fit(data, formula).predict()
    assert_allclose(table["estimate"], fit(areas, formula).predict()["estimate"])
    assert_frame_equal(data, before)


def test_names_with_spaces(areas):
    renamed = areas.rename(columns={"y": "mean pay", "x": "tax base"})
    model = fit(renamed, "`mean pay` ~ np.log(`tax base`) + Q('tax base')")
    assert_allclose(model.coef, fit(areas, "y ~ np.log(x) + x").coef)


def test_a_fit_never_changes(areas):
    model = fit(areas)
    first = model.predict()
    scribbled, coef = model.predict(), model.coef
    scribbled.iloc[:, :7] = 0.0
    coef.iloc[:] = 0.0
    areas.loc[:, ["y", "x", "v"]] = 1.0
    areas.loc[0, "id"] = "other"
    assert_frame_equal(model.predict(), first)
    assert_frame_equal(pickle.loads(pickle.dumps(model)).predict(), first)
    assert (model.coef != 0).all()
    with pytest.raises(AttributeError):
        model.area_variance = 1


@pytest.mark.parametrize("method", ["reml", "ml", "fh", "pr"])
def test_zero_area_variance_warns(areas, method):
    with pytest.warns(saelib.SaeWarning, match="method='hb'") as caught:
        model = fit(areas.assign(v=areas["v"] * 100), method=method)
    assert caught[0].filename == __file__
    table = model.predict()
    assert model.area_variance == 0
    assert (table["mse"] > 0).all()
    assert table["note"].str.contains("zero").all()
    assert "method='hb'" in model.summary()


def test_hirose_lahiri_gives_precise_areas_a_larger_variance(areas):
    model = fit(areas, method="reml_hl")
    A = model.area_variance_by_area.to_numpy()
    assert (np.diff(A[:22][np.argsort(areas["v"][:22])]) < 0).all()
    assert_allclose(A[22:], fit(areas, method="reml_yl").area_variance)
    assert_allclose(model.area_variance, A[:22].mean())


@pytest.mark.parametrize("method", METHODS)
def test_exact_areas_are_the_limit_of_a_small_variance(areas, method):
    areas.loc[3, "v"] = 1e-12
    limit = fit(areas, method=method).predict()
    areas.loc[3, "v"] = 0
    table = fit(areas, method=method, zero_variance="exact").predict()
    assert_allclose(table["estimate"], limit["estimate"], rtol=1e-8)
    exact = table.loc["a03"]
    assert exact["estimate"] == exact["lower"] == exact["upper"] == areas.loc[3, "y"]
    assert exact["mse"] == 0
    assert "exact" in exact["note"]


@pytest.mark.parametrize("method", ["reml", "ml", "fh", "pr"])
def test_an_exact_area_with_no_area_variance(areas, method):
    areas["v"] *= 1000
    areas.loc[3, "v"] = 0
    with pytest.warns(saelib.SaeWarning, match="zero"):
        table = fit(areas, method=method, zero_variance="exact").predict()
    assert np.isfinite(table[["estimate", "mse"]]).all(axis=None)


def test_zero_variance_areas_can_be_set_aside(areas):
    areas.loc[3, "v"] = 0
    table = fit(areas, zero_variance="unsampled").predict()
    dropped = fit(areas.assign(y=areas["y"].where(areas["v"] > 0))).predict()
    assert_frame_equal(
        table[["estimate", "mse", "sampled"]], dropped[["estimate", "mse", "sampled"]]
    )
    assert table.loc["a03", "direct"] == areas.loc[3, "y"]
    assert "unsampled" in table.loc["a03", "note"]


def test_summary(areas):
    model = fit(areas.replace({"g": {"s": "s<script>"}}), "y ~ x + g")
    summary = model.summary()
    assert repr(summary) == str(summary)
    for text in (summary, summary._repr_html_()):
        assert "22 sampled, 2 unsampled" in text
        assert f"{model.area_variance:.5g}" in text
        assert f"{model.coef['x']:.5g}" in text
    assert "<script>" not in summary._repr_html_()
