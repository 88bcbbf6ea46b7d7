"""Marks, flags, units, totals and decimal marks, as statistical offices write them."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from saelib import InputError, SaeWarning, read_table
from saelib._files.cells import Cells


@pytest.fixture
def read(tmp_path):
    def read(*lines, **options):
        (tmp_path / "a.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return read_table(tmp_path / "a.csv", **options)

    return read


@pytest.mark.parametrize("mark", ["N", "F", "!", ": c", ":z", "(D)", "[low]", "np", "..C", "*****"])
def test_marks_for_no_value(read, mark):
    with pytest.warns(SaeWarning, match="line 3 read as missing"):
        assert_array_equal(read("a;y", "A;1.5", f"B;{mark}", "C;2")["y"], [1.5, np.nan, 2])


def test_letters_alone_are_levels(read):
    assert read("a;g", "A;N", "B;S", "C;N")["g"].tolist() == ["N", "S", "N"]


@pytest.mark.parametrize(
    "cells",
    [
        ("4.5 b", "12.25", "-3 ep"),
        ("4,5 [p]", " 12,25* ", "-3E"),
        ("4.5%", "12.25 %", "-3%"),
        ("4.5 km²", "12.25 km²", "-3 km²"),
        ("€4,5", "€ 12,25", "€-3"),
        ("4.5000000000000000001 b", "12.25", "-3"),
    ],
)
def test_flags_and_a_common_unit_are_dropped(read, cells):
    with pytest.warns(SaeWarning, match="'y' was read as numbers, without"):
        table = read("a;y;z", *(f"A{i};{cell};7" for i, cell in enumerate(cells)))
    assert table["y"].tolist() == [4.5, 12.25, -3] and table["z"].tolist() == [7, 7, 7]


@pytest.mark.parametrize("cells", [("4.5 km", "300 m"), ("1 b", "1 c"), ("1.5k", "2.5M")])
def test_different_units_and_names_of_classes_stay_text(read, cells):
    with pytest.warns(SaeWarning, match="stays text"):
        assert tuple(read("a;y", *(f"A;{cell}" for cell in cells))["y"]) == cells


def test_the_na_of_r_is_missing_and_a_quoted_one_is_a_name(read):
    lines = '"id","g","y"', '"NA","a,NA,b",1', "NA,NA,2", '"c","NA",3'
    with pytest.warns(SaeWarning, match="'g': 'NA' in line 3 read as missing"):
        table = read(*lines, text="id").fillna("?")
    assert table.to_dict("list") == {
        "id": ["NA", "?", "c"],
        "g": ["a,NA,b", "?", "NA"],
        "y": [1, 2, 3],
    }


def test_na_among_levels_or_numeric_ids_is_reported(read):
    with pytest.warns(SaeWarning, match="'g': 'NA' in line 3 kept as text"):
        read("y,g", "1,north", "2,NA", "3,north")
    with pytest.warns(SaeWarning, match="'NA' among ids that are numbers"):
        read("id,y", "1,1", "NA,2", "3,3", text="id")


@pytest.mark.parametrize("label", ["全\u3000国", "00000_全国", "Total (1)", "All areas", "Ogółem"])
def test_a_total_after_codes_and_dates(read, label):
    rows = [f"7,2020,{name},{y}" for name, y in ((label, 6), ("a", 1), ("b", 2), ("c", 3))]
    with pytest.warns(SaeWarning, match="line 2 as a total"):
        assert read("table,year,id,y", *rows)["y"].tolist() == [1, 2, 3]


def test_totals_inside_the_table_are_reported(read):
    with pytest.warns(SaeWarning, match="'Total North', which may label a total"):
        read("id,y", "a,1", "b,2", "Total North,3", "c,4", text="id")
    with pytest.warns(SaeWarning, match="geographic level of '0400000US01'"):
        read("id,y", "0400000US01,3", "0500000US01001,1", "0500000US01003,2", text="id")


@pytest.mark.parametrize(("other", "columns"), [("12.2023", None), ("03.2023", None), ("1.2", "y")])
def test_dates_and_unused_points_do_not_settle_the_decimal_mark(read, other, columns):
    lines = "y;other", f"40.123;{other}", f"41.500;{other}"
    with pytest.raises(InputError, match="decimal="):
        read(*lines, columns=columns)
    assert read(*lines, columns="y", decimal=",")["y"].tolist() == [40123, 41500]


def test_an_unused_decimal_comma_settles_it_with_a_warning(read):
    with pytest.warns(SaeWarning, match="decimal mark ',' of column 'other'"):
        assert read("y;other", "40.123;0,5", columns="y")["y"][0] == 40123


def test_long_cells_are_compared_whole():
    long = "1 " * 50_000
    codes, first = Cells.of([long + "a", "b", long + "c", long + "a"]).distinct()
    assert codes.tolist() == [0, 1, 2, 0] and first.tolist() == [0, 1, 2]
