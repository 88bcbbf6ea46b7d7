"""A file as people save it reads like a clean one, or stops and names the option."""

import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from saelib import InputError, SaeWarning, datasets, read_table
from saelib._files import cells as _cells, chunks as _chunks, read as _read

CLEAN = "id,name,income,n\n01001,Zürich,1234.5,12000\n01002,NA,-0.25,950\n02001,Köln,7.125,3\n"
GERMAN = "id;name;income;n\n01001;Zürich;1.234,5;12.000\n01002;NA;-0,25;950\n02001;Köln;7,125;3\n"
EXPECTED = pd.DataFrame(
    {
        "id": ["01001", "01002", "02001"],
        "name": ["Zürich", "NA", "Köln"],
        "income": [1234.5, -0.25, 7.125],
        "n": [12000, 950, 3],
    }
)


@pytest.fixture
def save(tmp_path):
    def save(content, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        GERMAN,
        "sep=;\n" + GERMAN,
        GERMAN.replace(".", "\xa0"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", ", ").replace("\n", "\r"),
        CLEAN.replace("\n", ",\n") + ",,,,\n\n",
        CLEAN.replace("1234.5,12000", '"1,234.5","12,000"'),
        CLEAN.replace("12000", "12'000"),
    ],
)
def test_same_table_and_no_warning(save, content, encoding):
    assert_frame_equal(read_table(save(content, encoding)), EXPECTED)


@pytest.mark.parametrize(
    ("content", "report"),
    [
        ("Income, by area\n\n" + CLEAN, "line 1 above"),
        ("Table 1,,,\nYear,2020,,\n" + CLEAN, "lines 1, 2 above"),
        ("Income, by area, 2020\n" + GERMAN, "line 1 above"),
        (CLEAN + "\nSource: the office, 2020\nProvisional\n", "lines 6, 7 below"),
        (CLEAN + "Note: rounded,,,\n", "line 5 below"),
        (CLEAN + "Total,,1241.375,12953\n", "line 5 as a total"),
        (CLEAN + "99999,Total,1241.375,12953\n", "line 5 as a total"),
        (CLEAN.replace("n\n", "n\n00000,全国,9,9\n", 1), "line 2 as a total"),
        (CLEAN.replace("n\n", "n\n,,EUR,persons\n", 1), "line 2 as units"),
        (CLEAN.replace("n\n", "n\n,,-,\n", 1), "line 2 as units"),
        (CLEAN.replace("950\n", "950\n,,,\n"), "empty line 4"),
    ],
)
def test_what_is_skipped_is_reported(save, content, report):
    with pytest.warns(SaeWarning, match=report):
        assert_frame_equal(read_table(save(content)), EXPECTED)


def test_last_area_without_values_is_not_a_note(save):
    assert read_table(save("area,y,v\nA,1,2\nB,3,4\nNew York,,\n"))["area"].iloc[-1] == "New York"
    table = read_table(save("area,region,y,v\nA,n,1,2\nIsle of Wight East,s,,\nC,s,,\n"))
    assert table["area"].tolist() == ["A", "Isle of Wight East", "C"]


def test_true_and_false_with_gaps(save):
    with pytest.warns(SaeWarning, match="'NA' in line 3 read as missing"):
        table = read_table(save("full,p\nTRUE,TRUE\nfalse,NA\nTrue,FALSE\nFALSE,\n"))
    expected = {"full": [True, False, True, False], "p": [1, np.nan, 0, np.nan]}
    assert_frame_equal(table, pd.DataFrame(expected))


def test_long_whole_numbers_are_ids_only_among_whole_numbers(save):
    table = read_table(save("id,v\n12345678901234567,12000000000000000\n,1.5\n"))
    assert table["id"][0] == "12345678901234567" and table["v"].tolist() == [1.2e16, 1.5]


@pytest.mark.parametrize("mark", ["-", "…", "x", "..", "NA", "－", "#DIV/0!"])
def test_marks(save, mark):
    with pytest.warns(SaeWarning, match=f"'y': '{mark}' in line 2 read as missing"):
        table = read_table(save(f"area,y\nA,{mark}\n{mark},2\nC,3\n"))
    np.testing.assert_array_equal(table["y"], [np.nan, 2, 3])
    assert table["area"].tolist() == ["A", mark, "C"]


