"""Find the areas whose outlines touch, without a geometry library."""

import math
import numbers
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from saelib._errors import InputError
from saelib._files import Rings, read_outlines
from saelib._numerics import Array, Mask, Rows

_ROUNDING = 1e-9  # of the width of the map
_SEGMENTS_AT_ONCE = 20_000


def find_neighbours(
    outlines: Any,
    *,
    key: str | None = None,
    tolerance: float = 0.0,
    layer: str | None = None,
) -> pd.DataFrame:
    """List the pairs of areas whose borders meet, even if only at a corner (queen contiguity).

    The result has the columns `area` and `neighbour`, with the ids as text and each pair once.
    Pass it as ``neighbours=``. You can first add rows, such as a ferry route to an island.

    Parameters
    ----------
    outlines, key, layer
        The polygons, the property that holds their ids, and the layer, as in `report.plot_map`.
    tolerance
        Borders that are no further apart than this, in the units of the coordinates, count as
        meeting. Use it if simplifying the outlines has left gaps between them.

    Examples
    --------
    >>> def square(name, x):
    ...     ring = [[x, 0], [x + 1, 0], [x + 1, 1], [x, 1], [x, 0]]
    ...     return {"id": name, "geometry": {"type": "Polygon", "coordinates": [ring]}}
    >>> find_neighbours({"features": [square("a", 0), square("b", 1), square("c", 5)]})
      area neighbour
    0    a         b
    """
    if not isinstance(tolerance, numbers.Real) or not 0 <= float(tolerance) < math.inf:
        raise InputError(f"tolerance must be a distance of zero or more, not {tolerance!r}.")
    shapes = read_outlines(outlines, key, layer)
    names, pairs = np.array(list(shapes), dtype=object), touching(shapes, tolerance)
    return pd.DataFrame({"area": names[pairs[:, 0]], "neighbour": names[pairs[:, 1]]})


def touching(shapes: Rings, tolerance: float = 0.0) -> Rows:
    """The positions in `shapes` of each pair whose borders meet or cross, one pair in each row."""
    rings = [(k, ring) for k, own in enumerate(shapes.values()) for ring in own]
    if not rings:
        raise InputError("None of the features has an outline.")
    owner = np.concatenate([np.full(len(ring), k) for k, ring in rings])
    start = np.vstack([ring for _, ring in rings])
    end = np.vstack([np.roll(ring, -1, axis=0) for _, ring in rings])
    tolerance = max(tolerance, _ROUNDING * np.ptp(start, axis=0).max())
    middle, length = (start + end) / 2, np.hypot(*(end - start).T)
    tree, found = KDTree(middle), []
    for first in range(0, len(owner), _SEGMENTS_AT_ONCE):
        part = slice(first, first + _SEGMENTS_AT_ONCE)
        # If two segments meet, their middles are within the length of the longer one.
        near = tree.query_ball_point(middle[part], length[part] + 2 * tolerance)
        one = first + np.repeat(np.arange(len(near)), [len(others) for others in near])
        other = np.fromiter(chain.from_iterable(near), dtype=np.intp, count=len(one))
        differ = owner[one] != owner[other]
        one, other = one[differ], other[differ]
        meet = _meet(start[one], end[one], start[other], end[other], tolerance)
        found.append(np.unique(np.sort([owner[one[meet]], owner[other[meet]]], axis=0).T, axis=0))
    return np.unique(np.vstack(found), axis=0)


def _meet(a: Array, b: Array, c: Array, d: Array, tolerance: float) -> Mask:
    """Whether the segments ab and cd cross, or come within the tolerance of each other."""
    gaps = [_distance(a, c, d), _distance(b, c, d), _distance(c, a, b), _distance(d, a, b)]
    boxes = (np.minimum(a, b) <= np.maximum(c, d)) & (np.minimum(c, d) <= np.maximum(a, b))
    cross = (_side(a, c, d) * _side(b, c, d) < 0) & (_side(c, a, b) * _side(d, a, b) < 0)
    return (cross & boxes.all(axis=1)) | (np.min(gaps, axis=0) <= tolerance)


def _side(point: Array, start: Array, end: Array) -> Array:
    along, to = end - start, point - start
    return np.sign(along[:, 0] * to[:, 1] - along[:, 1] * to[:, 0])


def _distance(point: Array, start: Array, end: Array) -> Array:
    along, to = end - start, point - start
    squared = (along**2).sum(axis=1)
    share = np.clip((along * to).sum(axis=1) / np.where(squared > 0, squared, 1), 0, 1)
    return np.hypot(*(to - share[:, None] * along).T)
