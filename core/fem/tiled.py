"""Tetrahedra on the host: eight at a time in vector registers, added straight into the matrix."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints, arange
from ..device.compiler import inline
from ..device.kernel import HostKernel, host_kernel
from ..device.lanes import LANES
from ..device.matrices import NOTHING, Mat
from ..device.memory import fixed
from ..device.tables import fetch, number, rows_at, tiled
from ..device.tables import matrix as read_matrix
from ..device.tiles import add_to_rows, gather_numbers, write_rows
from ..device.wide import some
from ..linalg.graph import Graph, Index
from ..linalg.matrix import BlockMatrix
from ..linalg.runs import add_spares, clear, places_for, runs_of
from ..materials.law import Law, per_law
from .cell import (
    BETA,
    LAMBDA,
    MU,
    SHARE,
    VOLUME,
    Constants,
    first_shape,
    gradient_of,
    response_of,
    swelling_of,
    volume_change,
)

LEAST_RUN = 400  # cells
# The rows of a tile's indices: its nodes, where it adds to nodes and to edges, and its cell.
CORNERS, AT_NODES, AT_EDGES, CELL = 0, 4, 8, 14
CONSTANTS = 9  # among a tile's numbers, after the gradients of three corners


class Tiles:
    """The cells of one law, sorted by their lowest node."""

    def __init__(self, law: Law, cells: Any, edges: Ints, order: Ints, graph: Graph) -> None:
        """`cells` are corners, shapes and constants. `order` is each one's number in the body."""
        corners, shapes, constants = cells
        starts, bounds = runs_of(corners[:, 0], graph.size, LEAST_RUN)
        at_nodes, self._nodes = places_for(corners, starts, bounds)
        at_edges, self._edges = places_for(edges, starts, np.searchsorted(graph.low, bounds))
        counts = -(-np.diff(starts) // LANES)
        self._law, self._runs = law, np.append(0, np.cumsum(counts, dtype=np.int64))
        # A run's last tile is filled with copies of its last cell, which add to a spare of waste.
        runs = np.repeat(arange(len(counts)), LANES * counts)
        wanted = arange(len(runs)) + (starts[:-1] - LANES * self._runs[:-1])[runs]
        rows = np.minimum(wanted, starts[1:][runs] - 1)
        indices = np.hstack([corners, at_nodes, at_edges, order[:, None].astype(Index)])[rows]
        waste = rows < wanted
        indices[waste, AT_NODES:AT_EDGES] = (
            graph.size + len(self._nodes.targets) + runs[waste, None]
        )
        indices[waste, AT_EDGES:CELL] = (
            len(graph.low) + len(self._edges.targets) + runs[waste, None]
        )
        numbers = tiled(np.hstack([shapes, constants]), len(corners), rows)
        self._tiles = fixed((tiled(indices, len(rows), arange(len(rows))), numbers))

    def add_volume_changes(self, x: Floats, v: Floats, changes: Floats) -> None:
        """To (n, 1) `changes`."""
        spare = self._spare(self._nodes, 1)
        _add_volume_changes(len(self._runs) - 1, self._runs, self._tiles, x, v, changes, spare)
        add_spares(self._nodes.targets, spare, changes)

    def add_terms(self, motion: Any, forces: Floats, matrix: BlockMatrix, is_first: bool) -> None:
        """`motion` is x, v, the frequency and the nodes' strains. The first law clears the sums."""
        sums = forces, matrix.blocks, matrix.volume_gradients.reshape(-1, 6)
        kinds = self._nodes, self._edges, self._edges
        spares = tuple(
            self._spare(kind, total.shape[1], len(total) > 0)
            for kind, total in zip(kinds, sums, strict=True)
        )
        owned = self._nodes.bounds, self._edges.bounds, is_first
        evaluate = _kernels(self._law)[0]
        evaluate(len(self._runs) - 1, self._runs, self._tiles, motion, owned, sums, spares)
        for kind, spare, total in zip(kinds, spares, sums, strict=True):
            if len(total):
                add_spares(kind.targets, spare, total)

    def write_stress(self, x: Floats, out: Floats) -> None:
        _kernels(self._law)[1](len(self._tiles[0]), self._tiles, x, out)

    def _spare(self, spares: Any, width: int, is_used: bool = True) -> Floats:
        return np.zeros((is_used * (len(spares.targets) + len(self._runs)), width))


@inline
def _describe(tiles: Any, t: int) -> tuple[Mat, Constants]:
    table = tiles[1]
    mu, lam = number(table, t, CONSTANTS + MU), number(table, t, CONSTANTS + LAMBDA)
    beta, share = number(table, t, CONSTANTS + BETA), number(table, t, CONSTANTS + SHARE)
    return read_matrix(table, t), (number(table, t, CONSTANTS + VOLUME), mu, lam, beta, share)


@inline
def _gradient(field: Floats, tiles: Any, t: int, shapes: Mat) -> Mat:
    a, b = fetch(field, tiles[0], t, CORNERS), fetch(field, tiles[0], t, CORNERS + 1)
    c, d = fetch(field, tiles[0], t, CORNERS + 2), fetch(field, tiles[0], t, CORNERS + 3)
    return gradient_of((a, b, c, d), shapes)


@host_kernel(grain=1)
def _add_volume_changes(
    run: int, runs: Ints, tiles: Any, x: Floats, v: Floats, changes: Floats, spare: Floats
) -> None:
    for t in range(runs[run], runs[run + 1]):
        shapes, constants = _describe(tiles, t)
        rate = _gradient(v, tiles, t, shapes) if some(constants[BETA] > 0.0) else NOTHING
        change = volume_change(_gradient(x, tiles, t, shapes), rate, constants)
        for k in range(4):
            add_to_rows(changes, spare, rows_at(tiles[0], t, AT_NODES + k), change)


@per_law
def _kernels(law: Law) -> tuple[HostKernel, HostKernel]:
    """For forces and for stress, with the law compiled in."""
    response, block, von_mises = response_of(law), law.block, law.von_mises
    firsts, seconds = (0, 0, 0, 1, 1, 2), (1, 2, 3, 2, 3, 3)

    def evaluate(
        run: int, runs: Ints, tiles: Any, motion: Any, owned: Any, sums: Any, spares: Any
    ) -> None:
        (x, v, frequency, node_strains), (nodes, edges, is_first) = motion, owned
        has_bulk = len(node_strains) > 0
        if is_first:
            clear(sums[0], nodes[run], nodes[run + 1])
            clear(sums[1], edges[run], edges[run + 1])
            clear(sums[2], has_bulk * edges[run], has_bulk * edges[run + 1])
        for t in range(runs[run], runs[run + 1]):
            shapes, constants = _describe(tiles, t)
            f, strains = _gradient(x, tiles, t, shapes), 0.0
            rate = _gradient(v, tiles, t, shapes) if some(constants[BETA] > 0.0) else NOTHING
            if has_bulk:
                swelling = swelling_of(f, shapes, constants)
                for k in range(4):
                    strains += gather_numbers(node_strains, rows_at(tiles[0], t, CORNERS + k))
                for k in range(6):
                    ends = swelling[seconds[k]], swelling[firsts[k]]
                    add_to_rows(sums[2], spares[2], rows_at(tiles[0], t, AT_EDGES + k), ends)
            forces, tangent = response(f, rate, shapes, constants, frequency, strains)
            for k in range(4):
                add_to_rows(sums[0], spares[0], rows_at(tiles[0], t, AT_NODES + k), forces[k])
            corners = (first_shape(shapes),) + shapes  # noqa: RUF005
            for k in range(6):
                stiffness = block(tangent, corners[firsts[k]], corners[seconds[k]])
                add_to_rows(sums[1], spares[1], rows_at(tiles[0], t, AT_EDGES + k), stiffness)

    def stress(t: int, tiles: Any, x: Floats, out: Floats) -> None:
        shapes, constants = _describe(tiles, t)
        value = von_mises(_gradient(x, tiles, t, shapes), constants[MU], constants[LAMBDA])
        write_rows(out, out, rows_at(tiles[0], t, CELL), value)

    return HostKernel(evaluate, 1, law.name), HostKernel(stress, 64, law.name)
