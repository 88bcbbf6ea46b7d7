import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import saelib
from saelib import InputError, SaeWarning

OUTCOMES = {"level": "fay_herriot", "pay": "gamma", "crop": "gamma", "poor": "binomial"}
DESIGN = {"weights": "w", "strata": "h", "cluster": "psu", "stratum_size": "psus", "size": "N"}
NUMBERS = ["direct", "direct_se", "estimate", "lower", "upper"]
each_outcome = pytest.mark.parametrize("y", OUTCOMES)


def estimates(formula, sample, covariates, **options):
    """The table, after a check that the summary's calls give it too and no input has changed."""
    before = sample.copy(), covariates.copy()
    fit = saelib.from_survey(formula, sample, covariates, area="id", **options)
    names = {"saelib": saelib, "sample": sample, "covariates": covariates}
    exec(fit.summary().partition("The equivalent calls\n")[2].lstrip("-"), names)
    table = fit.predict()
    assert_frame_equal(names["fit"].predict(), table)
    assert_frame_equal(sample, before[0])
    assert_frame_equal(covariates, before[1])
    return table


@each_outcome
@pytest.mark.parametrize("design", [{}, DESIGN])
def test_the_choice_of_model_and_the_awkward_areas(tables, y, design):
    summary = saelib.from_survey(f"{y} ~ x", *tables, area="id", **design).summary()
    assert f"fit = saelib.{OUTCOMES[y]}" in summary
    table = estimates(f"{y} ~ x", *tables, **design)
    assert list(table.index) == list(tables[1]["id"])
    assert (table["mse"] > 0).all() and (table["lower"] < table["upper"]).all()
    assert (table.loc[["00", "01", "02"], "direct_se"] > 0).all()
    assert list(table.index[table["direct"].isna()]) == ["24"]


@each_outcome
@pytest.mark.parametrize("option", ["weights", "cluster", "stratum_size", "size"])
def test_each_option_matters(tables, y, option):
    sample = tables[0].assign(psus=400)
    plain = estimates(f"{y} ~ x", sample, tables[1])
    other = estimates(f"{y} ~ x", sample, tables[1], **{option: DESIGN[option]})
    assert not np.allclose(plain["mse"], other["mse"], rtol=1e-3, atol=0)


def test_strata_and_outcome_matter(tables):
    sample = tables[0].assign(psus=400)
    plain = estimates("pay ~ x", sample, tables[1], stratum_size="psus")
    for options in {"strata": "h"}, {"outcome": "continuous"}:
        other = estimates("pay ~ x", sample, tables[1], stratum_size="psus", **options)
        assert not np.allclose(plain["mse"], other["mse"], rtol=1e-3, atol=0)


@pytest.mark.parametrize("y", ["level", "pay", "crop"])
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_the_unit_of_y_does_not_matter(tables, y, unit):
    sample, covariates = tables
    before = estimates(f"{y} ~ x", *tables, **DESIGN)
    after = estimates(f"{y} ~ x", sample.assign(**{y: sample[y] * unit}), covariates, **DESIGN)
    assert_allclose(after[NUMBERS] / unit, before[NUMBERS], 1e-4)


FORMS = {
    "shuffled": lambda d: d.sample(frac=1, random_state=0),
    "categorical": lambda d: d.assign(id=pd.Categorical(d["id"], sorted({*d["id"], "zz"})[::-1])),
    "index": lambda d: d.set_index("id"),
    "index and column": lambda d: d.set_index("id", drop=False),
    "nullable": lambda d: d.convert_dtypes(),
    "clashes": lambda d: d.assign(n_eff=1, variance=1, dispersion=1, dispersion_=1, size=1),
}


