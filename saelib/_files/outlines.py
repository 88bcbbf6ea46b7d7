"""The outlines of areas, from GeoJSON, a GeoDataFrame or a GIS file."""

import json
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from saelib._errors import InputError, check_choice, listing, named, suggestion
from saelib._frames import id_text
from saelib._numerics import Array

Rings = dict[Hashable, list[Array]]
_GIS_FILES = (".shp", ".gpkg", ".zip")
OUTLINE_FILES = (".geojson", ".json", *_GIS_FILES)


def read_outlines(source: Any, key: str | None, layer: str | None = None) -> Rings:
    """The rings of each area, under its id as text. `key` names the property that holds the id."""
    return _shapes(_features(_as_geojson(source, key, layer)), key)


def _as_geojson(source: Any, key: str | None, layer: str | None) -> Any:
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


def anticlockwise(ring: Array) -> bool:
    x, y = (ring - ring[0]).T
    return bool(x[:-1] @ y[1:] > x[1:] @ y[:-1])
