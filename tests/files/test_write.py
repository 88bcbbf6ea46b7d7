import os

import numpy as np
import openpyxl
import pandas as pd
import pytest

import saelib
from saelib import InputError, SaeWarning, write_table


@pytest.fixture
def table():
    return pd.DataFrame(
        {"estimate": [-1.25, 1 / 3, np.nan], "cv": [0.1, 0.2, 0.3], "sampled": [True, True, False]},
        index=pd.Index(["01001", "東京", "a\rb,"], name="area"),
    )


def test_csv_and_parquet_come_back_exactly(table, tmp_path):
    write_table(table, tmp_path / "t.csv")
    write_table(table, tmp_path / "t.parquet")
    assert (tmp_path / "t.csv").read_bytes().startswith(b"\xef\xbb\xbfarea,")
    csv = pd.read_csv(tmp_path / "t.csv")
    for back in csv, pd.read_parquet(tmp_path / "t.parquet"):
        pd.testing.assert_frame_equal(back, table.reset_index(), check_exact=True)


def test_workbook_is_formatted_and_unrounded(table, tmp_path):
    write_table(table, tmp_path / "t.XLSX")
    sheet = openpyxl.load_workbook(tmp_path / "t.XLSX").active
    assert [c.value for c in sheet[2]] == ["01001", -1.25, 0.1, True]
    assert sheet["B3"].value == pytest.approx(1 / 3, rel=1e-14)
    assert sheet["B4"].value is None
    assert (sheet["B2"].number_format, sheet["C2"].number_format) == ("#,##0.0000", "0.0%")
    assert sheet["A1"].font.bold and sheet.freeze_panes == "B2"


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_is_never_a_formula(tmp_path, dtype):
    names = ["=1+1", "+A1", "-1+2", "@SUM(1)", "\t=1", "-5", "#N/A"]
    frame = pd.DataFrame({"=h": pd.Series(names, dtype=dtype), "x": -1.5})
    write_table(frame, tmp_path / "t.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]
    assert [(c.value, c.data_type) for c in cells] == [(n, "s") for n in ["=h", *names]]
    with pytest.warns(SaeWarning, match="apostrophe"):
        write_table(frame, tmp_path / "t.csv")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines == ["'=h,x", *(f"'{n},-1.5" for n in names[:5]), "-5,-1.5", "#N/A,-1.5"]


@pytest.mark.parametrize(("name", "bad"), [("t.xlsx", "a\x00"), ("t.parquet", 1)])
def test_a_failure_leaves_the_earlier_file(table, tmp_path, name, bad):
    write_table(table, tmp_path / name)
    before = (tmp_path / name).read_bytes()
    with pytest.raises(InputError, match="label"):
        write_table(pd.DataFrame({"label": ["a", bad]}), tmp_path / name)
    assert (tmp_path / name).read_bytes() == before
    assert os.listdir(tmp_path) == [name]


def test_only_our_own_output_is_replaced_unasked(table, tmp_path):
    path = tmp_path / "t.csv"
    write_table(table, path)
    write_table(table[:1], path)
    assert len(pd.read_csv(path)) == 1
    path.write_text("mine")
    with pytest.raises(InputError, match="overwrite=True"):
        write_table(table, path)
    write_table(table, path, overwrite=True)
    assert len(pd.read_csv(path)) == 3


def test_an_input_is_refused_by_any_name(table, tmp_path):
    source = tmp_path / "in.csv"
    source.write_text("a,b\n1,2\n")
    (tmp_path / "soft.csv").symlink_to(source)
    (tmp_path / "hard.csv").hardlink_to(source)
    saelib.read_table(source)
    for name in "in.csv", "soft.csv", "hard.csv":
        with pytest.raises(InputError, match="is an input"):
            saelib.write_table(table, tmp_path / name, overwrite=True)
    assert source.read_text() == "a,b\n1,2\n"


@pytest.mark.parametrize(
    ("name", "message"), [("t.xls", "must end in"), ("no/t.csv", "no folder"), ("", "is a folder")]
)
def test_bad_destinations(table, tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_table(table, tmp_path / name)
