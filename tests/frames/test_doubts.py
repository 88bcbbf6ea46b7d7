"""Input that is probably a mistake never gives a confident number in silence."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib import InputError, SaeWarning


def said(call):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always", SaeWarning)
        return call(), " ".join(str(w.message) for w in seen)


def noted(table, part):
    return table.index[table["note"].str.contains(part)].tolist()


def test_ordinary_data_get_no_warning_and_no_note(model, towns):
    assert (model("y ~ x + g", towns).predict(mse=None)["note"] == "").all()


@pytest.mark.parametrize(
    ("column", "row", "value", "part", "grade"),
    [
        ("x", 29, -99, "code for missing", "unreliable"),
        ("x", 4, 999, "code for missing", "unreliable"),
        ("x", 29, 31.4, "far outside", "unreliable"),
        ("g", 4, "Coast.", "spelt in two ways", "use with caution"),
        ("g", 4, "island", "one sampled area", "use with caution"),
        ("g", 4, "NA", "missing value", "use with caution"),
        ("id", 4, "Grand Total", "a total", "unreliable"),
    ],
)
def test_every_model_warns_and_notes(model, towns, column, row, value, part, grade):
    towns.loc[row, column] = value
    fit, text = said(lambda: model("y ~ x + g", towns))
    area = towns.loc[row, "id"]
    assert repr(area) in text
    assert repr(area) in fit.summary()
    table = said(lambda: fit.predict(mse=None))[0].assign(cv=0.01)
    assert noted(table, part) == [area]
    assert saelib.flag_reliability(table).loc[area, "reliability"] == grade
    assert saelib.flag_reliability(table, heed_notes=False).loc[area, "reliability"] == "reliable"


def test_an_unsampled_area_that_shares_a_lone_level_is_noted(towns):
    towns.loc[[4, 29], "g"] = "island"
    fit, _ = said(lambda: saelib.fay_herriot("y ~ x + g", towns, se="se"))
    assert noted(fit.predict(), "one sampled area") == [4, 29]


def test_a_combination_of_ordinary_values_can_be_far_out(towns):
    towns["z"] = towns["x"] + 0.01 * np.sin(np.arange(30))
    towns.loc[29, ["x", "z"]] = [1.5, 4.5]
    with pytest.warns(SaeWarning, match="far outside those of the sample in area 29"):
        saelib.fay_herriot("y ~ x + z", towns, se="se")


def test_a_row_that_is_the_sum_of_the_others_is_a_total(towns):
    towns.loc[0, "n"] = 29 * 200
    with pytest.warns(SaeWarning, match="'t00' suggest a total"):
        saelib.fay_herriot("y ~ x", towns, area="id", se="se")


def test_an_mse_that_underflows_is_not_reported_as_zero(towns):
    towns.loc[29, "x"] = -888888888
    fit, _ = said(lambda: saelib.fay_herriot("y ~ x", towns, se="se", transform="log"))
    row = saelib.flag_reliability(fit.predict()).loc[29]
    assert row[["mse", "cv", "lower", "upper"]].isna().all()
    assert row["reliability"] == "unreliable"


@pytest.mark.parametrize(
    ("option", "tiny"), [("se", 3e-14), ("variance", 2e-12), ("variance", -1e-27)]
)
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_rounded_zero_is_a_zero_in_any_unit(towns, option, tiny, unit):
    towns.loc[2, "se"] = tiny
    towns["y"] *= unit
    towns["se"] *= unit if option == "se" else unit**2
    with pytest.raises(InputError, match="variance of zero in area 2"):
        saelib.fay_herriot("y ~ x", towns, **{option: "se"})
    aside = saelib.fay_herriot("y ~ x", towns, zero_variance="unsampled", **{option: "se"})
    towns.loc[2, ["y", "se"]] = np.nan
    empty = saelib.fay_herriot("y ~ x", towns, **{option: "se"})
    assert_allclose(aside.predict()[["estimate", "mse"]], empty.predict()[["estimate", "mse"]])


def test_a_small_real_error_is_kept(towns):
    towns.loc[2, "se"] = 1e-4
    table = saelib.fay_herriot("y ~ x", towns, se="se").predict()
    assert table.loc[2, "mse"] == pytest.approx(1e-8, rel=1e-3)


def test_smoothing_replaces_a_rounded_zero(towns):
    towns.loc[2, "se"] = 5e-15
    table = saelib.smooth_variances(towns, estimate="y", se="se", n="n", replace="unusable")
    assert table.loc[2, "smoothed_variance"] == pytest.approx(16)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_arcsine_mses_agree_beyond_either_end(side):
    rng = np.random.default_rng(8)
    x = np.append(rng.normal(size=79), 5 * side)
    p = np.sin(np.clip(np.pi / 4 + 0.2 * x + rng.normal(0, 0.08, 80), 0, np.pi / 2)) ** 2
    data = pd.DataFrame({"x": x, "n": 60, "y": rng.binomial(60, p) / 60})
    fit, _ = said(lambda: saelib.fay_herriot("y ~ x", data, n="n", transform="arcsine"))
    tables = [fit.predict(mse=m, n_boot=300, rng=1) for m in ("auto", "bootstrap", "additive")]
    assert noted(tables[0], "held at its end") == [79]
    mses = [table.loc[79, "mse"] for table in tables]
    assert max(mses) < 3 * min(mses)


@pytest.mark.parametrize("factor", [0.001, 0.1, 12, 1000])
@pytest.mark.parametrize("way", ["frame", "file", "means"])
def test_a_census_covariate_in_another_unit(sample, census, factor, way, tmp_path):
    fit = saelib.nested_error("y ~ x", sample, area="area")
    census["x"] *= factor
    census.to_csv(tmp_path / "census.csv", index=False)
    with pytest.warns(SaeWarning, match="'x'.*same unit"):
        if way == "means":
            table = fit.predict_from_means(census.groupby("area")[["x"]].mean().assign(N=30))
        else:
            table = fit.predict(census if way == "frame" else tmp_path / "census.csv")
    assert (saelib.flag_reliability(table)["reliability"] == "unreliable").all()


@pytest.mark.parametrize(("value", "part"), [(-9, "code"), (999, "code"), (12345.0, "far outside")])
def test_one_bad_unit_in_the_census(sample, census, value, part):
    census.loc[110, "x"] = value
    with pytest.warns(SaeWarning, match="area 3"):
        table = saelib.nested_error("y ~ x", sample, area="area").predict(census)
    assert noted(table, part) == [3]


def test_doubts_about_a_sample_of_units_reach_the_table(sample, census):
    for frame in (sample, census):
        frame["g"] = np.where(frame["area"] == 5, "island", "mainland")
    sample.loc[60, "x"] = -999
    fit, text = said(lambda: saelib.nested_error("y ~ x + g", sample, area="area"))
    assert "row 60 (area 2)" in text
    table, _ = said(lambda: fit.predict(census))
    assert (noted(table, "code for"), noted(table, "one sampled area")) == ([2], [5])


def test_a_code_in_the_outcome_of_a_survey(sample, census):
    sample.loc[60, "y"] = 99999
    covariates = census.groupby("area")[["x"]].mean()
    for call in (
        lambda: saelib.direct(sample, "y", area="area"),
        lambda: saelib.from_survey("y ~ x", sample, covariates, area="area"),
    ):
        assert "'99999' in row 60 (area 2)" in said(call)[1]


def test_a_summary_is_not_typeset_as_mathematics(towns):
    markup = saelib.fay_herriot("y ~ x", towns, se="se").summary()._repr_html_()
    assert markup.startswith('<div class="tex2jax_ignore mathjax_ignore">')
