"""The loaders return their files faithfully, and the files have the totals in their README."""

import csv
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from saelib import InputError, datasets

DATA = Path(__file__).parents[1] / "data"
TABLES = {
    "nc_sids": (datasets.load_nc_sids, 100),
    "nc_sids_edges": (datasets.load_nc_neighbours, 492),
    "us_counties_1980_edges": (datasets.load_us_county_neighbours, 9063),
    "milk": (datasets.load_milk, 43),
    "baseball_efron_morris": (datasets.load_baseball, 18),
    "bhf_crop_segments": (datasets.load_crop_segments, 37),
    "bhf_crop_counties": (datasets.load_crop_counties, 12),
    "sfie_capital_cities_2008_2019": (datasets.load_sfie, 564),
    "japan_prefectures": (datasets.load_prefectures, 47),
    "japan_prefecture_outlines": (datasets.load_prefecture_outlines, 5499),
    "covid_pcr_2021_04_21": (datasets.load_covid, 47),
    "covid_pcr_2020_03_19": (partial(datasets.load_covid, "2020-03-19"), 47),
    "swiss_municipalities": (datasets.load_swiss, 2896),
    "lucas_house_sales": (datasets.load_lucas, 25357),
    "us_counties_1980": (datasets.load_us_counties, 3107),
}


def test_every_file_has_a_loader_and_a_source():
    assert {path.stem for path in DATA.glob("*.csv")} == set(TABLES)
    readme = (DATA / "README.md").read_text(encoding="utf-8")
    assert [name for name in TABLES if f"`{name}.csv`" not in readme] == []


@pytest.mark.parametrize("name", TABLES)
def test_loader_keeps_the_columns_rows_and_values_of_its_file(name):
    load, size = TABLES[name]
    with (DATA / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    frame = load()
    assert list(frame.columns) == header
    assert len(frame) == size
    for column, cells in zip(header, zip(*rows, strict=True), strict=True):
        if pd.api.types.is_numeric_dtype(frame[column]):
            expected = pytest.approx([float(cell or "nan") for cell in cells], nan_ok=True)
        else:
            expected = list(cells)
        assert frame[column].tolist() == expected
    if "pref_code" in header:
        assert set(frame["pref_code"]) == {f"{code:02}" for code in range(1, 48)}


@pytest.mark.parametrize("name", TABLES)
def test_every_column_is_documented(name):
    load, _ = TABLES[name]
    docstring = getattr(load, "func", load).__doc__
    assert [column for column in load() if f"``{column}``" not in docstring] == []


def test_changing_a_frame_does_not_change_the_next():
    milk = datasets.load_milk()
    milk.loc[0, "direct_estimate"] = -1.0
    assert datasets.load_milk().loc[0, "direct_estimate"] == 1.099


def test_unknown_covid_date_names_the_choices():
    with pytest.raises(InputError, match=r"2021-04-22.*2021-04-21.*2020-03-19"):
        datasets.load_covid("2021-04-22")


def test_national_totals():
    assert datasets.load_prefectures()["population_2015"].sum() == 127_094_745
    assert datasets.load_covid()[["positive", "tested"]].sum().tolist() == [543_650, 10_550_386]


def test_blanks_stay_missing():
    early = datasets.load_covid("2020-03-19")
    assert set(early["prefecture"][early["tested"].isna()]) == {"Chiba", "Kanagawa", "Shizuoka"}


def test_spending_items_add_up():
    sfie = datasets.load_sfie()
    assert (sfie.loc[:, "food":"other"].sum(axis=1) - sfie["total"]).abs().max() <= 3


def test_crop_tables_agree_on_sample_sizes():
    sizes = datasets.load_crop_counties().set_index("county_id")["n_sample_segments"]
    assert datasets.load_crop_segments()["county_id"].value_counts().to_dict() == sizes.to_dict()
