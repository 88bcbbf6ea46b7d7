"""An order of elimination that keeps the factors of a sparse symmetric matrix sparse.

Nested dissection cuts the matrix's graph in two along a thin separator, eliminates each half by
the same rule, and the separator last. For the graph of a map with m areas, the factors then have
about m log m entries. Each separator, and each piece too small to cut, is one dense front.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from saelib._numerics.arrays import Rows

_LEAF = 72  # Below this size, dense algebra is quicker than cutting again.


@dataclass(frozen=True, eq=False)
class Front:
    """A block of rows, `own`, and the later rows that it touches, `border`, in the new order.

    `children` pairs each front that is eliminated into this one with the places of its border
    here. The matrix's `entries` go into the `cells` of the flattened front.
    """

    own: slice
    border: Rows
    children: tuple[tuple[int, Rows], ...]
    entries: Rows
    cells: Rows

    @property
    def size(self) -> int:
        return self.own.stop - self.own.start + len(self.border)


class Dissection:
    """The plan for all matrices with one symmetric pattern, which includes the diagonal.

    A matrix is given by its values at (`rows`, `columns`), of which `diagonal` picks the diagonal.
    """

    def __init__(self, pattern: sparse.csr_array) -> None:
        graph = sparse.csr_array(pattern != 0, dtype=float)
        graph.sort_indices()
        self.rows, self.columns = (np.asarray(v, dtype=np.intp) for v in graph.nonzero())
        self.diagonal = np.flatnonzero(self.rows == self.columns)
        blocks: list[tuple[Rows, list[int]]] = []
        _dissect(graph, np.arange(graph.shape[0]), blocks)
        self.order = np.concatenate([nodes for nodes, _ in blocks])
        self.place = np.argsort(self.order)
        self.fronts = _fronts(blocks, self.place[self.rows], self.place[self.columns])


def _dissect(
    graph: sparse.csr_array, nodes: Rows, blocks: list[tuple[Rows, list[int]]]
) -> list[int]:
    """Append the blocks of this graph, children first, and return those that have no parent."""
    separator, children = nodes, []
    if len(nodes) > _LEAF and (side := _sides(graph)) is not None:
        for half in (np.flatnonzero(side < 0), np.flatnonzero(side > 0)):
            children += _dissect(graph[half][:, half], nodes[half], blocks)
        separator = nodes[side == 0]
    if not len(separator):
        return children
    blocks.append((separator, children))
    return [len(blocks) - 1]


def _sides(graph: sparse.csr_array) -> Rows | None:
    """−1 and 1 for two halves with no link between them, and 0 for the separator."""
    count, component = csgraph.connected_components(graph, connection="weak")
    if count > 1:
        reached = np.cumsum(np.bincount(component))
        return np.where(component <= np.abs(reached[:-1] - len(component) / 2).argmin(), -1, 1)
    # The nodes at one distance from a remote node separate the nearer from the further ones.
    best, lowest, start = None, np.inf, 0
    for _ in range(3):
        level = csgraph.dijkstra(graph, indices=start, unweighted=True).astype(np.intp)
        start, sizes = int(level.argmax()), np.bincount(level)
        before, after = np.cumsum(sizes) - sizes, len(level) - np.cumsum(sizes)
        cost = sizes[1:-1] / (before * after)[1:-1]
        if len(cost) and cost.min() < lowest:
            best, lowest = np.sign(level - 1 - cost.argmin()), cost.min()
    if best is not None:
        best[(best == 0) & (graph @ (best > 0) == 0)] = -1
    return best


def _fronts(blocks: list[tuple[Rows, list[int]]], i: Rows, j: Rows) -> list[Front]:
    """An entry (i, j) belongs to the front that eliminates the earlier of the two."""
    first = np.minimum(i, j)
    by_first = np.argsort(first, kind="stable")
    ends = np.cumsum([0, *(len(nodes) for nodes, _ in blocks)])
    cuts = np.searchsorted(first[by_first], ends)
    fronts: list[Front] = []
    for k, (_, children) in enumerate(blocks):
        entries = by_first[cuts[k] : cuts[k + 1]]
        members = np.unique(np.concatenate([i[entries], *(fronts[c].border for c in children)]))
        cells = members.searchsorted(i[entries]) * len(members) + members.searchsorted(j[entries])
        places = tuple((c, members.searchsorted(fronts[c].border)) for c in children)
        border = members[members >= ends[k + 1]]
        fronts.append(Front(slice(ends[k], ends[k + 1]), border, places, entries, cells))
    return fronts
