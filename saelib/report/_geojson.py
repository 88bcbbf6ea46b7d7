"""A choropleth of the user's own areas, from GeoJSON, a GeoDataFrame or a GIS file."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, named, warn
from saelib._files import read_outlines
from saelib._frames import as_pandas, id_text, table_column
from saelib.report._maps import draw_choropleth
from saelib.report._outlines import across_date_line

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_map(
    table: pd.DataFrame | pd.Series,
    geojson: str | os.PathLike[str] | Mapping[str, Any] | pd.DataFrame,
    *,
    key: str | None = None,
    column: str | None = None,
    label: str | None = None,
    ax: "Axes | None" = None,
    limits: tuple[float, float] | None = None,
    center: float | None = None,
    cmap: str | None = None,
    colorbar: bool = True,
    layer: str | None = None,
) -> "Axes":
    """Colour your own areas by a column of the table.

    Ids are matched as text, so 1 matches ``"1"`` but not ``"01"``. An area with no outline is
    an error. An outline with no row is hatched, and named in a warning. Areas on both sides
    of the 180th meridian are drawn next to each other.

    Parameters
    ----------
    table
        A table of estimates, or a Series, indexed by area. A polars or pyarrow table has no
        index, so it holds the ids in a column with the name `key`.
    geojson
        Polygons and multipolygons: a GeoJSON FeatureCollection as a dict, a GeoDataFrame, or the
        local path of a GeoJSON file, a shapefile (zipped or not) or a GeoPackage.
    key
        The property or column that holds the area id. The default is each feature's own ``id``,
        or the index of a GeoDataFrame.
    column, label
        The table's column to show, by default `estimate`, and the colour bar's label, by default
        the column's name.
    ax, limits, center, cmap, colorbar
        As in `prefecture_map`.
    layer
        The layer to draw, if the file has several.

    Examples
    --------
    >>> triangle = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [0, 1], [0, 0]]]}
    >>> feature = {"type": "Feature", "id": "North", "properties": {}, "geometry": triangle}
    >>> outlines = {"type": "FeatureCollection", "features": [feature]}
    >>> ax = plot_map(pd.Series({"North": 0.3}), outlines, label="poverty rate")
    """
    if (converted := as_pandas(table)) is not table:
        if key not in converted.columns:
            raise InputError("This table has no index, so key= must name its column of area ids.")
        table = converted.set_index(key)
    if isinstance(table, pd.Series):
        if column is not None:
            raise InputError("column= applies to a table, not to a Series.")
        column = "value" if table.name is None else str(table.name)
        table = table.to_frame(column)
    column = "estimate" if column is None else column
    values = pd.Series(table_column(table, column), index=[id_text(area) for area in table.index])
    shapes = across_date_line(read_outlines(geojson, key, layer))
    ax = draw_choropleth(
        shapes,
        values,
        label=column if label is None else label,
        ax=ax,
        limits=limits,
        center=center,
        cmap=cmap,
        colorbar=colorbar,
    )
    if absent := [area for area in shapes if area not in values.index]:
        warn(f"The table has no row for {named('area', absent)} of the map, drawn hatched.")
    points = np.vstack([ring for rings in shapes.values() for ring in rings])
    if (np.abs(points).max(axis=0) <= (540, 90)).all():  # degrees, and not a projection
        latitude = (points[:, 1].min() + points[:, 1].max()) / 2
        ax.set_aspect(1 / np.cos(np.radians(min(abs(latitude), 80))))
    return ax
