"""The real tables that the book analyses.

Every loader returns a new data frame with the columns and the row order of its file. The tables
are installed with the package, so nothing is downloaded. Their sources, terms of use and
limitations are on the book's page "The data", which is the README beside the files.
"""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from saelib._errors import InputError

__all__ = [
    "load_baseball",
    "load_covid",
    "load_crop_counties",
    "load_crop_segments",
    "load_lucas",
    "load_lucas_districts",
    "load_milk",
    "load_nc_neighbours",
    "load_nc_outlines",
    "load_nc_sids",
    "load_prefecture_outlines",
    "load_prefectures",
    "load_sfie",
    "load_swiss",
    "load_us_counties",
    "load_us_county_neighbours",
]

_COVID_DATES = ("2021-04-21", "2020-03-19")


def _folder() -> Path:
    """The data are inside the installed package, or in ``data/`` in a checkout."""
    package = Path(__file__).resolve().parent
    packed = package / "_data"
    return packed if packed.is_dir() else package.parent / "data"


def _read(name: str, text: tuple[str, ...] = ("pref_code", "fips")) -> pd.DataFrame:
    return pd.read_csv(_folder() / f"{name}.csv", dtype=dict.fromkeys(text, str), encoding="utf-8")


def load_milk() -> pd.DataFrame:
    """Household spending on fresh milk in 43 small areas of the United States.

    From Arora and Lahiri (1997), with the major areas of You and Chapman (2006).

    Returns
    -------
    pandas.DataFrame
        A row for each small area.

        - ``major_area``: the group of small areas, 1 to 4.
        - ``small_area``: the area's number, 1 to 43.
        - ``sample_size``: the size of the area's sample.
        - ``direct_estimate``: the survey's estimate of mean spending.
        - ``std_error``: its standard error.
        - ``cv``: its coefficient of variation.

    Examples
    --------
    >>> load_milk().shape
    (43, 6)
    """
    return _read("milk")


def load_baseball() -> pd.DataFrame:
    """The first 45 at-bats of 18 players in 1970, and how their season went on.

    From Efron and Morris (1975).

    Returns
    -------
    pandas.DataFrame
        A row for each player.

        - ``player``: his name.
        - ``hits``, ``at_bats``: his hits in the first at-bats, and the number of those, 45.
        - ``remaining_at_bats``: his at-bats in the rest of the season.
        - ``remaining_average``: his batting average over those.

    Examples
    --------
    >>> load_baseball()["player"].iloc[0]
    'Roberto Clemente'
    """
    return _read("baseball_efron_morris")


def load_crop_segments() -> pd.DataFrame:
    """Corn and soybeans in 37 sampled segments of farmland in 12 counties of Iowa.

    From Battese, Harter and Fuller (1988), with the outlier in Hardin county kept.

    Returns
    -------
    pandas.DataFrame
        A row for each segment.

        - ``county_id``: its county, the key to :func:`load_crop_counties`.
        - ``corn_ha``, ``soybeans_ha``: hectares of each crop, by the survey.
        - ``corn_pixels``, ``soybeans_pixels``: satellite pixels classified as each crop.

    Examples
    --------
    >>> load_crop_segments().shape
    (37, 5)
    """
    return _read("bhf_crop_segments")


def load_crop_counties() -> pd.DataFrame:
    """Sizes and satellite means of the 12 counties of :func:`load_crop_segments`.

    From Battese, Harter and Fuller (1988).

    Returns
    -------
    pandas.DataFrame
        A row for each county.

        - ``county_id``, ``county``: its number and name.
        - ``n_sample_segments``, ``n_population_segments``: its segments, sampled and in all.
        - ``mean_corn_pixels``, ``mean_soybeans_pixels``: pixels per segment, over all segments.

    Examples
    --------
    >>> load_crop_counties().shape
    (12, 6)
    """
    return _read("bhf_crop_counties")


def load_sfie() -> pd.DataFrame:
    """Household spending in Japan's 47 prefectural capitals, 2008 to 2019.

    From the Family Income and Expenditure Survey; edited from SSDSE-B-2022, National Statistics
    Center, Japan. It is the survey that Sugasawa and Kubokawa analyse, but not their extract.

    Returns
    -------
    pandas.DataFrame
        A row for each capital and year. Spending is in yen per household per month, averaged
        over the year, for households of two or more people.

        - ``pref_code``: the prefecture's code as text, ``"01"`` to ``"47"``.
        - ``prefecture``, ``prefecture_ja``: its name in English and in Japanese.
        - ``year``: the year of the survey.
        - ``total``: all consumption spending.
        - ``food``, ``housing``, ``utilities``, ``furniture``, ``clothing``, ``health``,
          ``transport_communication``, ``education``, ``recreation``, ``other``: its ten parts.

    Examples
    --------
    >>> load_sfie().query("year == 2014").shape
    (47, 15)
    """
    return _read("sfie_capital_cities_2008_2019")


