"""The matrix of a step, stored as one 3x3 block for each edge of the mesh."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend.kernel import host_kernel, kernel
from ..backend.matrices import apply, apply_transposed, load_matrix
from ..backend.memory import download, on_gpu, upload
from ..backend.vectors import add, add_scaled, dot, load, save, scale, sub
from .graph import Graph
from .runs import add_spares, clear


@dataclass(eq=False)
class BlockMatrix:
    """A = M + K + Gᵀ B G over the first `free` nodes; the others are pinned.

    M is diagonal. K is the cells' stiffness, G the gradient of each node's volume and B its bulk
    stiffness. Neither K nor G responds to a translation, so their diagonals are implied and
    products are taken of differences, which keeps momentum to rounding. Where pins hold a surface
    between nodes, K does respond, and `grounding` says how.
    """

    graph: Graph
    free: int
    inertia: Floats  # (n,) N/m, M
    blocks: Floats  # (e, 9) N/m, K[low, high]
    volume_gradients: Floats  # (2e, 3): G[low, high], then G[high, low]; empty without B
    bulk: Floats  # (n,) B, or empty
    # (n, 9) N/m, the sum of each row of K, or empty
    grounding: Floats = field(default_factory=lambda: np.empty((0, 9)))
    scale: float = 1.0  # by which K and B have been stiffened since they were assembled

    @staticmethod
    def zeros(graph: Graph, free: int, with_bulk: bool) -> "BlockMatrix":
        edges, nodes = len(graph.low), graph.size
        gradients, bulk = np.zeros((2 * edges * with_bulk, 3)), np.zeros(nodes * with_bulk)
        return BlockMatrix(graph, free, np.zeros(nodes), np.zeros((edges, 9)), gradients, bulk)

    def stiffen(self, scale: float) -> None:
        """Once after each assembly."""
        self.scale = scale
        for terms in (self.blocks, self.bulk, self.grounding) if scale != 1.0 else ():
            terms *= scale

    def upload(self) -> None:
        """Move what assembly fills in place to the GPU, if one is in use."""
        self.blocks, self.volume_gradients = upload((self.blocks, self.volume_gradients))

    def copy(self) -> "BlockMatrix":
        """It is on the host, where factors are computed."""
        names = ("inertia", "blocks", "volume_gradients", "bulk", "grounding")
        arrays = {name: getattr(self, name) for name in names}
        return replace(
            self, **{n: download(a) if on_gpu(a) else a.copy() for n, a in arrays.items()}
        )

    def multiply(self, x: Floats) -> Floats:
        """A x for (n, 3) `x`, with zeros in the rows of pinned nodes."""
        result = self._by_rows(x) if on_gpu(x) else self._by_edges(x)
        if len(self.grounding):
            _ground(self.free, self.grounding, x, result)
        result[self.free :] = 0.0
        return result

    def _by_edges(self, x: Floats) -> Floats:
        """Each block is read once, and serves both of its nodes."""
        graph, size, gradients = self.graph, len(x), self.volume_gradients
        starts, places, (bounds, spares, targets) = graph.runs
        edges = starts, bounds, spares, graph.low, graph.high, places
        result = np.empty((size + len(targets), 3))
        changes = np.empty((len(result) if len(self.bulk) else 0, 1))
        if len(changes):
            _scatter_changes(len(starts) - 1, edges, gradients, x, changes)
            add_spares(targets, changes[size:], changes)
        terms = self.inertia, self.blocks, gradients, self.bulk, changes
        _scatter_products(len(starts) - 1, edges, terms, x, result)
        add_spares(targets, result[size:], result)
        return result[:size]

    def _by_rows(self, x: Floats) -> Floats:
        rows, result, gradients = self.graph.rows, np.empty_like(x), self.volume_gradients
        pressures = np.empty(len(self.bulk), like=x)
        _pressures(len(pressures), rows, gradients, self.bulk, x, pressures)
        _multiply(self.free, rows, self.inertia, self.blocks, gradients, pressures, x, result)
        return result


@host_kernel(grain=1)
def _scatter_changes(run: int, edges: Any, gradients: Floats, x: Floats, out: Floats) -> None:
    starts, bounds, spares, low, high, places = edges
    clear(out, bounds[run], bounds[run + 1])
    clear(out, len(x) + spares[run], len(x) + spares[run + 1])
    for e in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
        stretch = sub(load(x, high[e]), load(x, low[e]))
        out[low[e], 0] += dot(load(gradients, e + e), stretch)
        out[places[e], 0] -= dot(load(gradients, e + e + np.uint64(1)), stretch)


@host_kernel(grain=1)
def _scatter_products(run: int, edges: Any, terms: Any, x: Floats, out: Floats) -> None:
    starts, bounds, spares, low, high, places = edges
    inertia, blocks, gradients, bulk, changes = terms
    clear(out, len(x) + spares[run], len(x) + spares[run + 1])
    for i in range(np.uint64(bounds[run]), np.uint64(bounds[run + 1])):
        save(out, i, scale(inertia[i], load(x, i)))
    for e in range(np.uint64(starts[run]), np.uint64(starts[run + 1])):
        a, b, place, block = low[e], high[e], places[e], load_matrix(blocks, e)
        stretch = sub(load(x, b), load(x, a))
        forth, back = apply(block, stretch), apply_transposed(block, stretch)
        if len(bulk):
            push = scale(bulk[b] * changes[b, 0], load(gradients, e + e + np.uint64(1)))
            push = add_scaled(push, -bulk[a] * changes[a, 0], load(gradients, e + e))
            forth, back = add(forth, push), add(back, push)
        save(out, a, add(load(out, a), forth))
        save(out, place, sub(load(out, place), back))


@kernel(grain=8192)
def _ground(i: int, grounding: Floats, x: Floats, out: Floats) -> None:
    save(out, i, add(load(out, i), apply(load_matrix(grounding, i), load(x, i))))


@kernel()
def _pressures(i: int, rows: Any, gradients: Floats, bulk: Floats, x: Floats, out: Floats) -> None:
    starts, middles, neighbours, edges = rows
    own, change = load(x, i), 0.0
    for k in range(starts[i], starts[i + 1]):
        gradient = load(gradients, 2 * edges[k] + (k < middles[i]))
        change += dot(gradient, sub(load(x, neighbours[k]), own))
    out[i] = bulk[i] * change


@kernel()
def _multiply(
    i: int,
    rows: Any,
    inertia: Floats,
    blocks: Floats,
    gradients: Floats,
    pressures: Floats,
    x: Floats,
    out: Floats,
) -> None:
    starts, middles, neighbours, edges = rows
    own = load(x, i)
    force = scale(inertia[i], own)
    for k in range(starts[i], middles[i]):
        stretch = sub(load(x, neighbours[k]), own)
        force = add(force, apply_transposed(load_matrix(blocks, edges[k]), stretch))
    for k in range(middles[i], starts[i + 1]):
        stretch = sub(load(x, neighbours[k]), own)
        force = add(force, apply(load_matrix(blocks, edges[k]), stretch))
    if len(pressures):
        for k in range(starts[i], starts[i + 1]):
            outward = scale(-pressures[i], load(gradients, 2 * edges[k] + (k < middles[i])))
            inward = load(gradients, 2 * edges[k] + (k >= middles[i]))
            force = add(force, add_scaled(outward, pressures[neighbours[k]], inward))
    save(out, i, force)
