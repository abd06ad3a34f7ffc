"""Tetrahedra on the host: eight at a time in SIMD lanes, added straight into the matrix."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...arrays import Bools, Floats, Ints, arange
from ...backend.compiler import inline
from ...backend.kernel import HostKernel, host_kernel
from ...backend.lanes import LANES
from ...backend.matrices import NOTHING, Mat
from ...backend.memory import fixed
from ...backend.simd import some
from ...backend.tables import fetch, number, rows_at, tiled
from ...backend.tables import matrix as read_matrix
from ...backend.tiles import add_to_rows, gather_numbers, write_rows
from ...linalg.graph import Graph, Index
from ...linalg.runs import add_spares, clear, places_for, runs_of
from ...materials.law import Law, per_law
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
    volume_change,
    volume_gradient_of,
)

LEAST_RUN = 400  # cells
# The rows of a tile's indices: its nodes, where it adds to nodes and to edges, and its cell.
CORNERS, AT_NODES, AT_EDGES, CELL = 0, 4, 8, 14
# A run has the start and the stop of its tiles, and of the nodes and edges that it clears.
TILES, NODES, EDGES, BODY = 0, 2, 4, 6
CONSTANTS = 9  # among a tile's numbers, after the gradients of three corners


@dataclass(frozen=True, eq=False)
class Tiles:
    """The cells of one law, of one body or of many. A thread takes a run of tiles at a time."""

    law: Law
    has_bulk: bool
    runs: Ints  # (r, 7)
    tables: tuple[Ints, Floats]  # indices and numbers
    node_spares: (
        Ints  # the node that each spare row belongs to. A row of waste for each run follows.
    )
    edge_spares: Ints

    @staticmethod
    def of(
        law: Law, cells: Any, edges: Ints, order: Ints, graph: Graph, has_bulk: bool, clears: bool
    ) -> "Tiles":
        """`cells` are corners, shapes and constants, sorted by their lowest node.

        `order` is each one's number in the body. The body's first law `clears` its sums.
        """
        corners, shapes, constants = cells
        starts, bounds = runs_of(corners[:, 0], graph.size, LEAST_RUN)
        at_nodes, nodes = places_for(corners, starts, bounds)
        at_edges, pairs = places_for(edges, starts, np.searchsorted(graph.low, bounds))
        counts = -(-np.diff(starts) // LANES)
        firsts = np.append(0, np.cumsum(counts, dtype=np.int64))
        # A run's last tile is filled with copies of its last cell, which add to a spare of waste.
        runs = np.repeat(arange(len(counts)), LANES * counts)
        wanted = arange(len(runs)) + (starts[:-1] - LANES * firsts[:-1])[runs]
        rows = np.minimum(wanted, starts[1:][runs] - 1)
        indices = np.hstack([corners, at_nodes, at_edges, order[:, None].astype(Index)])[rows]
        waste = rows < wanted
        indices[waste, AT_NODES:AT_EDGES] = graph.size + len(nodes.targets) + runs[waste, None]
        indices[waste, AT_EDGES:CELL] = len(graph.low) + len(pairs.targets) + runs[waste, None]
        numbers = tiled(np.hstack([shapes, constants]), len(corners), rows)
        ranges = firsts, clears * nodes.bounds, clears * pairs.bounds
        table = np.column_stack([*(e for r in ranges for e in (r[:-1], r[1:])), 0 * counts])
        tables = tiled(indices, len(rows), arange(len(rows))), numbers
        return Tiles(law, has_bulk, table, fixed(tables), nodes.targets, pairs.targets)

    @staticmethod
    def joined(parts: dict[int, "Tiles"], nodes: Ints, edges: Ints) -> "Tiles":
        """The `parts` of some bodies. Body b has `nodes[b]` to `nodes[b + 1]`, and edges alike."""
        runs: Any = np.vstack([part.runs for part in parts.values()])
        indices, numbers = map(
            np.concatenate, zip(*(p.tables for p in parts.values()), strict=True)
        )
        node_spares = np.concatenate([p.node_spares + nodes[b] for b, p in parts.items()])
        edge_spares = np.concatenate([p.edge_spares + edges[b] for b, p in parts.items()])
        tile = run = node_spare = edge_spare = 0
        for b, part in parts.items():
            own, count = indices[tile : tile + len(part.tables[0])], len(part.runs)
            for columns, starts, spares, first, total in (
                (slice(AT_EDGES), nodes, part.node_spares, node_spare, len(node_spares)),
                (slice(AT_EDGES, CELL), edges, part.edge_spares, edge_spare, len(edge_spares)),
            ):
                beyond = np.append(first + arange(len(spares)), total + run + arange(count))
                rows = np.append(arange(starts[b], starts[b + 1]), starts[-1] + beyond)
                own[:, columns] = rows.astype(Index).take(own[:, columns])
            runs[run : run + count] += np.repeat([tile, nodes[b], edges[b], b], [2, 2, 2, 1])
            tile, run = tile + len(own), run + count
            node_spare += len(part.node_spares)
            edge_spare += len(part.edge_spares)
        return Tiles(part.law, part.has_bulk, runs, (indices, numbers), node_spares, edge_spares)

    def add_volume_changes(self, chosen: Bools, x: Floats, v: Floats, changes: Floats) -> None:
        """Of the `chosen` bodies, to (n, 1) `changes`."""
        runs, spare = self.runs[chosen[self.runs[:, BODY]]], self._spare(self.node_spares, 1)
        _add_volume_changes(len(runs), runs, self.tables, x, v, changes, spare)
        add_spares(self.node_spares, spare, changes)

    def add_terms(self, chosen: Bools, motion: Any, sums: tuple[Floats, Floats, Floats]) -> None:
        """`motion` is x, v, each body's frequency and the nodes' strains.

        `sums` are the forces, the blocks and the (e, 6) gradients of volume.
        """
        if not self.has_bulk:
            motion, sums = (*motion[:3], motion[3][:0]), (*sums[:2], sums[2][:0])
        runs = self.runs[chosen[self.runs[:, BODY]]]
        targets = self.node_spares, self.edge_spares, self.edge_spares
        spares = tuple(
            self._spare(own, total.shape[1], len(total) > 0)
            for own, total in zip(targets, sums, strict=True)
        )
        _kernels(self.law)[0](len(runs), runs, self.tables, motion, sums, spares)
        for own, spare, total in zip(targets, spares, sums, strict=True):
            if len(total):
                add_spares(own, spare, total)

    def write_stress(self, x: Floats, out: Floats) -> None:
        _kernels(self.law)[1](len(self.tables[0]), self.tables, x, out)

    def _spare(self, targets: Ints, width: int, is_used: bool = True) -> Floats:
        return np.zeros((is_used * (len(targets) + len(self.runs)), width))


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
    for t in range(runs[run, TILES], runs[run, TILES + 1]):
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

    def evaluate(run: int, runs: Ints, tiles: Any, motion: Any, sums: Any, spares: Any) -> None:
        x, v, frequencies, node_strains = motion
        has_bulk, frequency = len(node_strains) > 0, frequencies[runs[run, BODY]]
        clear(sums[0], runs[run, NODES], runs[run, NODES + 1])
        clear(sums[1], runs[run, EDGES], runs[run, EDGES + 1])
        clear(sums[2], has_bulk * runs[run, EDGES], has_bulk * runs[run, EDGES + 1])
        for t in range(runs[run, TILES], runs[run, TILES + 1]):
            shapes, constants = _describe(tiles, t)
            f, strains = _gradient(x, tiles, t, shapes), 0.0
            rate = _gradient(v, tiles, t, shapes) if some(constants[BETA] > 0.0) else NOTHING
            if has_bulk:
                volume_gradient = volume_gradient_of(f, shapes, constants)
                for k in range(4):
                    strains += gather_numbers(node_strains, rows_at(tiles[0], t, CORNERS + k))
                for k in range(6):
                    ends = volume_gradient[seconds[k]], volume_gradient[firsts[k]]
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
