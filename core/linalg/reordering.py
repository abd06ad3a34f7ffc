"""An order for the factor of a mesh whose nodes stay numbered as they are."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from .graph import Graph, Index
from .matrix import BlockMatrix
from .ordering import dissect
from .tree import EliminationTree, analyse


@dataclass(frozen=True, eq=False)
class Reordering:
    tree: EliminationTree
    order: Ints  # (n,) the node in each place; the pinned ones keep theirs
    graph: Graph  # between places
    edges: Ints  # (e,) the mesh's edge that each of the graph's is
    flipped: Bools  # (e,) its ends have changed their order

    @staticmethod
    def of(graph: Graph, rest: Floats, free: int, width: int) -> "Reordering":
        dissection = dissect(graph, rest, arange(free))
        order = np.append(dissection.order, arange(free, graph.size))
        places = np.argsort(order)
        a, b = places[graph.low], places[graph.high]
        low, high = np.minimum(a, b), np.maximum(a, b)
        edges = np.argsort(low * graph.size + high)
        graph = Graph(graph.size, low[edges].astype(Index), high[edges].astype(Index))
        return Reordering(analyse(graph, dissection, width), order, graph, edges, (a > b)[edges])

    def applied(self, matrix: BlockMatrix) -> BlockMatrix:
        blocks = matrix.blocks.take(self.edges, axis=0)
        blocks[self.flipped] = blocks[self.flipped][:, [0, 3, 6, 1, 4, 7, 2, 5, 8]]
        ends = (2 * self.edges[:, None] + (self.flipped[:, None] ^ arange(2))).ravel()
        return BlockMatrix(
            self.graph,
            matrix.free,
            matrix.inertia[self.order],
            blocks,
            _taken(matrix.volume_gradients, ends),
            _taken(matrix.bulk, self.order),
            _taken(matrix.grounding, self.order),
        )


def _taken(values: Floats, rows: Ints) -> Floats:
    """A term that the matrix lacks stays empty."""
    return values.take(rows, axis=0) if len(values) else values
