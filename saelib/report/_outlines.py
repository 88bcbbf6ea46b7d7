"""Maps that cross the 180th meridian."""

import numpy as np

from saelib._files import Rings, anticlockwise
from saelib._numerics import Array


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
