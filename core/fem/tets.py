"""Linear tetrahedra, assembled through precomputed maps (Zeng and Courtecuisse 2023).

Each cell writes its forces and blocks to a place of its own. Nodes and edges then gather them,
which needs no atomics and adds in one fixed order.

Linear tetrahedra lock when each must keep its own volume. For laws that allow it, the change of
volume is averaged around each free node first (Bonet and Burton 1998).
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..device.compiler import inline
from ..device.kernel import Kernel, kernel
from ..device.matrices import (
    NOTHING,
    Mat,
    apply,
    cofactor,
    determinant,
    inner,
    load_matrix,
    plus,
    plus_outer,
    save_matrix,
    times,
)
from ..device.memory import download, fixed, upload
from ..device.vectors import ZERO, add, load, save, scale, sub
from ..linalg.graph import Graph, Index, gather_map
from ..linalg.matrix import BlockMatrix
from ..materials.law import Law, lame
from ..materials.table import LAWS
from ..scene.model import Material

# The columns of a cell's constants. SHARE is the part of λ that each free corner takes over.
VOLUME, MU, LAMBDA, BETA, SHARE = range(5)
_PAIRS = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)], Index)


class Tets:
    """The cells of one body, sorted by law and then by node so that memory is read in order."""

    def __init__(
        self,
        rest: Floats,
        free: int,
        cells: Ints,
        volumes: Floats,
        materials: Sequence[Material],
        which: Ints,
    ) -> None:
        """Nodes from `free` on are pinned. `which` picks one of `materials` for each cell."""
        names = sorted({material.model for material in materials})
        laws = np.array([names.index(material.model) for material in materials])[which]
        self._order = np.lexsort((cells.min(1), laws))
        corners, which = np.sort(cells[self._order], axis=1).astype(Index), which[self._order]
        ends = np.cumsum(np.bincount(laws, minlength=len(names)))
        self._groups = [
            (LAWS[name], slice(start, stop))
            for name, start, stop in zip(names, [0, *ends], ends, strict=False)
            if start < stop
        ]
        moduli = np.array([(*lame(m.young, m.poisson), m.damping_stiffness) for m in materials])
        nodal = np.array([LAWS[m.model].nodal_volume for m in materials])[which]
        shares = nodal * moduli[which, 1] / np.maximum((corners < free).sum(1), 1)
        constants = np.column_stack([volumes[self._order], moduli[which], shares])
        self._cells = fixed((corners, _shape_gradients(rest, corners), constants))

        self.graph, edges = Graph.of_cells(corners, len(rest))
        self._node_map = fixed(gather_map(corners.ravel(), len(rest)))
        self._edge_map = fixed(gather_map(edges, len(self.graph.low)))
        bulk = self._sum_at_nodes(constants[:, VOLUME] * shares) * (np.arange(len(rest)) < free)
        self.has_bulk = bool(bulk.any())
        self._per_bulk = np.divide(1.0, bulk, out=np.zeros_like(bulk), where=bulk > 0)
        self._bulk_damping = self._sum_at_nodes(constants[:, VOLUME] * shares * constants[:, BETA])
        fixed((self._order, self._per_bulk, self._bulk_damping))
        self._forces, self._blocks = np.empty((len(cells), 12)), np.empty((len(cells), 54))
        self._swelling = np.empty((len(cells), 12 * self.has_bulk))

    def assemble(self, x: Floats, v: Floats, frequency: float, matrix: BlockMatrix) -> Floats:
        """The internal forces at `x` and `v`. Their tangent goes to `matrix`.

        `frequency` (1/s) is how velocity changes with position within the step.
        """
        matrix.upload()
        self._forces, self._blocks, self._swelling = upload(
            (self._forces, self._blocks, self._swelling)
        )
        strains = np.zeros(len(x) * self.has_bulk, like=x)
        if self.has_bulk:
            changes = np.empty(len(self._order), like=x)
            _volume_changes(len(changes), self._cells, x, v, changes)
            _node_strains(len(x), self._node_map, changes, self._per_bulk, strains)
            per_bulk, damping = upload((self._per_bulk, self._bulk_damping))
            matrix.bulk = per_bulk * (1.0 + frequency * damping * per_bulk)
        for law, run in self._groups:
            cells = tuple(array[run] for array in upload(self._cells))
            staged = (self._forces[run], self._blocks[run], self._swelling[run])
            _cell_kernels(law)[0](len(cells[0]), cells, x, v, frequency, strains, staged)
        forces = np.empty_like(x)
        gather_forces(len(x), self._node_map, self._forces.reshape(-1, 3), forces)
        gather_blocks(
            len(matrix.blocks),
            self._edge_map,
            self._blocks.reshape(-1, 9),
            self._swelling.reshape(-1, 3),
            matrix.blocks,
            matrix.volume_gradients,
        )
        return forces

    def stress(self, x: Floats) -> Floats:
        """The elastic von Mises stress of each cell, in the order in which they were given."""
        result = np.empty(len(self._order), like=x)
        for law, run in self._groups:
            cells = tuple(array[run] for array in upload(self._cells))
            _cell_kernels(law)[1](len(cells[0]), cells, x, upload(self._order)[run], result)
        return download(result)

    def share_below(self, x: Floats, ratio: float) -> float:
        """The share of the body whose cells have less than `ratio` of their rest volume."""
        ratios, volumes = np.empty(len(self._order), like=x), self._cells[2][:, VOLUME]
        _volume_ratios(len(ratios), self._cells, x, ratios)
        return float(volumes[download(ratios) < ratio].sum() / volumes.sum())

    def _sum_at_nodes(self, values: Floats) -> Floats:
        sums = np.bincount(self._cells[0].ravel(), np.repeat(values, 4), self.graph.size)
        return sums.astype(np.float64)


def _shape_gradients(rest: Floats, corners: Ints) -> Floats:
    """(m, 9): the gradients of corners 1 to 3. Corner 0 has minus their sum."""
    a, b, c = (rest[corners[:, k]] - rest[corners[:, 0]] for k in (1, 2, 3))
    normals = np.hstack([np.cross(b, c), np.cross(c, a), np.cross(a, b)])
    return normals / np.einsum("ij,ij->i", a, normals[:, :3])[:, None]


@inline
def _gradient_of(field: Floats, corners: Ints, e: int, gradients: Mat) -> Mat:
    origin, total = load(field, corners[e, 0]), NOTHING
    total = plus_outer(total, sub(load(field, corners[e, 1]), origin), gradients[0])
    total = plus_outer(total, sub(load(field, corners[e, 2]), origin), gradients[1])
    return plus_outer(total, sub(load(field, corners[e, 3]), origin), gradients[2])


@inline
def _save_corners(out: Floats, e: int, m: Mat, gradients: Mat) -> None:
    """M times the gradient of each of the four corners."""
    a, b, c = apply(m, gradients[0]), apply(m, gradients[1]), apply(m, gradients[2])
    out[e, 0], out[e, 1], out[e, 2] = scale(-1.0, add(add(a, b), c))
    out[e, 3], out[e, 4], out[e, 5] = a
    out[e, 6], out[e, 7], out[e, 8] = b
    out[e, 9], out[e, 10], out[e, 11] = c


@inline
def _save_pair(out: Floats, e: int, pair: int, block: Mat) -> None:
    at, (x, y, z) = 9 * pair, block
    out[e, at], out[e, at + 1], out[e, at + 2] = x
    out[e, at + 3], out[e, at + 4], out[e, at + 5] = y
    out[e, at + 6], out[e, at + 7], out[e, at + 8] = z


@cache
def _cell_kernels(law: Law) -> tuple[Kernel, Kernel]:
    """The kernels for forces and for stress, with the law compiled in."""
    respond, block, von_mises = law.respond, law.block, law.von_mises

    def evaluate(
        e: int, cells: Any, x: Floats, v: Floats, frequency: float, strains: Floats, staged: Any
    ) -> None:
        corners, shapes, constants = cells
        forces, blocks, swelling = staged
        volume, lam, beta = constants[e, VOLUME], constants[e, LAMBDA], constants[e, BETA]
        gradients = load_matrix(shapes, e)
        f = _gradient_of(x, corners, e, gradients)
        rate = _gradient_of(v, corners, e, gradients) if beta > 0.0 else NOTHING
        pressure, share = 0.0, constants[e, SHARE]
        if len(strains):
            for k in range(4):
                pressure += share * strains[corners[e, k]]
            _save_corners(swelling, e, times(volume * share, cofactor(f)), gradients)
        # A law is linear in its moduli and the pressure, so they can carry the volume.
        moduli = volume * constants[e, MU], volume * lam, beta, frequency
        stress, tangent = respond(f, rate, moduli, volume * pressure)
        _save_corners(forces, e, times(-1.0, stress), gradients)
        b, c, d = gradients
        a = scale(-1.0, add(add(b, c), d))
        _save_pair(blocks, e, 0, block(tangent, a, b))
        _save_pair(blocks, e, 1, block(tangent, a, c))
        _save_pair(blocks, e, 2, block(tangent, a, d))
        _save_pair(blocks, e, 3, block(tangent, b, c))
        _save_pair(blocks, e, 4, block(tangent, b, d))
        _save_pair(blocks, e, 5, block(tangent, c, d))

    def stress(e: int, cells: Any, x: Floats, order: Ints, out: Floats) -> None:
        corners, shapes, constants = cells
        f = _gradient_of(x, corners, e, load_matrix(shapes, e))
        out[order[e]] = von_mises(f, constants[e, MU], constants[e, LAMBDA])

    variant = respond.__module__.rpartition(".")[2]
    return Kernel(evaluate, 128, variant), Kernel(stress, 512, variant)


@kernel(grain=1024)
def _volume_ratios(e: int, cells: Any, x: Floats, out: Floats) -> None:
    out[e] = determinant(_gradient_of(x, cells[0], e, load_matrix(cells[1], e)))


@kernel(grain=512)
def _volume_changes(e: int, cells: Any, x: Floats, v: Floats, out: Floats) -> None:
    corners, shapes, constants = cells
    gradients = load_matrix(shapes, e)
    f = _gradient_of(x, corners, e, gradients)
    rate = inner(cofactor(f), _gradient_of(v, corners, e, gradients))
    change = determinant(f) - 1.0 + constants[e, BETA] * rate
    out[e] = constants[e, VOLUME] * constants[e, SHARE] * change


@kernel(grain=1024)
def _node_strains(i: int, node_map: Any, changes: Floats, per_bulk: Floats, out: Floats) -> None:
    starts, corners = node_map
    total = 0.0
    for k in range(starts[i], starts[i + 1]):
        total += changes[corners[k] >> 2]
    out[i] = total * per_bulk[i]


@kernel(grain=512)
def gather_forces(i: int, node_map: Any, staged: Floats, out: Floats) -> None:
    starts, corners = node_map
    total = ZERO
    for k in range(starts[i], starts[i + 1]):
        total = add(total, load(staged, corners[k]))
    save(out, i, total)


@kernel(grain=512)
def gather_blocks(
    edge: int, edge_map: Any, staged: Floats, swelling: Floats, blocks: Floats, gradients: Floats
) -> None:
    starts, pairs = edge_map
    total, at_low, at_high = NOTHING, ZERO, ZERO
    for k in range(starts[edge], starts[edge + 1]):
        total = plus(total, load_matrix(staged, pairs[k]))
        if len(gradients):
            cell, pair = pairs[k] // Index(6), pairs[k] % Index(6)
            at_low = add(at_low, load(swelling, Index(4) * cell + _PAIRS[pair, 0]))
            at_high = add(at_high, load(swelling, Index(4) * cell + _PAIRS[pair, 1]))
    save_matrix(blocks, edge, total)
    if len(gradients):
        save(gradients, 2 * edge, at_high)
        save(gradients, 2 * edge + 1, at_low)


@kernel(grain=8192)
def add_springs(i: int, edges: Ints, values: Floats, blocks: Floats) -> None:
    """Add a multiple of the identity to the blocks of some edges, which must all differ."""
    for k in range(3):
        blocks[edges[i], 4 * k] += values[i]
