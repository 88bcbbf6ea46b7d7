"""Periods, options, warnings and refusals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import saelib
from saelib import InputError, SaeWarning
from tests.area.time.dense import EDGES, dense, fit, panel, parameters

QUARTERS = pd.period_range("2019Q3", periods=7, freq="Q")
MONTHS = pd.period_range("2019-10", periods=7, freq="M")
NAMES = ["one", "two", "three", "four", "five", "six", "seven"]
LABELS = {
    "every five years": np.arange(1990, 2025, 5),
    "fractions": 2019 + np.arange(7) / 4,
    "text": [str(k) for k in range(7, 14)],
    "periods": QUARTERS,
    "quarters": QUARTERS.astype(str),
    "months": MONTHS.astype(str),
    "financial years": [f"{year}-{year - 1999:02}" for year in range(2005, 2012)],
    "month ends": MONTHS.to_timestamp(how="end").normalize(),
    "dates as text": QUARTERS.to_timestamp().strftime("%Y-%m-%d"),
    "weeks": pd.date_range("2020-01-06", periods=7, freq="7D"),
    "ordered": pd.CategoricalIndex(NAMES, NAMES, ordered=True),
}


def relabelled(labels):
    data = panel().iloc[::-1]
    return data.assign(year=pd.Index(labels)[data["year"] - 2010])


@pytest.mark.parametrize("kind", LABELS)
def test_periods_may_be_written_in_many_ways(kind):
    labels, plain = LABELS[kind], fit(panel())
    found = fit(relabelled(labels))
    assert_allclose(parameters(found), parameters(plain), rtol=1e-6)
    change = found.change(labels[0], str(labels[6])).sort_index()
    assert_allclose(change["mse"], plain.change(2010, 2016).sort_index()["mse"], rtol=1e-6)


def test_periods_need_not_be_whole_steps_apart():
    data = panel().eval("year = year + 0.5 * (year > 2013)")
    data.loc[data["year"] > 2016, "year"] = 2015.75
    found = fit(data)
    assert_allclose(found.predict()["estimate"], dense(data, parameters(found)).eblup)
    with pytest.raises(InputError, match="cannot be a list by lag"):
        fit(data, sampling_correlation=[0.3])


def test_rows_without_an_estimate_change_no_other_row():
    data = panel()
    short = fit(data.dropna()).predict()
    assert_allclose(fit(data).predict().loc[short.index, "mse"], short["mse"], rtol=1e-6)


def test_the_ids_may_be_in_the_index_or_in_a_polars_table():
    data = panel()
    expected = fit(data).predict()
    for indexed in data.set_index(["year", "area"]), data.set_index("area"):
        found = saelib.time_model("y ~ x", indexed, time="year", variance="D")
        pd.testing.assert_frame_equal(found.predict(), expected)
    polars = pytest.importorskip("polars").from_pandas(data.eval("M = 1.6448536 * D ** 0.5"))
    assert_allclose(fit(polars, moe="M").predict()["mse"], expected["mse"], rtol=1e-5)


def test_the_sampling_correlation_may_be_a_number_a_list_or_a_table():
    data, years = panel(), np.array([2015, 2010, 2011, 2012, 2014])
    matrix = pd.DataFrame(0.5 ** abs(years[:, None] - years), years, years)
    forms = 0.5, list(0.5 ** np.arange(1, 6)), matrix
    first, *others = (fit(data, sampling_correlation=form) for form in forms)
    for other in others:
        assert_allclose(parameters(other), parameters(first))
    assert abs(fit(data, sampling_correlation=[0.5]).loglik - first.loglik) > 1e-3
    D = data.set_index(["area", "year"]).loc["a2", "D"]
    expected = D[2010] + D[2015] - 2 * 0.5**5 * np.sqrt(D[2010] * D[2015])
    assert first.change(2010, 2015).loc["a2", "direct_se"] ** 2 == pytest.approx(expected)


@pytest.mark.parametrize(
    "change, options, message",
    [
        (lambda d: pd.concat([d, d[:1]]), {}, r"more than one row for \('a0', 2010\)"),
        (lambda d: d.assign(year=d["year"].where(d.index != 4)), {}, "'year' has no id in row 4"),
        (lambda d: relabelled(NAMES), {}, "order of the periods.*ordered Categorical"),
        (lambda d: relabelled(MONTHS.strftime("%Y%m").astype(int)), {}, "join a year and a part"),
        (
            lambda d: relabelled(MONTHS.strftime("%Y.%m").astype(float)),
            {},
            "join a year and a part",
        ),
        (lambda d: d.query("year == 2010"), {}, "two periods.*fay_herriot"),
        (lambda d: d.query("area == 'a2'"), {}, "at least two areas"),
        (lambda d: d, {"formula": "y ~ C(year)"}, "2016"),
        (lambda d: d, {"method": "hb"}, "method='hb' is not known"),
        (lambda d: d, {"rho_time": 1}, "rho_time must lie between"),
        (lambda d: d, {"sampling_correlation": 1}, "between -1 and 1"),
        (lambda d: d, {"sampling_correlation": [0.9]}, "not positive definite"),
        (lambda d: d, {"sampling_correlation": "D"}, "must be a number, a list"),
        (lambda d: d, {"sampling_correlation": pd.DataFrame(np.eye(7))}, "periods 2010, 2011"),
        (lambda d: d.query("area != 'a5'"), {"neighbours": EDGES}, "'a5'"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(InputError, match=message):
        fit(change(panel()), **options)


def test_the_area_and_the_periods_of_a_change_are_checked():
    with pytest.raises(InputError, match="area="):
        saelib.time_model("y ~ x", panel(), time="year", variance="D")
    found = fit(panel())
    with pytest.raises(InputError, match=r"no period 2013.*add its rows"):
        found.change(2010, 2013)
    with pytest.raises(InputError, match="two different periods"):
        found.change(2010, 2010)
    assert found.change(2010, 2015, mse=None)["mse"].isna().all()


def test_two_periods_hold_the_correlation_at_zero_and_any_other_value_fits_as_well():
    data = panel().query("2013 < year < 2016 and area != 'a8'")
    with pytest.warns(SaeWarning, match="held at zero"):
        found = fit(data)
    other = fit(data, rho_time=-0.3)
    assert other.rho_time == -0.3 and other.aic == pytest.approx(found.aic)
    assert_allclose(found.change(2014, 2015)["mse"], other.change(2014, 2015)["mse"], rtol=1e-5)


@pytest.mark.parametrize(
    "outcome, message",
    [
        ("x", "both estimated as zero"),
        ("x + u", "time variance is estimated as zero"),
        ("x + u * (-1) ** year", "at its bound|lasting area effects"),
    ],
)
def test_estimates_at_a_bound_are_reported(outcome, message):
    data = panel().query("year < 2016").fillna({"D": 0.3})
    data["u"] = 2 * np.sin(data["area"].str[1:].astype(int))
    with pytest.warns(SaeWarning, match=message):
        found = fit(data.assign(y=data.eval(outcome)))
    for table in found.predict(), found.change(2010, 2015):
        assert (table["mse"] > 0).all()
    noted = found.predict()["note"].str.contains("area variance estimated as zero")
    assert noted.all() if outcome == "x" else not noted.any()