def load_prefectures() -> pd.DataFrame:
    """Population and school leavers of Japan's 47 prefectures.

    Edited from SSDSE-B-2022, National Statistics Center, Japan.

    Returns
    -------
    pandas.DataFrame
        A row for each prefecture.

        - ``pref_code``: its code as text, ``"01"`` to ``"47"``.
        - ``prefecture``, ``prefecture_ja``: its name in English and in Japanese.
        - ``population_2015``: its population at the 2015 census.
        - ``pop_under15_2015``, ``pop_15_64_2015``, ``pop_65plus_2015``: the same by age, without
          people of unknown age.
        - ``hs_graduates_2014``: people who finished high school in 2014.
        - ``hs_graduates_advancing_2014``: those of them who went on to higher education.

    Examples
    --------
    >>> load_prefectures()["pref_code"].iloc[0]
    '01'
    """
    return _read("japan_prefectures")


def load_prefecture_outlines() -> pd.DataFrame:
    """Outlines of Japan's prefectures for maps: one ring each, without outlying islands.

    From Saito Tsutomu's package ``japanmap``, under the Apache License 2.0.

    Returns
    -------
    pandas.DataFrame
        A row for each vertex.

        - ``pref_code``: the prefecture's code as text, ``"01"`` to ``"47"``.
        - ``vertex``: the place of the vertex in its ring, from 0.
        - ``lon``, ``lat``: degrees east and north.

    Examples
    --------
    >>> load_prefecture_outlines()["pref_code"].nunique()
    47
    """
    return _read("japan_prefecture_outlines")


def load_covid(date: str = "2021-04-21") -> pd.DataFrame:
    """Cumulative PCR tests for COVID-19 in Japan's 47 prefectures.

    Edited from figures of the Ministry of Health, Labour and Welfare, Japan. The people tested
    are not a random sample.

    Parameters
    ----------
    date : {"2021-04-21", "2020-03-19"}
        The first appears to be the day that Hirose, Ghosh and Ghosh analyse. The second is an
        early day with provisional figures, small samples and eight prefectures with no positive.

    Returns
    -------
    pandas.DataFrame
        A row for each prefecture.

        - ``pref_code``: its code as text, ``"01"`` to ``"47"``.
        - ``prefecture``, ``prefecture_ja``: its name in English and in Japanese.
        - ``date``: the day, as text.
        - ``positive``, ``tested``: people found positive, and people tested, up to that day.
          In 2020 ``tested`` is missing for Chiba, Kanagawa and Shizuoka.
        - ``population_2015``: its population at the 2015 census.
        - ``second_source_agrees`` (2020 only): 0 where a second copy of the figures differs.

    Raises
    ------
    InputError
        If there is no table for ``date``.

    Examples
    --------
    >>> load_covid("2020-03-19")["tested"].isna().sum().item()
    3
    """
    if date not in _COVID_DATES:
        choices = " or ".join(map(repr, _COVID_DATES))
        raise InputError(f"There is no COVID table for date={date!r}. Choose {choices}.")
    return _read(f"covid_pcr_{date.replace('-', '_')}")


def load_swiss() -> pd.DataFrame:
    """All 2,896 Swiss municipalities: a population in which the truth is known.

    From the R package ``sampling``.

    Returns
    -------
    pandas.DataFrame
        A row for each municipality.

        - ``municipality_id``, ``municipality``: its number and name.
        - ``canton``, ``region``: the numbers of its canton (1 to 26) and region (1 to 7).
        - ``population``, ``households``: its people and households.
        - ``total_area``: its area in hectares.
        - ``building_area``, ``industrial_area``, ``wood_area``, ``cultivated_area``: the hectares
          in each use. One municipality has a ``building_area`` of 0.

    Examples
    --------
    >>> load_swiss()["canton"].nunique()
    26
    """
    return _read("swiss_municipalities")


