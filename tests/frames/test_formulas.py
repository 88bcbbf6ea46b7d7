"""A formula means what it says, whatever the columns are called and however they are stored."""

import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import saelib
from saelib import InputError
from saelib._frames import Table, design_matrix, parse

X = np.array([2.0, 3, 7])


def matrix(formula, **columns):
    frame = pd.DataFrame({"y": 0.0, **columns})
    table = Table(frame, frame.index)
    return design_matrix(parse(formula, table), table)


def check_name(name):
    made = matrix(f"y ~ `{name}` + I(`{name}` ** 2) + np.log(`{name}`):w", **{name: X, "w": X + 1})
    assert_allclose(made.values[:, 1:].T, [X, X**2, np.log(X) * (X + 1)])
    assert made.names[1] == name
    assert (
        matrix(f"y ~ C(`{name}`)", **{name: X}).values[:, 1:].tolist() == np.eye(3)[:, 1:].tolist()
    )


@pytest.mark.parametrize(
    "name",
    ["a.b", "a-b", "class", "2020", "1", "it's", "m²", "ｗ", "C", "np", "I", "a ~ .", "人口"],
)
def test_awkward_names_work_in_backticks(name):
    check_name(name)


@given(st.text("ab1 .-+:^|~()[]{}'\"\\%$é", min_size=1, max_size=6))
def test_any_name_works_in_backticks(name):
    check_name(name)


def test_a_dotted_name_is_a_column_and_never_an_attribute():
    made = matrix("y ~ I(1 / hh.size) + I(hh.size - hh.size.mean())", hh=X + 5, **{"hh.size": X})
    assert_allclose(made.values[:, 1:].T, [1 / X, X - 4])
    assert made.names[1] == "I(1 / `hh.size`)"
    with pytest.raises(InputError, match=r"no column 'hh\.size'"):
        matrix("y ~ I(1 / hh.size)", hh=X)


@pytest.mark.parametrize("name", ["a-b", "a/b", "a:b", "a b", "a(b)", "2020", "65+"])
@pytest.mark.parametrize("term", ["{}", "np.log({})"])
def test_a_bare_name_that_would_be_misread_is_refused(name, term):
    with pytest.raises(InputError) as caught:
        matrix("y ~ " + term.format(name), a=X, b=X / 2, **{name: X})
    assert f"`{name}`" in str(caught.value)


@pytest.mark.parametrize(
    ("habit", "ours"),
    [
        ("I(x^2)", "I(x**2)"),
        ("x^2", "I(x**2)"),
        ("factor(x)", "C(x)"),
        ("as.factor(x)", "C(x)"),
        ("sqrt(x)", "np.sqrt(x)"),
        ("s(x)", "bs(x, df=4)"),
        ("ns(x, 3)", "cr(x, df=3, constraints='center')"),
        ("x-a", "I(x - a)"),
    ],
)
def test_a_habit_from_r_gets_our_spelling(habit, ours):
    x = np.arange(1.0, 9)
    with pytest.raises(InputError) as caught:
        matrix(f"y ~ {habit}", x=x, a=x**3)
    assert ours in str(caught.value)
    values = matrix(f"y ~ {ours}", x=x, a=x**3).values
    assert np.linalg.matrix_rank(values) == values.shape[1] > 1


def test_operators_on_terms_keep_their_meaning():
    assert matrix("y ~ (a + b)^2", a=X, b=X).names == ("Intercept", "a", "b", "a:b")
    assert matrix("y ~ a*b-a-1", a=X, b=X).names == ("b", "a:b")
    assert matrix("y ~ scale(scale) + Q('a b')", scale=X, **{"a b": X}).values.shape == (3, 3)
    with pytest.raises(InputError, match="random effect"):
        matrix("y ~ a + (1 | b)", a=X, b=X)


@pytest.mark.parametrize("form", ["{} p", "{}%", "${}", "{} km²", "{}*", "{} (e)", "{}[1]", "<{}"])
def test_numbers_with_flags_or_units_are_not_a_factor(form):
    values = [form.format(v) for v in (1.5, 2.25, 3)]
    with pytest.raises(InputError, match=r"plain numbers.*C\(`a b`\)"):
        matrix("y ~ `a b`", **{"a b": values})
    assert len(matrix("y ~ C(`a b`)", **{"a b": values}).names) == 3