@pytest.mark.parametrize("y", ["level", "pay", "poor"])
@pytest.mark.parametrize("form", FORMS)
def test_the_form_of_the_tables_does_not_matter(tables, y, form):
    expected = estimates(f"{y} ~ x", *tables, **DESIGN)
    table = estimates(f"{y} ~ x", *map(FORMS[form], tables), **DESIGN)
    assert_allclose(table.loc[expected.index, NUMBERS], expected[NUMBERS], 1e-6)


@pytest.mark.parametrize("dtype", [bool, "boolean"])
def test_a_boolean_outcome(tables, dtype):
    table = estimates("poor ~ x", tables[0].astype({"poor": dtype}), tables[1])
    assert_frame_equal(table, estimates("poor ~ x", *tables))


@pytest.mark.parametrize("y", ["level", "pay", "poor"])
@pytest.mark.parametrize("name", ["n_eff", "variance", "dispersion", "estimate", "my y"])
def test_the_outcome_may_have_any_name(tables, y, name):
    table = estimates(f"`{name}` ~ x", tables[0].rename(columns={y: name}), tables[1])
    assert_frame_equal(table, estimates(f"{y} ~ x", *tables))


@pytest.mark.parametrize(("column", "terms"), [("x", "pay"), ("x", "np.exp(pay)"), ("N", "x")])
def test_a_covariate_with_the_name_of_the_outcome_is_never_overwritten(tables, column, terms):
    covariates = tables[1].rename(columns={column: "pay"})
    with pytest.raises(InputError, match="'pay'"):
        estimates(f"pay ~ {terms}", tables[0], covariates, size="pay" if column == "N" else None)


@each_outcome
def test_a_fully_counted_area_keeps_its_mean(tables, y):
    sample, covariates = tables
    covariates.loc[5, "N"] = 12
    row = estimates(f"{y} ~ x", sample, covariates, size="N", cluster="psu").loc["05"]
    assert row["estimate"] == pytest.approx(sample.loc[sample["id"] == "05", y].mean())
    assert row["mse"] == 0


@pytest.mark.filterwarnings("ignore::saelib.SaeWarning")
@each_outcome
@pytest.mark.parametrize("m", [3, 6, 7, 8])
def test_few_areas(tables, y, m):
    sample = tables[0][tables[0]["id"] >= f"{24 - m}"]
    assert np.isfinite(estimates(f"{y} ~ x", sample, tables[1])["upper"]).all()


def test_too_few_areas_for_a_flat_prior_are_reported(tables):
    with pytest.warns(SaeWarning, match="too few sampled areas"):
        estimates("level ~ x", tables[0][tables[0]["id"] >= "18"], tables[1])


@pytest.mark.parametrize(
    ("formula", "change", "words"),
    [
        ("pay ~ w", lambda s, c: (s, c), "'w' is in the sample but not"),
        ("pay ~ x", lambda s, c: (s, c.drop(7)), "'id'.*07"),
        ("pay ~ x", lambda s, c: (s.astype({"id": int}), c), "leading zeros"),
        ("pay ~ x", lambda s, c: (s, c.assign(N=c["N"].drop(7))), "'N'.*07"),
        ("pay ~ x", lambda s, c: (s, c.assign(N=c["N"].mask(c.index == 7, 5))), "'N'.*07"),
        ("pay ~ x", lambda s, c: (s, c.assign(x=c["x"].drop(7))), "'x'.*07"),
        ("pay ~ x", lambda s, c: (s.assign(pay=s["pay"].drop(2)), c), "'pay'.*01"),
        ("pay ~ x", lambda s, c: (s.assign(w=s["w"].drop(2)), c), "'w'.*01"),
    ],
)
def test_errors_name_the_column_and_the_area(tables, formula, change, words):
    with pytest.raises(InputError, match=words):
        estimates(formula, *change(*tables), **DESIGN)


def test_the_advice_for_negative_values_works(tables):
    with pytest.raises(InputError, match="outcome='continuous'"):
        estimates("level ~ x", *tables, outcome="positive")
    assert estimates("level ~ x", *tables, outcome="continuous")["estimate"].min() < 0