def load_lucas() -> pd.DataFrame:
    """All 25,357 single-family homes sold in Lucas County, Ohio, from 1993 to 1998.

    From the Lucas County Auditor, by way of the R package ``spData``.

    Returns
    -------
    pandas.DataFrame
        A row for each sale.

        - ``price``: the price of the sale.
        - ``assessed_value``: the assessed value. It nearly equals the price, so a model that
          uses it looks better than it would with ordinary covariates.
        - ``living_area``, ``lot_size``: the sizes of the home and its lot, probably in square feet.
        - ``year_built``, ``sale_year``: the years in which it was built and sold.
        - ``rooms``: its number of rooms.
        - ``garage``: 1 if it has a garage, and otherwise 0.
        - ``x``, ``y``: metres east and north on the Ohio North State Plane (EPSG 2834).

    Examples
    --------
    >>> load_lucas().shape
    (25357, 10)
    """
    return _read("lucas_house_sales")


def load_lucas_districts() -> pd.DataFrame:
    """The 23,828 sales of `load_lucas` that lie in 88 districts, as a population to sample from.

    The source has no districts, so we make them. A district is a square of 2 km with at least 40
    sales, and `saelib.report.district_map` draws them.

    Returns
    -------
    pandas.DataFrame
        The columns of `load_lucas`, and three more.

        - ``home``: a number that identifies the sale.
        - ``district``: its square, named as on a chessboard, from A1 in the south-west.
        - ``block``: the number of its square of 400 m, which serves as a cluster.

    Examples
    --------
    >>> homes = load_lucas_districts()
    >>> homes["district"].nunique(), homes["block"].nunique()
    (88, 1526)
    """
    homes = load_lucas().rename_axis("home").reset_index()
    column, row = ((homes[axis] // 2000).astype(int) for axis in "xy")
    homes["district"] = column.map(lambda k: chr(ord("A") + k - 247)) + (row - 102).astype(str)
    homes = homes[homes.groupby("district")["home"].transform("size") >= 40]
    block = homes.groupby([homes["x"] // 400, homes["y"] // 400]).ngroup()
    return homes.assign(block=block).reset_index(drop=True)


def load_us_counties() -> pd.DataFrame:
    """Turnout in 3,107 counties of the United States at the presidential election of 1980.

    From Pace and Barry (1997), by way of the R package ``spData``.

    Returns
    -------
    pandas.DataFrame
        A row for each county. The figures are per person of voting age.

        - ``fips``: the county's code as text. Its first two digits are the state.
        - ``turnout``: votes cast. It exceeds 1 in a few counties.
        - ``college``: a measure of education, which is too high to count college degrees.
        - ``homeownership``, ``income``: home ownership and income.

    Examples
    --------
    >>> load_us_counties()["fips"].iloc[0]
    '01001'
    """
    return _read("us_counties_1980")


def load_us_county_neighbours() -> pd.DataFrame:
    """The 9,063 pairs of counties of `load_us_counties` that touch. Four counties touch none.

    Returns
    -------
    pandas.DataFrame
        A row for each pair, with the codes of the two counties in ``area`` and ``neighbour``.

    Examples
    --------
    >>> load_us_county_neighbours().shape
    (9063, 2)
    """
    return _read("us_counties_1980_edges", ("area", "neighbour"))


def load_nc_sids() -> pd.DataFrame:
    """Births and sudden infant deaths in the 100 counties of North Carolina, in two periods.

    From Cressie (1991) and Cressie and Read (1985), by way of the R package ``spData``.

    Returns
    -------
    pandas.DataFrame
        A row for each county.

        - ``fips``, ``county``: its code as text, and its name.
        - ``births_74``, ``sids_74``, ``nonwhite_births_74``: its births, its sudden infant
          deaths, and the births that were recorded as non-white, from 1974 to 1978.
        - ``births_79``, ``sids_79``, ``nonwhite_births_79``: the same from 1979 to 1984.
        - ``lon``, ``lat``: its longitude and latitude.

    Examples
    --------
    >>> int(load_nc_sids()["sids_74"].sum())
    667
    """
    return _read("nc_sids")


def load_nc_neighbours() -> pd.DataFrame:
    """The 246 pairs of neighbouring counties of `load_nc_sids`, each listed in both directions.

    Returns
    -------
    pandas.DataFrame
        The codes of the two counties, in ``area`` and ``neighbour``.

    Examples
    --------
    >>> load_nc_neighbours().shape
    (492, 2)
    """
    return _read("nc_sids_edges", ("area", "neighbour"))


def load_nc_outlines() -> dict[str, Any]:
    """Simplified outlines of the counties of `load_nc_sids`, for `saelib.report.plot_map`.

    Returns
    -------
    dict
        A GeoJSON FeatureCollection, whose features have the properties ``fips`` and ``county``.

    Examples
    --------
    >>> load_nc_outlines()["features"][0]["properties"]
    {'fips': '37001', 'county': 'Alamance'}
    """
    return dict(json.loads((_folder() / "nc_counties.geojson").read_bytes()))
