"""Choropleth maps: a core that fills any polygons, and the book's two maps drawn with it."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from saelib._errors import InputError, listing, named
from saelib._frames import as_numbers
from saelib._numerics import Array
from saelib.datasets import load_lucas_districts, load_prefecture_outlines
from saelib.report._fonts import drawable
from saelib.report._style import COLORS

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.colors import Normalize

#: Each area's rings of (x, y) vertices. A hole runs the opposite way to the ring around it.
Shapes = Mapping[Hashable, Sequence[Array]]

_OKINAWA = "47"
_INSET_CENTRE, _INSET_SIZE, _INSET_ZOOM = np.array([131.6, 39.6]), np.array([4.0, 3.6]), 3


def prefecture_map(
    values: pd.Series,
    *,
    label: str,
    ax: "Axes | None" = None,
    limits: tuple[float, float] | None = None,
    center: float | None = None,
    cmap: str | None = None,
    colorbar: bool = True,
) -> "Axes":
    """Colour Japan's 47 prefectures by a value, with Okinawa enlarged in an inset.

    Parameters
    ----------
    values
        Indexed by `pref_code`, the text ``"01"`` to ``"47"``, in any order. A prefecture that
        is absent, or whose value is missing, is hatched.
    label
        What the colours measure, with its unit.
    ax
        The axes to draw on, which are returned. The default is a new figure.
    limits
        The ends of the colour scale, to share it between maps. Arrows on the colour bar mark
        values beyond them. The default is the range of the values.
    center
        A neutral value, such as 0 for a change. The colours then diverge from it.
    cmap
        A matplotlib colour map. The defaults suit colour-blind readers.
    colorbar
        Whether to draw the colour bar.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> from saelib.datasets import load_prefectures
    >>> people = load_prefectures().set_index("pref_code")["population_2015"]
    >>> ax = prefecture_map(people / 1e6, label="people (millions)", ax=Figure().subplots())
    """
    shapes: dict[Hashable, list[Array]] = {
        code: [ring.sort_values("vertex")[["lon", "lat"]].to_numpy()]
        for code, ring in load_prefecture_outlines().groupby("pref_code")
    }
    (island,) = shapes[_OKINAWA]
    middle = (island.min(axis=0) + island.max(axis=0)) / 2
    shapes[_OKINAWA] = [_INSET_CENTRE + _INSET_ZOOM * (island - middle)]
    ax = draw_choropleth(
        shapes,
        values,
        label=label,
        ax=ax,
        limits=limits,
        center=center,
        cmap=cmap,
        colorbar=colorbar,
    )
    corners = _INSET_CENTRE + _INSET_SIZE / 2 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])
    ax.fill(*corners.T, fill=False, edgecolor=COLORS["grey"], linewidth=0.6)
    ax.text(_INSET_CENTRE[0], corners[2, 1] + 0.2, f"Okinawa ×{_INSET_ZOOM}", ha="center", size=8)
    ax.set_aspect(1 / np.cos(np.radians(37)))  # a degree of longitude is the shorter here
    return ax


def district_map(
    values: pd.Series,
    *,
    label: str,
    ax: "Axes | None" = None,
    limits: tuple[float, float] | None = None,
    center: float | None = None,
    cmap: str | None = None,
    colorbar: bool = True,
) -> "Axes":
    """Colour the districts of `saelib.datasets.load_lucas_districts`, with their names on the axes.

    `values` is indexed by district, and the options are those of `prefecture_map`.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> prices = load_lucas_districts().groupby("district")["price"].mean()
    >>> ax = district_map(prices, label="mean price (dollars)", ax=Figure().subplots())
    """
    square = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]])
    shapes: dict[Hashable, list[Array]] = {
        name: [square + np.array([ord(name[0]) - ord("A"), int(name[1:])])]
        for name in load_lucas_districts()["district"].unique()
    }
    ax = draw_choropleth(
        shapes,
        values,
        label=label,
        ax=ax,
        limits=limits,
        center=center,
        cmap=cmap,
        colorbar=colorbar,
    )
    ax.set_axis_on()
    ax.grid(False)
    ax.set_xticks(range(16), list("ABCDEFGHIJKLMNOP"))
    ax.set_yticks(range(1, 13))
    ax.tick_params(labelsize=8)
    return ax


def draw_choropleth(
    shapes: Shapes,
    values: pd.Series,
    *,
    label: str,
    ax: "Axes | None" = None,
    limits: tuple[float, float] | None = None,
    center: float | None = None,
    cmap: str | None = None,
    colorbar: bool = True,
) -> "Axes":
    """Fill each area's rings by its value, joined by key. The options are `prefecture_map`'s."""
    import matplotlib.pyplot as plt
    from matplotlib.collections import PatchCollection
    from matplotlib.patches import Patch, PathPatch
    from matplotlib.path import Path

    numbers = _aligned(values, list(shapes))
    known = ~np.isnan(numbers)
    norm = _scale(numbers[known], limits, center)
    if ax is None:
        ax = plt.subplots(figsize=(5.5, 5), layout="constrained")[1]

    outlines = [
        Path.make_compound_path(*(Path(np.vstack([r, r[:1]]), closed=True) for r in rings))
        for rings in shapes.values()
    ]
    filled = PatchCollection(
        [PathPatch(outlines[k]) for k in np.flatnonzero(known)],
        cmap=cmap or ("cividis" if center is None else "PuOr_r"),
        norm=norm,
        edgecolor="#C8C8C8",
        linewidth=0.25,
    )
    filled.set_array(numbers[known])
    ax.add_collection(filled)
    if not known.all():
        blank = Patch(facecolor="white", edgecolor=COLORS["grey"], hatch="//////", linewidth=0.25)
        for k in np.flatnonzero(~known):
            patch = PathPatch(outlines[k])
            patch.update_from(blank)
            patch.set_transform(ax.transData)
            ax.add_patch(patch)
        ax.legend([blank], ["No value"], loc="lower right", frameon=False)
    if colorbar:
        low, high = filled.get_clim()
        below, above = (numbers < low).any(), (numbers > high).any()
        extend = ("neither", "min", "max", "both")[below + 2 * above]
        (text,), font = drawable([label])
        ax.figure.colorbar(filled, ax=ax, shrink=0.7, extend=extend).set_label(text, **font)
    ax.margins(0.02)
    ax.autoscale_view()
    ax.set_aspect("equal")
    ax.set_axis_off()
    return ax


def _aligned(values: pd.Series, keys: list[Hashable]) -> Array:
    """The values in the order of the keys, with NaN where there is none."""
    if not isinstance(values, pd.Series):
        raise InputError(f"values must be a Series indexed by area, not a {type(values).__name__}.")
    index, drawn = values.index, set(keys)
    if unknown := [key for key in index if key not in drawn]:
        raise InputError(
            f"The map has no outline for {named('area', unknown)}. Its areas are {listing(keys)}."
        )
    numbers = as_numbers(values)
    for rows, fault in [
        (index.duplicated(), "has more than one value"),
        (values.notna().to_numpy() & ~np.isfinite(numbers), "is not a finite number"),
    ]:
        if rows.any():
            raise InputError(f"values {fault} for {named('area', index[rows].unique())}.")
    if np.isnan(numbers).all():
        raise InputError("Every value is missing, so there is nothing to map.")
    return pd.Series(numbers, index=index).reindex(keys).to_numpy()


def _scale(numbers: Array, limits: tuple[float, float] | None, center: float | None) -> "Normalize":
    from matplotlib.colors import Normalize, TwoSlopeNorm

    if limits is None:
        middle = (numbers.min() + numbers.max()) / 2 if center is None else center
        reach = np.abs(numbers - middle).max() or abs(middle) / 10 or 1.0
        limits = min(middle - reach, numbers.min()), max(middle + reach, numbers.max())
    if np.shape(limits) != (2,) or not -np.inf < limits[0] < limits[1] < np.inf:
        raise InputError(f"limits must be two finite numbers, the smaller first, not {limits!r}.")
    if center is None:
        return Normalize(*limits)
    if not limits[0] < center < limits[1]:
        raise InputError(f"center={center!r} must lie between the limits {limits!r}.")
    return TwoSlopeNorm(center, *limits)
