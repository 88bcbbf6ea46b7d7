"""Every format gives the same table, whole or in chunks, and keeps to the same limits."""

import gzip
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyreadstat
import pytest
import xlwt
from pandas.testing import assert_frame_equal

from saelib import InputError, SaeWarning, read_table
from saelib._files import cells, chunks, read, stored

TABLE = pd.DataFrame(
    {
        "id": ["01001", "01002", "02001", "02002", "13000"],
        "kind": ["town", None, "city", "town", "city"],
        "y": [1234.5, -0.25, 7.125, 3.0, 0.5],
    }
)
BLANK = TABLE.fillna("")


def xls(path):
    """The ids are numbers with the format 00000, here and in the other workbooks."""
    book = xlwt.Workbook()
    page = book.add_sheet("Data")
    for j, name in enumerate(BLANK):
        page.write(0, j, name)
    for i, (area, kind, y) in enumerate(BLANK.itertuples(index=False), 1):
        page.write(i, 0, int(area), xlwt.easyxf(num_format_str="00000"))
        page.write(i, 1, kind)
        page.write(i, 2, y)
    book.save(str(path))


def ods(path):
    def cell(shown):
        kind = f'"float" office:value="{float(shown)}"' if shown[-1:].isdigit() else '"string"'
        text = f"<text:p>{shown}</text:p>"
        return f"<table:table-cell office:value-type={kind}>{text}</table:table-cell>"

    rows = ["".join(map(cell, row)) for row in [list(BLANK), *BLANK.astype(str).to_numpy()]]
    margin = '<table:table-cell table:number-columns-repeated="2"/>'
    body = "".join(f"<table:table-row>{margin}{row}</table:table-row>" for row in rows)
    gap = f'<table:table-row table:number-rows-repeated="3">{margin}</table:table-row>'
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Data">{gap}{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )


def zstd(path):
    with pyarrow.output_stream(path, compression="zstd") as file:
        file.write(TABLE.to_csv(index=False).encode())


WRITERS = {
    **dict.fromkeys(
        ["csv", "csv.gz", "csv.bz2", "csv.xz", "zip", "tar.gz"],
        lambda path: TABLE.to_csv(path, index=False, sep=";", decimal=","),
    ),
    "csv.zst": zstd,
    "xlsx": lambda path: TABLE.to_excel(path, index=False),
    "xls": xls,
    "ods": ods,
    "parquet": BLANK.to_parquet,
    "feather": BLANK.to_feather,
    "dta": lambda path: BLANK.to_stata(path, write_index=False),
    "sav": lambda path: pyreadstat.write_sav(BLANK, str(path), row_compress=True),
    "zsav": lambda path: pyreadstat.write_sav(BLANK, str(path), compress=True),
    "por": lambda path: pyreadstat.write_por(BLANK, str(path)),
    "xpt": lambda path: pyreadstat.write_xport(BLANK, str(path)),
}


@pytest.fixture(params=WRITERS)
def path(request, tmp_path):
    WRITERS[request.param](path := tmp_path / f"table.{request.param}")
    return path


def assert_is_the_table(found):
    assert found.fillna("?").to_dict("list") == TABLE.fillna("?").to_dict("list")


@pytest.mark.parametrize("at_once", [3, 15, 1000])
def test_the_same_table_whole_and_in_chunks(path, monkeypatch, at_once):
    monkeypatch.setattr(stored, "_CELLS", at_once)
    monkeypatch.setattr(chunks, "ROWS", 2)
    assert_is_the_table(read_table(path, columns=list(TABLE)))
    assert_is_the_table(pd.concat(chunks.read_chunks(path, list(TABLE), ["id", "kind"])))


@pytest.mark.parametrize(("module", "limit"), [(cells, "MOST_CELLS"), (read, "MOST_BYTES")])
def test_limits(path, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 9)
    with pytest.raises(InputError, match="and the limit is 9"):
        read_table(path)


@pytest.mark.parametrize("name", ["a.csv.gz", "a.parquet", "a.feather"])
def test_the_limit_is_on_the_unpacked_size(tmp_path, monkeypatch, name):
    frame = pd.DataFrame({"a": ["x" * 500] * 1000, "b": 1})
    getattr(frame, "to_" + name.split(".")[1])(tmp_path / name)
    monkeypatch.setattr(read, "MOST_BYTES", 100_000)
    with pytest.raises(InputError, match="Once unpacked"):
        read_table(tmp_path / name)


def test_a_file_that_was_cut_off_is_refused(path):
    # In plain text, a cut shows only if it leaves a row short of a field.
    path.write_bytes(path.read_bytes()[: min(path.stat().st_size // 2, 34)])
    for call in read_table, lambda p: list(chunks.read_chunks(p, list(TABLE), ["id"])):
        with pytest.raises(InputError, match=path.name):
            call(path)


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [
        ("sav", "pyreadstat", "spss-sas"),
        ("xls", "xlrd", "excel"),
        ("ods", "python_calamine", "excel"),
        ("feather", "pyarrow", "parquet"),
    ],
)
def test_the_extra_is_named(tmp_path, monkeypatch, suffix, module, extra):
    WRITERS[suffix](tmp_path / "table")
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"install saelib\[{extra}\]"):
        read_table(tmp_path / "table")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"%PDF-1.7\n\xe2\xe3", "PDF"),
        (gzip.compress(b"X\n\0\0\0\3\xff", mtime=0), "R data file"),
        (gzip.compress(b"<stata_dta>\xff", mtime=0), "Unpack"),
        (b'[["NAME","B01"],\n["a","1"]]', "JSON"),
        (b"<html><table>", "web page"),
        (b"\x00\x01\xfe\xff\x03\x00\x00\x9c" * 20, "not a text file"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_table(tmp_path / "a.csv")


def test_spss_labels_and_declared_missing_values(tmp_path):
    frame, path = pd.DataFrame({"sex": [1, 2, 1], "age": [40, 99, 7]}), tmp_path / "a.sav"
    labels = {"sex": {1: "male", 2: "female"}, "age": {99: "refused"}}
    pyreadstat.write_sav(
        frame, str(path), variable_value_labels=labels, missing_ranges={"age": [99]}
    )
    table = read_table(path)
    assert table["sex"].tolist() == ["male", "female", "male"]
    np.testing.assert_array_equal(table["age"], [40, np.nan, 7])
    for text, codes, first in (["sex"], [], "male"), ([], ["sex"], "1"), ([], [], 1):
        assert next(chunks.read_chunks(path, ["sex"], text, codes=codes))["sex"][1] == first


def test_the_sheet_with_the_table_is_chosen(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for title, table in (
            ("Contents", TABLE[["kind", "y"]]),
            ("1", TABLE[["id", "y"]]),
            ("2", TABLE),
        ):
            table.to_excel(book, sheet_name=title, index=False)
    for columns, title in (None, "1"), (["id", "kind"], "2"):
        with pytest.warns(SaeWarning, match=f"Sheet '{title}' was read"):
            assert read_table(tmp_path / "a.xlsx", columns=columns)["id"][0] == "01001"


def test_styled_empty_cells_do_not_count(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    for row in ["id", "y"], ["a", 1], ["b", 2]:
        book.active.append(row)
    for place in "XFD2", "A5000":
        book.active[place].font = openpyxl.styles.Font(italic=True)
    book.save(tmp_path / "a.xlsx")
    monkeypatch.setattr(cells, "MOST_CELLS", 6)
    assert_frame_equal(
        read_table(tmp_path / "a.xlsx"), pd.DataFrame({"id": ["a", "b"], "y": [1, 2]})
    )