@pytest.mark.parametrize("cell", ["about 5", "(0.5)", "12%", "1,5", "05"])
def test_doubtful_numbers_stay_text(save, cell):
    with pytest.warns(SaeWarning, match="stays text"):
        assert read_table(save(f"a;y\nA;1.5\nB;{cell}\nC;2.5\n"))["y"][1] == cell


def test_text_and_columns(save):
    path = save(" AREA ;Mean  Income;z;z\n1.10;1,5;1;1\nNA;2;1;1\n1.1;3;1;1\n")
    table = read_table(path, text="area", columns=["mean income", "Area"])
    assert table.to_dict("list") == {"mean income": [1.5, 2, 3], "Area": ["1.10", "NA", "1.1"]}


def test_numbers_survive_to_the_last_digit(save):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"x": rng.lognormal(0, 20, 200), "id": rng.integers(10**17, size=200)})
    for options in ({}, {"sep": ";", "decimal": ","}):
        table = read_table(save(frame.to_csv(index=False, **options)))
        assert_frame_equal(table, frame, check_exact=True)


@pytest.mark.parametrize(
    ("content", "point", "comma"),
    [("a;y\nA;1.234\n", 1.234, 1234), ('a,y\nA,"1,234"\n', 1234, 1.234)],
)
def test_ambiguous_numbers(save, content, point, comma):
    with pytest.raises(InputError, match=r"line 2.*decimal="):
        read_table(save(content))
    assert read_table(save(content), decimal=".")["y"][0] == point
    assert read_table(save(content), decimal=",")["y"][0] == comma


def test_shift_jis(save):
    content = "地域,人口\n北海道,5381733\n青森県,1308265\n"
    assert_frame_equal(read_table(save(content, "cp932")), read_table(save(content)))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Plzeň", "cp1250"),
        ("Łódź", "cp1250"),
        ("Muğla", "cp1254"),
        ("Genève", "cp1252"),
        ("Москва", "cp1251"),
        ("Уфа", "cp1251"),
        ("北京市", "gbk"),
        ("서울", "cp949"),
        ("Zürich", "mac_roman"),
        ("Köln", "cp850"),
    ],
)
def test_ambiguous_code_page(save, name, encoding):
    path = save(f"area,y\n{name},1\n", encoding)
    with pytest.raises(InputError, match=r"Line 2.*encoding="):
        read_table(path)
    assert read_table(path, encoding=encoding)["area"][0] == name


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "empty"),
        ("a,b\n", {}, "no rows"),
        ("1,2.5\n2,3.5\n", {}, "header="),
        ("y\n1,5\n2,5\n", {}, "separator="),
        ("a,b,b\nA,1,2\n", {}, "Several columns"),
        ("a,b,c\nA,1,2\nB,1,5,2\nC,1,2\n", {}, "Line 3 has 4 fields"),
        ("a,b,c\nA,1,2\nB,1,2\nC,1", {}, "Line 4 has 2 fields"),
        ('a,b\n"A,1\nB,2\n', {}, "Line 2.*quotation"),
        ("a,b,c\narea,y,v\nA,1,2\nB,3,4\n", {}, "header=1 or header=2"),
        (CLEAN, {"columns": ["incme"]}, "Did you mean 'income'"),
        (CLEAN, {"header": 0}, "at least 1"),
        (CLEAN, {"encoding": "ascii"}, "Line 2 is not ascii"),
        (CLEAN, {"encoding": "nonsense"}, "not known"),
        (CLEAN, {"sheet": 1}, "does not apply"),
    ],
)
def test_refusals(save, content, options, message):
    with pytest.raises(InputError, match=message):
        read_table(save(content), **options)


def test_missing_damaged_and_oversized_files(save, tmp_path, monkeypatch):
    with pytest.raises(InputError, match="cannot be read"):
        read_table(tmp_path / "absent.csv")
    for name in ("a.xlsx", "a.parquet", "a.dta"):
        (tmp_path / name).write_bytes(b"PK\x03\x04" if "x" in name else b"rubbish")
        with pytest.raises(InputError, match="damaged"):
            read_table(tmp_path / name)
    monkeypatch.setattr(_cells, "MOST_CELLS", 5)
    with pytest.raises(InputError, match="cells, and the limit"):
        read_table(save(CLEAN))
    monkeypatch.setattr(_read, "MOST_BYTES", 5)
    with pytest.raises(InputError, match="bytes, and the limit"):
        read_table(save(CLEAN))


