"""From the user's neighbours to the row-standardised matrix W, with the areas in a given order."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from saelib._errors import InputError, listing, named, warn
from saelib._frames import id_text
from saelib._numerics import Mask, Rows
from saelib.area._neighbours.links import Links, read_links


def neighbour_matrix(
    neighbours: Any, areas: pd.Index, key: Hashable | None = None, *, others: bool = False
) -> sparse.csr_array:
    """W for these areas, which must be distinct. A row sums to 1, or to 0 for an island.

    Ids are matched as text, so 1 matches "1" but not "01". In outlines the ids are looked for
    under `key`, which by default is the name of `areas`. With `others`, the neighbours may name
    further areas, whose links are left out.
    """
    links = read_links(neighbours, areas.name if key is None else key)
    i, j = _positions(links, areas, others)
    weight = np.ones(len(i)) if links.weight is None else links.weight
    inside = (i >= 0) & (j >= 0)
    i, j, weight = i[inside], j[inside], weight[inside]
    if (wrong := ~(np.isfinite(weight) & (weight >= 0))).any():
        raise InputError(
            f"A weight in neighbours is missing, negative or not a number for "
            f"{named('area', areas[np.unique(i[wrong])])}. Give weights of zero or more."
        )
    if (own := (i == j) & (weight > 0)).any():
        warn(
            f"neighbours pairs {named('area', areas[np.unique(i[own])])} with itself. An area is "
            "not its own neighbour, so these pairs are left out."
        )
    pairs = pd.DataFrame({"i": i, "j": j, "weight": weight})[i != j].drop_duplicates()
    if (twice := pairs.duplicated(["i", "j"])).any():
        raise InputError(
            f"neighbours gives different weights to the same neighbour of "
            f"{named('area', areas[pairs['i'][twice].unique()])}. Keep one row for each pair."
        )
    if not links.directed:
        opposite = pairs.rename(columns={"i": "j", "j": "i"})
        pairs = pd.concat([pairs, opposite]).drop_duplicates(["i", "j"])
    pairs = pairs[pairs["weight"] > 0]
    if not len(pairs):
        advice = " If outlines have gaps between them, use find_neighbours with tolerance=."
        raise InputError("neighbours links no two areas." + advice * links.complete)
    i, j, weight = (pairs[name].to_numpy() for name in ("i", "j", "weight"))
    share = weight / np.bincount(i, weight)[i]
    return sparse.csr_array((share, (i, j)), shape=(len(areas), len(areas)))


def islands(W: sparse.csr_array) -> Mask:
    """The areas that have no neighbour."""
    return np.diff(W.indptr) == 0


def _positions(links: Links, areas: pd.Index, others: bool) -> tuple[Rows, Rows]:
    """Where the two ends of each link are among the areas."""
    known = _as_text(areas)
    if known.has_duplicates:
        raise InputError(
            f"The data write {named('area', known[known.duplicated()])} both as a number and as "
            "text. Give each area one id."
        )
    given = _as_text([*links.area, *links.neighbour, *links.listed])
    places = known.get_indexer(given)
    unknown, absent = given[places < 0].unique(), known.difference(given, sort=False)
    if links.heading and _as_text(links.heading).isin(known).any():
        raise InputError(
            f"The first line of the file of neighbours holds the ids {listing(links.heading)}. "
            "Put a line of column names above it, such as area,neighbour."
        )
    if len(unknown) and not (others and (places >= 0).any() and not _twin(unknown, absent)):
        raise InputError(_unknown_ids(unknown, absent, none_match=bool((places < 0).all())))
    if links.complete and len(absent):
        raise InputError(
            f"neighbours does not include {named('area', absent)} of the data. Add them, or give "
            "a table of pairs, in which an area that is not listed has no neighbours."
        )
    count = len(links.area)
    return places[:count], places[count : 2 * count]


def _as_text(ids: Sequence[Any] | pd.Index) -> pd.Index:
    return pd.Index([id_text(one) for one in ids], dtype=object)


def _twin(unknown: pd.Index, absent: pd.Index) -> tuple[str, str] | None:
    """An id of each kind that differ only in spaces, leading zeros or letter case."""
    loosely = {name.strip().lstrip("0").casefold(): name for name in absent}
    for name in unknown:
        if (twin := loosely.get(name.strip().lstrip("0").casefold())) is not None:
            return name, twin
    return None


def _unknown_ids(unknown: pd.Index, absent: pd.Index, none_match: bool) -> str:
    fault = f"neighbours names {named('area', unknown)}, which the data do not have."
    if twin := _twin(unknown, absent):
        return f"{fault} The data write {twin[0]!r} as {twin[1]!r}. Write the ids alike in both."
    if none_match:
        return (
            f"{fault} The ids of the data are {listing(absent)}. Name the column that holds the "
            "same ids as neighbours with area=."
        )
    return (
        f"{fault} Add a row for each such area, with the direct estimate empty, or remove it "
        "from neighbours."
    )
