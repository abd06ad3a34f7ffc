"""Which tetrahedra add to which nodes and edges, and patching that where a cut has been."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Bools, Floats, Ints, arange
from ...geometry.graphs import group
from ...linalg.graph import Graph, Index, gather_map


@dataclass(frozen=True, eq=False)
class Maps:
    order: Ints  # (m,) the given cell in each row
    corners: Ints  # (m, 4) of each row, sorted
    graph: Graph
    edges: Ints  # (m, 6) of each row
    node_map: tuple[Ints, Ints]
    edge_map: tuple[Ints, Ints]
    shapes: Floats  # (m, 9) the gradients of corners 1 to 3. Corner 0 has minus their sum.

    @staticmethod
    def of(cells: Ints, laws: Ints, rest: Floats) -> "Maps":
        order, size = np.lexsort((cells.min(1), laws)), len(rest)
        corners = np.sort(cells[order], axis=1).astype(Index)
        graph, edges = Graph.of_cells(corners, size)
        maps = gather_map(corners.ravel(), size), gather_map(edges, len(graph.low))
        edges = edges.reshape(-1, 6).astype(Index)
        return Maps(order, corners, graph, edges, *maps, _shape_gradients(rest, corners))

    def patched(self, kept: Ints, cells: Ints, rest: Floats, heirs: Ints, altered: Bools) -> "Maps":
        """For the `kept` cells, which now have the corners `cells`. Nothing else is sorted again.

        Cells with no `altered` node have the `heirs` of their old corners, in the same order.
        """
        numbers, size = np.full(len(self.order), -1, np.int64), len(altered)
        numbers[kept] = arange(len(kept))
        rows = np.flatnonzero(numbers[self.order] >= 0)
        order, edges = numbers[self.order[rows]], self.edges.take(rows, axis=0)
        corners = heirs.astype(Index).take(self.corners.take(rows, axis=0))
        a, b, c, d = altered[cells].T
        changed = np.flatnonzero((a | b | c | d)[order])
        corners[changed] = np.sort(cells[order[changed]], axis=1)
        shapes = self.shapes.take(rows, axis=0)
        shapes[changed] = _shape_gradients(rest, corners[changed])
        fresh, fresh_edges = Graph.of_cells(corners[changed], size)

        used = np.zeros(len(self.graph.low) + 1, bool)
        edges[changed] = len(self.graph.low)
        used[edges] = True
        old = np.flatnonzero(used[:-1])
        old_keys = heirs[self.graph.low[old]] * size + heirs[self.graph.high[old]]
        fresh_keys = fresh.low.astype(np.int64) * size + fresh.high
        keys = np.sort(np.append(old_keys, fresh_keys), kind="stable")  # merges the two runs
        keys = keys[np.diff(keys, prepend=-1) > 0]
        renumbered = np.zeros(len(used), Index)
        renumbered[old] = np.searchsorted(keys, old_keys)
        edges = renumbered.take(edges)
        edges[changed] = np.searchsorted(keys, fresh_keys)[fresh_edges].reshape(-1, 6)
        graph = Graph(size, *(ends.astype(Index) for ends in np.divmod(keys, size)))
        maps = _counted(corners, size), _counted(edges, len(keys))
        return Maps(order, corners, graph, edges, *maps, shapes)


def _shape_gradients(rest: Floats, corners: Ints) -> Floats:
    a, b, c = (rest[corners[:, k]] - rest[corners[:, 0]] for k in (1, 2, 3))
    normals = np.hstack([np.cross(b, c), np.cross(c, a), np.cross(a, b)])
    return normals / np.einsum("ij,ij->i", a, normals[:, :3])[:, None]


def _counted(targets: Ints, count: int) -> tuple[Ints, Ints]:
    """A `gather_map`, in one pass."""
    starts, items = group(targets, count)
    return starts.astype(Index), items.astype(Index)