@pytest.mark.parametrize(
    ("method", "name"), [("to_excel", "a.xlsx"), ("to_parquet", "a.pq"), ("to_stata", "a.dta")]
)
def test_other_formats(tmp_path, method, name):
    options = {"write_index": False, "version": 118} if method == "to_stata" else {"index": False}
    getattr(EXPECTED.rename(columns=str.upper), method)(tmp_path / name, **options)
    assert_frame_equal(read_table(tmp_path / name, text=["id"], columns=list(EXPECTED)), EXPECTED)


@pytest.mark.parametrize(("method", "name"), [("to_parquet", "a.pq"), ("to_stata", "a.dta")])
def test_ids_stored_as_numbers_match_those_of_a_text_file(save, tmp_path, method, name):
    getattr(pd.DataFrame({"id": [1001.0, np.nan, 7], "k": [1, 2, 3]}), method)(tmp_path / name)
    options = {"text": ["id", "k"], "columns": ["id", "k"]}
    expected = read_table(save("id,k\n1001,1\n,2\n7,3\n"), **options)
    assert_frame_equal(read_table(tmp_path / name, **options), expected)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    EXPECTED.to_excel(tmp_path / "a.xlsx")
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(InputError, match=r"install saelib\[excel\]"):
        read_table(tmp_path / "a.xlsx")


def test_stored_numbers_ignore_the_decimal_mark_of_typed_ones(tmp_path):
    pd.DataFrame({"y": [1.234, "2,5", 1 / 3, 7, 1e-7]}).to_excel(tmp_path / "a.xlsx", index=False)
    assert read_table(tmp_path / "a.xlsx")["y"].tolist() == [1.234, 2.5, 1 / 3, 7, 1e-7]


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    book.active.append(["Contents"])
    page = book.create_sheet("Data")
    for row in (["Title"], [], ["id", "y"], [1001, 1.234], [1002, "x"], [1003, "=B4*2"], [1004, 5]):
        page.append(row)
    for cell in page["A"][3:]:
        cell.number_format = "00000"
    book.save(path)
    with pytest.warns(SaeWarning) as caught:
        table = read_table(path, sheet="Data")
    assert table["id"].tolist() == ["01001", "01002", "01003", "01004"]
    np.testing.assert_array_equal(table["y"], [1.234, np.nan, np.nan, 5])
    for warning, word in zip(caught, ("row 6", "Title", "'x' in line 5"), strict=True):
        assert word in str(warning.message)
    with pytest.warns(SaeWarning) as caught:
        assert_frame_equal(read_table(path), table)
    assert "not 'Sheet'. Choose with sheet=" in str(caught[0].message)


def test_stata_labels(tmp_path):
    labels = {"sex": {1: "male", 2: "female"}, "age": {99: "refused"}}
    frame = pd.DataFrame({"sex": [1, 2], "age": [40, 99]})
    frame.to_stata(tmp_path / "a.dta", write_index=False, value_labels=labels)
    with pytest.warns(SaeWarning, match="'age' keeps its codes"):
        table = read_table(tmp_path / "a.dta")
    assert table.to_dict("list") == {"sex": ["male", "female"], "age": [40, 99]}


def test_agrees_with_pandas_on_a_real_table(save):
    milk = datasets.load_milk().to_csv(index=False)
    assert_frame_equal(read_table(save(milk)), pd.read_csv(save(milk)))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_census_in_chunks(save, monkeypatch, encoding):
    monkeypatch.setattr(_chunks, "ROWS", 2)  # the second chunk alone would be ambiguous
    chunks = _chunks.read_chunks(save(GERMAN, encoding), list(EXPECTED), ["id"])
    assert pd.concat(chunks).to_dict("list") == EXPECTED.to_dict("list")
    with pytest.raises(InputError, match=r"decimal=.*read_table"):
        list(_chunks.read_chunks(save("a;x\nA;1.234\n"), ["a", "x"], ["a"]))
