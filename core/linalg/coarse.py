"""A lattice of few nodes that a body's nodes follow linearly, and the body's matrix as it sees it.

Each cube of the lattice is six tetrahedra (Kuhn 1960), so every affine motion is reproduced. A
corner has one coarse node for each connected part of the mesh around it, so parts that are only
near each other move apart freely. A last, pinned coarse node stands for all the pinned nodes.

Stiffness is projected (Galerkin). Mass and bulk compliance are lumped at the coarse nodes instead,
which keeps the matrix definite where a coarse node carries few nodes, and keeps it from locking.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, triu

from ..arrays import Floats, Ints, arange
from ..backend.compiler import inline, routine
from ..backend.kernel import host_kernel
from ..backend.matrices import NOTHING, Mat, load_matrix, plus, save_matrix, times, transpose
from ..backend.memory import fixed
from ..backend.vectors import ZERO, Vec, add_scaled, load, save, scale, sub
from ..geometry.graphs import root, unite
from ..geometry.soup import voxels
from .graph import Graph, Index
from .matrix import BlockMatrix
from .ordering import dissect
from .sparse import Sparse
from .tree import EliminationTree, analyse

SLIGHT = 1e-6  # a smaller weight is rounding, at a node that lies on a face of the lattice
TASKS = 16


@dataclass(frozen=True, eq=False)
class Coarse:
    graph: Graph
    tree: EliminationTree
    spread: Sparse  # P, from the coarse nodes to the body's
    gather: Sparse  # Pᵀ
    frames: Floats  # (n, 9) identities: it is the body's nodes that are turned
    across: float  # nodes along a cube

    @staticmethod
    def of(graph: Graph, rest: Floats, free: int, width: int, across: float) -> "Coarse":
        """A cube of the lattice holds about `across`³ nodes."""
        weights, places = _interpolation(graph, rest, free, _spacing(rest, across**3))
        count = len(places) - 1
        dissection = dissect(_coupled(graph, weights), places, arange(count))
        weights = weights[:, np.append(dissection.order, count)]
        coupled = _coupled(graph, weights)
        tree = analyse(coupled, dissection, width)
        frames = fixed(np.tile(np.eye(3).ravel(), (count, 1)))
        return Coarse(coupled, tree, Sparse(weights), Sparse(weights.T), frames, across)

    def matrix_of(self, fine: BlockMatrix) -> BlockMatrix:
        """`fine` is on the host."""
        size, gather = self.graph.size, csr_array(self.gather.rows[::-1])
        result = BlockMatrix.zeros(self.graph, size - 1, bool(len(fine.bulk)))
        result.inertia = gather @ fine.inertia
        if len(fine.bulk):
            result.bulk = _reciprocals(gather @ _reciprocals(fine.bulk))
        if len(fine.grounding):
            result.grounding = gather @ fine.grounding
        _project(
            TASKS,
            (fine.graph.rows, fine.blocks, fine.volume_gradients, fine.grounding),
            self.spread.rows,
            self.gather.rows,
            (self.graph.rows, result.blocks, result.volume_gradients),
            np.empty((TASKS, size), Index),
        )
        return result


def _reciprocals(values: Floats) -> Floats:
    """With 0 for a node that has no bulk stiffness, and so no pressure."""
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0.0)


def _spacing(points: Floats, crowd: float) -> float:
    """The side of the cubes in which the typical point is one of a `crowd`."""
    spacing = float(np.ptp(points, axis=0).prod() * crowd / len(points)) ** (1 / 3)
    for _ in range(4):
        counts = np.unique(voxels(points, spacing, 0.382), return_counts=True)[1]
        spacing *= (crowd * len(points) / float(counts @ counts)) ** (1 / 3)
    return spacing


def _interpolation(graph: Graph, rest: Floats, free: int, spacing: float) -> tuple[Any, Floats]:
    """P, and where each coarse node is in the lattice."""
    low, extent = rest.min(axis=0), np.ptp(rest, axis=0)
    cubes = np.maximum(np.round(extent / spacing), 1.0)
    within = (rest[:free] - low) * (cubes / extent)
    cube = np.minimum(np.floor(within), cubes - 1.0)
    axes = np.argsort(cube - within, axis=1, kind="stable")
    weights = -np.diff(np.take_along_axis(within - cube, axes, 1), prepend=1.0, append=0.0)
    weights *= weights > SLIGHT
    weights /= weights.sum(axis=1, keepdims=True)
    strides = np.array([1 << 42, 1 << 21, 1])
    corners = np.column_stack([cube.astype(np.int64) @ strides, strides[axes]]).cumsum(axis=1)

    parts = arange(corners.size)
    _join_parts(graph.low, graph.high, corners, parts)
    entries = np.flatnonzero(weights)
    leaders, columns = np.unique(parts[entries], return_inverse=True)
    pinned = arange(free, graph.size)
    rows = np.append(entries // 4, pinned)
    columns = np.append(columns, np.full(len(pinned), len(leaders), np.int64))
    values = np.append(weights.ravel()[entries], np.ones(len(pinned)))
    places = np.append(corners.ravel()[leaders], 0)[:, None] // strides % (1 << 21)
    return csr_array((values, (rows, columns)), (graph.size, len(places))), places.astype(float)


@routine
def _join_parts(low: Ints, high: Ints, corners: Ints, parts: Ints) -> None:
    """Give the same number to the corners that neighbouring nodes have in common."""
    for edge in range(len(low)):
        i, j = low[edge], high[edge]
        for a in range(4 if j < len(corners) else 0):
            for b in range(4):
                if corners[i, a] == corners[j, b]:
                    unite(parts, 4 * i + a, 4 * j + b)
    for k in range(len(parts)):
        parts[k] = root(parts, k)


def _coupled(graph: Graph, weights: Any) -> Graph:
    starts, _, neighbours, _ = graph.rows
    joined = csr_array((np.ones(len(neighbours)), neighbours, starts), (graph.size, graph.size))
    upper = triu(weights.T @ (joined @ weights + weights), 1, "csr")
    upper.sort_indices()
    low = np.repeat(np.arange(upper.shape[0], dtype=Index), np.diff(upper.indptr))
    return Graph(upper.shape[0], low, upper.indices.astype(Index))


@host_kernel(grain=1)
def _project(task: int, fine: Any, spread: Any, gather: Any, coarse: Any, edge_to: Ints) -> None:
    """Each coarse node sums the blocks of its edges to later nodes, and its own row of G."""
    (starts, middles, neighbours, edges), blocks, gradients, grounding = fine
    (firsts, _, others, coarse_edges), _, _ = coarse
    carried_at, carried, shares = gather
    count = len(firsts) - 1
    for own in range(task * count // TASKS, (task + 1) * count // TASKS):
        for k in range(firsts[own], firsts[own + 1]):
            edge_to[task, others[k]] = coarse_edges[k]
        into = own, edge_to[task], spread, coarse
        for entry in range(carried_at[own], carried_at[own + 1]):
            i, share = carried[entry], shares[entry]
            diagonal = times(share, load_matrix(grounding, i)) if len(grounding) else NOTHING
            own_gradient = ZERO
            for k in range(starts[i], starts[i + 1]):
                block, lower = times(share, load_matrix(blocks, edges[k])), k < middles[i]
                block, gradient = transpose(block) if lower else block, ZERO
                if len(gradients):
                    gradient = scale(share, load(gradients, 2 * edges[k] + lower))
                _share_out(into, neighbours[k], block, gradient)
                diagonal = plus(diagonal, times(-1.0, block))
                own_gradient = sub(own_gradient, gradient)
            _share_out(into, i, diagonal, own_gradient)


@inline
def _share_out(into: Any, j: int, block: Mat, gradient: Vec) -> None:
    """Add a column of the body's matrix to those of the coarse nodes that carry its node."""
    own, edge_to, (starts, carriers, weights), (_, blocks, gradients) = into
    for k in range(starts[j], starts[j + 1]):
        other, weight = carriers[k], weights[k]
        edge = edge_to[other]
        if other > own:
            save_matrix(blocks, edge, plus(load_matrix(blocks, edge), times(weight, block)))
        if len(gradients) and other != own:
            at = 2 * edge + (other < own)
            save(gradients, at, add_scaled(load(gradients, at), weight, gradient))
