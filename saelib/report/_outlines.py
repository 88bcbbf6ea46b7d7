"""Outlines from a GeoDataFrame or a GIS file, and maps that cross the 180th meridian."""

import os
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np

from saelib._errors import InputError, check_choice, listing
from saelib._numerics import Array

Rings = dict[Hashable, list[Array]]
_GIS_FILES = (".shp", ".gpkg", ".zip")


def as_geojson(source: Any, key: str | None, layer: str | None) -> Any:
    """A GeoDataFrame or a GIS file as a FeatureCollection. Anything else is passed on."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in _GIS_FILES:
        source = _read(Path(source).expanduser(), key, layer)
    elif layer is not None:
        raise InputError("layer= applies only to the path of a GeoPackage or a zipped shapefile.")
    if key is not None and hasattr(source, "columns") and key in source.index.names:
        source = source.reset_index(drop=key in source.columns)
    return getattr(source, "__geo_interface__", source)


def _read(path: Path, key: str | None, layer: str | None) -> Any:
    try:
        import geopandas
    except ImportError:
        raise InputError(
            f"Reading {path.name} needs GeoPandas. Install it with: pip install geopandas"
        ) from None
    if not path.is_file():
        raise InputError(f"There is no file {str(path)!r}.")
    try:
        layers = geopandas.list_layers(path).dropna(subset="geometry_type")["name"].tolist()
        if layer is None and len(layers) != 1:
            raise InputError(
                f"{path.name} has {len(layers)} layers with outlines ({listing(layers)}). "
                "Choose one with layer=."
            )
        check_choice("layer", layer or layers[0], layers)
        frame = geopandas.read_file(path, layer=layer or layers[0])
    except (OSError, RuntimeError) as error:
        raise InputError(
            f"Cannot read {str(path)!r}: {error} A shapefile needs its .shx and .dbf files too."
        ) from error
    if key is None:  # the rows of a file have only numbers, which might match ids by chance
        raise InputError(
            f"Name the column of {path.name} that holds the area ids with key=. Its columns are "
            f"{listing(frame.columns.drop(frame.geometry.name))}."
        )
    return frame


def across_date_line(shapes: Rings) -> Rings:
    """Move outlines east by 360° where that brings the two sides of the 180th meridian together."""
    points = np.vstack([ring for rings in shapes.values() for ring in rings])
    if (np.abs(points).max(axis=0) > (180.001, 90)).any() or np.ptp(points[:, 0]) <= 180:
        return shapes
    whole = {area: [_unbroken(ring) for ring in rings] for area, rings in shapes.items()}
    spans = sorted((r[:, 0].min(), r[:, 0].max()) for rings in whole.values() for r in rings)
    west, east = np.array(spans).T
    east = np.maximum.accumulate(east)
    gaps = west[1:] - east[:-1]
    # The map is cut at its widest gap. A map of the world has no wide gap, and keeps its cut.
    if not len(gaps) or gaps.max() < max(west[0] + 360 - east[-1], 60):
        return whole
    cut, turn = west[gaps.argmax() + 1], np.array([360, 0])
    return {
        area: [ring + turn if ring[:, 0].min() < cut else ring for ring in rings]
        for area, rings in whole.items()
    }


def _unbroken(ring: Array) -> Array:
    """A ring that steps from 179° to −179° goes on to 181°. One around a pole is left alone."""
    steps = np.abs(np.diff(ring[:, 0]))
    if not (steps > 180).any() or (np.abs(ring[:, 0]) >= 180).all():
        return ring
    x = np.unwrap(ring[:, 0], period=360)
    if abs(x[-1] - x[0]) > 180:
        return ring
    moved = np.column_stack([x + 360 * (x.min() < -180), ring[:, 1]])
    return moved if anticlockwise(moved) == anticlockwise(ring) else moved[::-1]


def anticlockwise(ring: Array) -> bool:
    x, y = (ring - ring[0]).T
    return bool(x[:-1] @ y[1:] > x[1:] @ y[:-1])
