"""Maps from GeoPandas and from GIS files, and across the 180th meridian."""

import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from shapely import MultiPolygon, Polygon, box

from saelib import InputError, report

VALUES = pd.Series({"02": 2.0, "01": 1.0})


def outlines(*shapes):
    return geopandas.GeoDataFrame({"code": ["01", "02"]}, geometry=list(shapes), crs=4326)


def drawn(source, values=VALUES, **options):
    """Each area's value, with its western and eastern ends."""
    ax = report.plot_map(values, source, ax=Figure().subplots(), **{"key": "code"} | options)
    (filled,) = ax.collections
    ends = [tuple(path.get_extents().intervalx) for path in filled.get_paths()]
    return dict(zip(filled.get_array().tolist(), ends, strict=True))


def test_every_source_gives_the_same_map(tmp_path):
    frame, right = outlines(box(0, 0, 1, 1), box(1, 0, 3, 1)), {1: (0, 1), 2: (1, 3)}
    for name in ("areas.shp", "areas.gpkg", "areas.shp.zip"):
        frame.to_file(tmp_path / name, driver="GPKG" if "gpkg" in name else "ESRI Shapefile")
        assert drawn(tmp_path / name) == right
    assert drawn(frame) == drawn(frame.set_index("code")) == right
    assert drawn(frame.set_index("code"), key=None) == right
    assert drawn(frame, pl.DataFrame({"code": ["02", "01"], "estimate": [2, 1]})) == right


def test_a_file_that_needs_a_choice_or_cannot_be_read(tmp_path):
    path = tmp_path / "areas.gpkg"
    for width, layer in enumerate(("old", "new"), 2):
        outlines(box(0, 0, 1, 1), box(1, 0, width, 1)).to_file(path, layer=layer)
    with pytest.raises(InputError, match="layer="):
        drawn(path)
    with pytest.raises(InputError, match=r"key=.*'code'"):
        drawn(path, layer="new", key=None)
    assert drawn(path, layer="new")[2] == (1, 3)
    (tmp_path / "broken.shp").write_text("not a shapefile")
    with pytest.raises(InputError, match="Cannot read"):
        drawn(tmp_path / "broken.shp")


@pytest.mark.parametrize(
    "islands",
    [
        MultiPolygon([box(177, -18, 180, -16), box(-180, -18, -178, -16)]),
        Polygon([(177, -18), (-178, -18), (-178, -16), (177, -16)]),
        Polygon([(-178, -18), (-178, -16), (177, -16), (177, -18)]),
    ],
)
def test_areas_that_cross_the_date_line(islands):
    assert drawn(outlines(islands, box(-175, -20, -172, -19))) == {1: (177, 182), 2: (185, 188)}


def test_a_map_of_the_world_keeps_its_cut():
    west = MultiPolygon([box(x, 0, x + 60, 10) for x in np.arange(-180, 0, 70)])
    east = MultiPolygon([box(30, 0, 180, 10)])
    assert drawn(outlines(west, east)) == {1: (-180, 20), 2: (30, 180)}
