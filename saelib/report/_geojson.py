"""A choropleth of the user's own areas, from GeoJSON, a GeoDataFrame or a GIS file."""

import json
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named, suggestion, warn
from saelib._frames import as_pandas, id_text, table_column
from saelib._numerics import Array
from saelib.report._maps import draw_choropleth
from saelib.report._outlines import across_date_line, anticlockwise, as_geojson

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
    shapes = across_date_line(_shapes(_features(as_geojson(geojson, key, layer)), key))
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


def _features(source: Any) -> list[Any]:
    if isinstance(source, str | os.PathLike):
        try:
            source = json.loads(Path(source).expanduser().read_bytes())
        except (OSError, ValueError, RecursionError) as error:
            raise InputError(f"Cannot read {str(source)[:200]!r} as GeoJSON: {error}") from None
    features = source.get("features") if isinstance(source, Mapping) else None
    if not isinstance(features, list | tuple) or not features:
        raise InputError("geojson must be a FeatureCollection with at least one feature.")
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, Mapping) or not isinstance(
            feature.get("properties") or {}, Mapping
        ):
            raise InputError(f"Entry {number} of the GeoJSON is not a feature.")
    return list(features)


def _shapes(features: list[Any], key: str | None) -> dict[Hashable, list[Array]]:
    """Features that share an id are parts of one area."""
    shapes: dict[Hashable, list[Array]] = {}
    for number, feature in enumerate(features, 1):
        if feature.get("geometry", ...) is None:  # GeoJSON allows a feature with no place
            continue
        properties = feature.get("properties") or {}
        area = feature.get("id") if key is None else properties.get(key)
        if area is None and key is None:
            raise InputError(
                f"Feature {number} has no id. Name the property that holds it with key=. "
                f"Its properties are {listing(properties) or 'empty'}."
            )
        if area is None:
            advice = suggestion(key, properties) if properties and key not in properties else ""
            raise InputError(f"Feature {number} has no property {key!r}. {advice}".strip())
        try:
            shapes.setdefault(id_text(area), []).extend(_rings(feature["geometry"]))
        except (KeyError, TypeError, ValueError, IndexError):
            raise InputError(
                f"The geometry of {named('area', [area])} is not a valid Polygon or MultiPolygon."
            ) from None
    return shapes


def _rings(geometry: Any) -> list[Array]:
    """Outer rings anticlockwise and holes clockwise, however the file has them."""
    if geometry["type"] == "GeometryCollection":
        rings = [ring for part in geometry["geometries"] for ring in _rings(part)]
    else:
        coordinates, rings = geometry["coordinates"], []
        for polygon in {"Polygon": [coordinates], "MultiPolygon": coordinates}[geometry["type"]]:
            for k, positions in enumerate(polygon):
                ring = np.array([(p[0], p[1]) for p in positions], dtype=float)
                if len(ring) < 3 or not np.isfinite(ring).all():
                    raise ValueError("not a ring")
                rings.append(ring if anticlockwise(ring) == (k == 0) else ring[::-1])
    if not rings:
        raise ValueError("no rings")
    return rings