@pytest.mark.parametrize(
    "levels", [["1st", "4th", "5th"], ["0-4", "5-9", "10+"], ["1 a", "2 b", "c"]]
)
def test_labels_that_begin_with_a_digit_are_a_factor(levels):
    assert len(matrix("y ~ g", g=levels).names) == 3


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_empty_text_is_missing(towns, dtype):
    for column, value in (("g", " "), ("id", ""), ("id", "N/A")):
        data = towns.assign(**{column: towns[column].mask(towns.index == 3, value).astype(dtype)})
        with pytest.raises(InputError, match=f"'{column}' (is missing|has no id)"):
            saelib.fay_herriot("y ~ g", data, area="id", se="se")


def test_na_is_an_area_unless_the_other_ids_are_numbers(towns):
    with pytest.raises(InputError, match="no id in row 29, only 'NA'"):
        saelib.fay_herriot("y ~ x", towns.assign(id=[*range(29), "NA"]), area="id", se="se")
    towns["id"] = [a + b for a in "LMN" for b in "ABCDEFGHIJ"]
    assert "NA" in saelib.fay_herriot("y ~ x", towns, area="id", se="se").predict().index


FACTORS = {
    "whole numbers": lambda k: k.astype("category"),
    "fractions": lambda k: (k / 2).astype("category"),
    "reordered": lambda k: pd.Categorical(k, categories=[3, 9, 1, 2], ordered=True),
    "intervals": lambda k: pd.cut(k, [0, 1, 2, 3]),
    "dates": lambda k: pd.to_datetime(k, unit="D"),
    "nullable": lambda k: k.astype("Int8"),
    "padded": lambda k: k.map("{:02}".format),
}


@pytest.mark.parametrize("kind", FACTORS)
def test_any_factor_that_can_be_fitted_can_be_predicted(sample, census, kind, tmp_path):
    right = saelib.nested_error("y ~ x + C(k)", sample, area="area").predict(census)["estimate"]
    sample["k"], census["k"] = FACTORS[kind](sample["k"]), FACTORS[kind](census["k"])
    census.to_csv(tmp_path / "census.csv", index=False)
    for term in ("C(k)", "k") if sample["k"].dtype == "category" else ("C(k)",):
        fit = saelib.nested_error(f"y ~ x + {term}", sample, area="area")
        for source in (census, tmp_path / "census.csv"):
            assert_allclose(fit.predict(source)["estimate"], right)


@pytest.mark.parametrize("words", [("TRUE", "FALSE"), (1, 0)])
def test_a_logical_covariate_in_another_spelling(sample, census, words):
    fit = saelib.nested_error("y ~ x + k", sample.assign(k=sample["k"] > 1), area="area")
    spelt = census.assign(k=np.where(census["k"] > 1, *words))
    assert_frame_equal(fit.predict(spelt), fit.predict(census.assign(k=census["k"] > 1)))


OTHERS = [pl.from_pandas, lambda frame: pl.from_pandas(frame).lazy(), pa.Table.from_pandas]


@pytest.mark.parametrize("other", OTHERS)
def test_area_level_models_take_polars_and_pyarrow(model, towns, other):
    ours, theirs = (model("y ~ x + g", t).predict(mse=None) for t in (towns, other(towns)))
    assert_frame_equal(ours, theirs)


@pytest.mark.parametrize("other", OTHERS)
def test_the_other_functions_take_polars_and_pyarrow(towns, sample, census, other):
    means = census.groupby("area", as_index=False)[["x"]].mean().assign(N=30)
    sample = sample.reset_index(drop=True)

    def tables(kind):
        fit = saelib.nested_error("y ~ x", kind(sample), area="area")
        return [
            fit.predict(kind(census), unit="unit"),
            fit.predict_from_means(kind(means)),
            saelib.direct(kind(sample), "y", area="area"),
            saelib.from_survey("y ~ x", kind(sample), kind(means), area="area").predict(),
            saelib.smooth_variances(kind(towns), estimate="y", se="se", n="n"),
            saelib.flag_reliability(kind(pd.DataFrame({"cv": [0.1, 0.5]}))),
        ]

    for ours, theirs in zip(tables(pd.DataFrame), tables(other), strict=True):
        assert_frame_equal(ours, theirs)


def test_polars_works_without_pyarrow(towns, monkeypatch):
    data, right = pl.from_pandas(towns), saelib.fay_herriot("y ~ x + g", towns, se="se").coef
    monkeypatch.setattr(pl.DataFrame, "to_pandas", lambda self: __import__("absent"))
    monkeypatch.setitem(sys.modules, "absent", None)
    assert_allclose(saelib.fay_herriot("y ~ x + g", data, se="se").coef, right)
