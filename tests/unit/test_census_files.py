"""A census file follows the rules of `read_table`, wherever its chunks are cut."""

import pandas as pd
import pyreadstat
import pytest
from pandas.testing import assert_frame_equal

import saelib
from saelib import InputError, SaeWarning
from saelib._files import delimited, encoding


@pytest.fixture(params=["whole", "streamed"], autouse=True)
def batches(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(encoding, "_PIECE", 333)
        monkeypatch.setattr(delimited, "_BATCH", 2000)


@pytest.fixture
def census(population):
    return population[["area", "x", "kind"]].assign(x=population["x"].round(2), age=40)


@pytest.fixture
def fit(sample):
    return saelib.nested_error("y ~ x + kind", sample, area="area", transform="log")


@pytest.fixture
def predict(fit, census, tmp_path):
    def predict(change, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(change(census.to_csv(index=False)).encode(encoding))
        return fit.predict(tmp_path / "a.csv")

    return predict


def at(line, new):
    """A change that replaces one line."""
    return lambda text: "\n".join([*text.split("\n")[: line - 1], new, *text.split("\n")[line:]])


@pytest.mark.parametrize("code_page", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    "change",
    [
        lambda t: t.replace(",", ", ").replace("\n", "\r\n"),
        lambda t: t.replace(",", ";").replace(".", ","),
        lambda t: t.replace("40\n", "40,\n"),
        lambda t: t.replace(",40", ' ,"4\n0"') + ",,,\n" * 2000,
        at(1, "AREA, X ,Kind,age"),
    ],
)
def test_ordinary_forms(predict, fit, census, change, code_page):
    assert_frame_equal(predict(change, code_page), fit.predict(census))


@pytest.mark.parametrize(
    ("change", "report"),
    [
        (lambda t: "Census of 2020\n\n" + t, "above the header"),
        (lambda t: t + "\nSource: the office\n", "below the table"),
        (lambda t: t + "Total,12.5,,400\n", "as a total"),
    ],
)
def test_what_is_skipped_is_reported_once(predict, fit, census, change, report):
    with pytest.warns(SaeWarning, match=report) as caught:
        assert_frame_equal(predict(change), fit.predict(census))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (at(300, "9,1,250.5,a,40"), "Line 300 has 5 fields"),
        (at(300, "9,a,40"), "Line 300 has 3 fields"),
        (at(300, '9,"1,a,40'), "Line 300 has a stray"),
        (at(300, "NA,1,a,40"), "'NA' among ids that are numbers"),
        (at(300, "Subtotal,1,a,40"), "a total is not an area"),
        (at(300, "9,-,a,40"), r"text \('-'\) in population row 299"),
        (at(300, '9,"1,5",a,40'), "Column 'x'"),
        (at(1, "area,x,kind,x"), "Several columns"),
    ],
)
def test_refusals(predict, change, cause):
    with pytest.raises(InputError, match=cause):
        predict(change)


def test_an_accent_that_comes_late(predict, fit, census):
    table = predict(lambda t: t.removesuffix("40\n") + "Zürich\n", "cp1252")
    assert_frame_equal(table, fit.predict(census))


@pytest.mark.parametrize("suffix", ["csv", "csv.gz", "xlsx", "dta", "sav", "feather"])
@pytest.mark.parametrize("ids", [int, str])
def test_formats_and_kinds_of_factor(population, tmp_path, monkeypatch, suffix, ids):
    frame = population.assign(own=population["id"] % 2 == 0, rooms=population["id"] % 3)
    sample = frame[frame["taken"]].astype({"area": ids})
    fit = saelib.nested_error("y ~ x + kind + own + C(rooms)", sample, area="area")
    expected, path = fit.predict(frame.astype({"area": ids})), tmp_path / f"a.{suffix}"
    if suffix == "sav":
        pyreadstat.write_sav(frame.astype({"own": int}), str(path))
    elif suffix == "feather":
        frame.astype({"area": ids}).to_feather(path)
    else:
        writers = {"xlsx": pd.DataFrame.to_excel, "dta": pd.DataFrame.to_stata}
        writers.get(suffix, pd.DataFrame.to_csv)(frame, path)
    for home in "HOME", "USERPROFILE":
        monkeypatch.setenv(home, str(tmp_path))
    assert_frame_equal(fit.predict(f"~/{path.name}"), expected)
