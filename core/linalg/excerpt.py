"""A few nodes' rows of the matrix, written out in full."""

import numpy as np
from scipy.sparse import csr_array

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.graphs import expand
from .matrix import BlockMatrix


def rows_at(matrix: BlockMatrix, rotations: Floats, nodes: Ints) -> csr_array:
    """(3 k, 3 free): the rows of Rᵀ A R for these free nodes."""
    backs = rotations.reshape(-1, 3, 3)  # matrices are stored by columns, so these are Rᵀ
    owners, others, edges, lower = _entries(matrix, nodes)
    blocks = matrix.blocks[edges].reshape(-1, 3, 3)
    blocks[~lower] = blocks[~lower].swapaxes(1, 2)
    own = matrix.inertia[nodes, None, None] * np.eye(3)
    if len(matrix.grounding):
        own += matrix.grounding[nodes].reshape(-1, 3, 3).swapaxes(1, 2)
    rows = _spelled(backs, nodes, owners, others, backs[nodes[owners]] @ blocks, backs[nodes] @ own)
    if not len(matrix.bulk):
        return rows
    around = np.unique(np.append(nodes, others))
    owners, others, edges, lower = _entries(matrix, around)
    gradients = matrix.volume_gradients[2 * edges + lower, None]
    swelling = _spelled(backs, around, owners, others, gradients, np.zeros((len(around), 1, 3)))
    pressed = swelling[:, unknowns_of(nodes)].multiply(matrix.bulk[around, None])
    return rows + pressed.T.tocsr() @ swelling


def unknowns_of(nodes: Ints) -> Ints:
    return (3 * nodes[:, None] + arange(3)).ravel()


def _entries(matrix: BlockMatrix, nodes: Ints) -> tuple[Ints, Ints, Ints, Bools]:
    """For each edge at the nodes: which of them, its other end, the edge, and if that is lower."""
    starts, middles, neighbours, edges = matrix.graph.rows
    owners, steps = expand((starts[nodes + 1] - starts[nodes]).astype(np.int64))
    k = starts[nodes][owners] + steps
    others, edges = neighbours[k].astype(np.int64), edges[k].astype(np.int64)
    return owners, others, edges, k < middles[nodes][owners]


def _spelled(
    backs: Floats, nodes: Ints, owners: Ints, others: Ints, blocks: Floats, sums: Floats
) -> csr_array:
    """Rows of blocks that act on differences, with the diagonal that gives them these `sums`."""
    each, height = arange(len(nodes)), blocks.shape[1]
    blocks = np.vstack([blocks, sums - np.add.reduceat(blocks, np.searchsorted(owners, each))])
    owners, others = np.append(owners, each), np.append(others, nodes)
    free = others < len(backs)
    blocks = blocks[free] @ backs[others[free]].swapaxes(1, 2)
    rows = np.repeat(height * owners[free, None] + arange(height), 3)
    columns = np.tile(3 * others[free, None] + arange(3), height).ravel()
    return csr_array((blocks.ravel(), (rows, columns)), (height * len(nodes), 3 * len(backs)))
