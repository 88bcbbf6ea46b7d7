"""Every way of giving neighbours leads to the same matrix, and a faulty one is named."""

import json
from types import SimpleNamespace

import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely
from numpy.testing import assert_allclose
from shapely import box

from saelib import InputError, SaeWarning
from saelib.area._neighbours import find_neighbours, islands, neighbour_matrix

AREAS = pd.Index(["03", "01", "04", "02"], name="code")
W = np.array([[0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 0], [0.5, 0.5, 0, 0]])
ONCE = pd.DataFrame({"a": ["01", "02"], "b": ["02", "03"]})
LISTS = {"01": ["02"], "02": ["01", "03"], "03": ["02"], "04": []}
# The second box shares no corner with its neighbours.
SHAPES = [box(0, 0, 1, 3), box(1, 1, 2, 2), box(2, 0, 3, 3), box(3.1, 0, 4, 1)]
OUTLINES = geopandas.GeoDataFrame({"code": list(LISTS)}, geometry=SHAPES, crs=4326)
FORMS = {
    "once": ONCE,
    "twice and repeated": pd.concat([ONCE, ONCE, ONCE.rename(columns={"a": "b", "b": "a"})]),
    "polars": pl.from_pandas(ONCE),
    "pairs": [("01", "02"), ("03", "02")],
    "array": ONCE.to_numpy(),
    "mapping": LISTS,
    "one-sided mapping": {"02": {"01", "03"}},
    "series": pd.Series(LISTS),
    "libpysal": SimpleNamespace(
        neighbors=LISTS, weights={k: [1.0] * len(v) for k, v in LISTS.items()}
    ),
    "matrix": pd.DataFrame(W > 0, index=AREAS, columns=AREAS).sort_index(),
    "outlines": OUTLINES,
    "outlines by index": OUTLINES.set_index("code").rename_axis(None),
    "geojson": OUTLINES.__geo_interface__,
}


def dense(neighbours, areas=AREAS):
    return neighbour_matrix(neighbours, areas).toarray()


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_matrix(form):
    assert_allclose(dense(FORMS[form]), W)
    assert list(islands(neighbour_matrix(FORMS[form], AREAS))) == [False, False, True, False]


def test_files_are_read(tmp_path):
    ONCE.to_csv(tmp_path / "pairs.csv", index=False)
    (tmp_path / "map.geojson").write_text(json.dumps(OUTLINES.__geo_interface__))
    OUTLINES.to_file(tmp_path / "map.gpkg")
    for name in ("pairs.csv", "map.geojson", "map.gpkg"):
        assert_allclose(dense(tmp_path / name), W)
    with pytest.raises(InputError, match="find_neighbours"):
        dense(tmp_path / "map.gpkg", AREAS.rename("district"))
    assert_allclose(dense(find_neighbours(tmp_path / "map.gpkg", key="code")), W)


def test_weights_and_their_direction_are_kept():
    assert_allclose(dense(ONCE.assign(weight=[1, 3]))[3], [0.75, 0.25, 0, 0])
    one_way = dense({"04": {"01": 2.0}})
    assert one_way[2, 1] == one_way.sum() == 1


def test_a_pair_of_an_area_with_itself_is_left_out_with_a_warning():
    with pytest.warns(SaeWarning, match="'04' with itself"):
        assert_allclose(dense(LISTS | {"04": ["04"]}), W)


@pytest.mark.parametrize(
    ("neighbours", "message"),
    [
        (LISTS | {"09": []}, "names area '09'.*direct estimate empty"),
        ([(1, 2)], "write '1' as '01'"),
        ([("x", "y")], "with area="),
        (OUTLINES[:3], "does not include area '04'"),
        (ONCE.assign(c=1), "Keep two columns"),
        (ONCE.assign(b=["02", None]), "lacks an id in row 1"),
        (ONCE.assign(weight=[1, -1]), "negative.*'02'"),
        (pd.concat([ONCE.assign(weight=1), ONCE.assign(weight=2)]), "different weights"),
        (ONCE[:0], "links no two areas"),
        ({"01": "02"}, "list of ids"),
        (W, "without area ids"),
        (None, "two columns of area ids"),
    ],
)
def test_faults_are_named(neighbours, message):
    with pytest.raises(InputError, match=message):
        dense(neighbours)


def test_the_tolerance_closes_gaps():
    assert len(find_neighbours(OUTLINES, key="code", tolerance=0.09)) == 2
    assert len(find_neighbours(OUTLINES, key="code", tolerance=0.11)) == 3


def test_borders_agree_with_shapely():
    rng = np.random.default_rng(1)
    corners = rng.uniform(0, 10, (60, 1, 2)) + rng.normal(0, 1, (60, 3, 2))
    triangles = shapely.polygons(corners)
    found = find_neighbours(geopandas.GeoDataFrame(geometry=triangles), tolerance=0.1)
    borders = shapely.boundary(triangles)
    expected = np.argwhere(np.triu(shapely.distance(borders[:, None], borders) <= 0.1, 1))
    assert found.astype(int).to_numpy().tolist() == expected.tolist()


def test_a_file_keeps_its_ids_as_typed_and_needs_a_heading(tmp_path):
    path, areas = tmp_path / "pairs.csv", pd.Index(["1.10", "1.1", "2.0"])
    path.write_text("from,to\n1.10,2.0\n")
    assert dense(path, areas)[0].tolist() == [0, 0, 1]
    path.write_text("north,south\nsouth,east\neast,west\n")
    with pytest.raises(InputError, match="line of column names"):
        dense(path, pd.Index(["north", "south", "east", "west"]))
    path.write_text("01,02\n02,03\n")
    with pytest.raises(InputError, match="line of column names"):
        dense(path)
    FORMS["matrix"].astype(int).to_csv(path)
    assert_allclose(dense(path), W)
