"""The trilinear cells of a body on a grid, each integrated over its own material."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy.sparse import triu

from ...arrays import Floats, Ints, arange
from ...backend.lanes import LANES
from ...backend.memory import download, fixed, on_gpu, upload
from ...backend.tables import tiled
from ...linalg.graph import Graph, Index, gather_map
from ...linalg.matrix import BlockMatrix
from ...linalg.sparse import Sparse
from ...materials.law import lame
from ...materials.table import LAWS
from ...meshing.moments import FULL, shape_integrals
from ...meshing.solid import Solid
from ...scene.model import Body, Material
from ..gathers import add_springs, gather_blocks, gather_forces
from ..work import Fields, Gradients
from .gaps import Gaps
from .ghost_penalty import bracing, find_ties, typical_fill
from .hexes import FIRM, VOLUME, cell_kernels, energy_kernel, volume_ratios
from .incompatible_modes import bending
from .lumping import with_true_inertia
from .nitsche import GridPins, assembled

LEAST_FILL = 0.05  # of a typical cell's, for the stiffness of parts too fine for ties to steady
LEAST_MASS = 0.05  # of the mean, for each node
TIE = (0.25, 0.05)  # a tie's stiffness, in μ and λ times a cell's edge
EMBEDDED = 0.5  # the mean fill of its cells, from which a node counts as within the body
CRUMPLED = 0.15  # cells by which a face is warped when its brace has half its stiffness
_FIRST, _SECOND = np.array(list(combinations(range(8), 2))).T


class Grid:
    """Make it, order the nodes by its `graph`, and then `renumber` it. Then it is as `Tets`."""

    has_bulk = False  # there are fewer cells than nodes, so each can keep its own volume
    can_be_cut = has_damping_gradient = False
    least_weight = -0.26  # the least-squares weights of a brick's own corner go down to -1/4

    def __init__(
        self, body: Body, solid: Solid, materials: Sequence[Material], which: Ints
    ) -> None:
        """`which` picks one of `materials` for each cell."""
        assert solid.cut is not None
        self._solid, self._spacing = solid, float(np.linalg.norm(solid.cut.basis[0]))
        moduli = np.array([(*lame(m.young, m.poisson), m.damping_stiffness) for m in materials])
        self._moduli = moduli[which]
        models = np.array([material.model for material in materials])[which]
        self.groups = [(LAWS[name], np.flatnonzero(models == name)) for name in np.unique(models)]
        # A grid may lie askew. A law that would take that for a strain gets the world's axes.
        turns = all(law.turns for law, _ in self.groups)
        self._axes = np.eye(3) if turns else solid.cut.basis / self._spacing
        self.pins = GridPins(body, solid, self._moduli[:, 0], self._axes)
        self._moments = np.where(self.pins.moments[:, :1] > 0.0, self.pins.moments, 1e-12 * FULL)
        self._springs = self.pins.penalty + self._steady()
        self.graph = self._connect(solid.cells)[0]

    def lumped(self, amounts: Floats) -> Floats:
        """(n,): each cell's amount, shared among its nodes by where its material lies."""
        assert self._solid.cut is not None
        moments = self._solid.cut.moments
        weights = np.maximum(shape_integrals(moments)[0], 1e-30)
        weights *= (amounts / weights.sum(axis=1))[:, None]
        sums: Any = np.bincount(self.corners.ravel(), weights.ravel())
        scarce = LEAST_MASS * self._solid.volumes.sum() / len(sums) / self._solid.volumes
        least = np.full(len(sums), np.inf)
        np.minimum.at(least, self.corners, (scarce * amounts)[:, None])
        sums = with_true_inertia(np.maximum(sums, least), least, self.corners, weights, moments)
        return sums * (amounts.sum() / (sums.sum() or 1.0))

    def renumber(self, order: Ints) -> "Grid":
        """`order` gives the solid's number for each node."""
        self.corners = np.argsort(order)[self._solid.cells].astype(Index)
        self._springs = self._springs[order][:, order]
        self.graph, edges = self._connect(self.corners)
        pairs, held = 28 * len(self.corners), self.corners[self.pins.cells]
        self.node_map = gather_map(self.corners.ravel(), len(order))
        self._edge_map = gather_map(edges[:pairs], len(self.graph.low))
        self._held_map = gather_map(held.ravel(), len(order))
        self._spring_blocks = edges[pairs:].astype(Index), triu(self._springs, 1).data
        self._spring_forces = Sparse(self._springs)
        self._grounding = (self.pins.penalty @ np.ones(len(order)))[order, None]
        self.cells = self._describe()
        self._tiles = fixed(tuple(self._tiles_of(run) for _, run in self.groups))
        fills = np.bincount(self.corners.ravel(), np.repeat(self._moments[:, 0], 8))
        self.embedded = fills > EMBEDDED * np.bincount(self.corners.ravel())
        shapes = (self.corners.size, 3), (pairs, 9), (held.size, 9)
        self._staged = tuple(map(np.empty, shapes))
        fixed((self.node_map, self._edge_map, self._held_map, self.cells, *self.groups))
        fixed((self._spring_blocks, self._grounding, self.embedded))
        self.gaps = Gaps(
            self.pins, order, held, self._spacing**2 / self.cells[2][self.pins.cells, FIRM]
        )
        return self

    def aim(self, x: Floats, start: float, end: float, seconds: float) -> None:
        """Assemble from now on for the step from `x` between these frames."""
        if self.pins.moving:
            self.gaps.aim(x, start, end, seconds)

    def assemble(self, x: Floats, v: Floats, frequency: float, matrix: BlockMatrix) -> Floats:
        """The internal forces at `x` and `v`, and those of the pins, as `Tets.assemble`."""
        matrix.upload()
        self._staged, lifts = upload(self._staged), self.gaps.lifts(x, v, frequency)
        if not on_gpu(x):
            x, v = np.ascontiguousarray(x), np.ascontiguousarray(v)
        motion = x, v, frequency, tuple(lift.reshape(-1, 3) for lift in lifts)
        for (law, run), tiles in zip(self.groups, self._tiles, strict=True):
            items, cells = (run, self.cells) if on_gpu(x) else tiles
            cell_kernels(law)[0](len(items), items, cells, *motion, self._staged)
        forces, unused = np.empty_like(x), np.empty((0, 3), like=x)
        gather_forces(len(x), self.node_map, self._staged[0], forces)
        blocks = matrix.blocks
        gather_blocks(len(blocks), self._edge_map, self._staged[1], unused, blocks, unused)
        add_springs(len(self._spring_blocks[0]), *self._spring_blocks, blocks)
        if self.pins.holds:
            matrix.grounding = np.empty((len(x), 9), like=x)
            gather_blocks(len(x), self._held_map, self._staged[2], unused, matrix.grounding, unused)
            matrix.grounding[:, ::4] += self._grounding
            forces += self.gaps.pull
        forces -= self._spring_forces @ x
        return forces

    def energy(self, x: Floats, v: Floats, frequency: float, at: Floats) -> float:
        """As `Tets.energy`. That of the ties and the pins' penalty counts from `at`."""
        motion = (x, v, at) if on_gpu(x) else tuple(map(np.ascontiguousarray, (x, v, at)))
        lifts, own = self.gaps.whole_lifts(*motion), np.empty(len(self.corners), like=x)
        for law, run in self.groups:
            energy_kernel(law)(len(run), run, self.cells, motion, frequency, lifts, own)
        tension = self._spring_forces @ ((x + at) * 0.5)
        if self.pins.holds:
            tension -= self.gaps.pull
        return float(own.sum() + np.vdot(x - at, tension))

    def work_gradients(self, matrix: BlockMatrix, fields: Fields, frequency: float) -> Gradients:
        from .gradients import grid_gradients  # only a fit needs it

        return grid_gradients(self, fields, frequency)

    def stress(self, x: Floats) -> Floats:
        """The elastic von Mises stress of each cell's mean strain."""
        result = np.empty(len(self.corners), like=x)
        for law, run in self.groups:
            cell_kernels(law)[1](len(run), run, self.cells, x, result)
        return download(result) * self.pins.active

    def share_below(self, x: Floats, ratio: float) -> float:
        """The share of the body whose cells have less than `ratio` of their rest volume."""
        ratios = np.empty(len(self.corners), like=x)
        volume_ratios(len(ratios), self.cells, x, ratios)
        return float(
            self.cells[2][download(ratios) < ratio, VOLUME].sum() / self._solid.volumes.sum()
        )

    def _steady(self) -> object:
        """The stiffness of the ties. Cells that they cannot steady are filled a little instead."""
        assert self._solid.cut is not None
        cells, active, count = self._solid.cells, self.pins.active, len(self._solid.nodes)
        if not active.any():
            return 0.0 * self.pins.penalty
        ties, unsteady = find_ties(cells[active], self._moments[active], count)
        fill = self._moments[:, 0]
        typical = typical_fill(fill[active])
        frail = unsteady[cells].any(axis=1) | self._solid.cut.tethers
        self._moments += (frail * np.maximum(LEAST_FILL * typical - fill, 0.0))[:, None] * FULL
        stiffness = np.zeros(count)
        np.maximum.at(stiffness, cells, (self._moduli[:, :2] @ TIE)[:, None])
        bend = typical * self._spacing * np.outer([1.0, -2.0, 1.0], [1.0, -2.0, 1.0])
        return assembled(stiffness[ties[:, 0], None, None] * bend, ties, ties, (count, count))

    def _connect(self, cells: Ints) -> tuple[Graph, Ints]:
        """The graph, and the edge of each pair of corners and then of each spring."""
        springs = triu(self._springs, 1)
        first = np.concatenate([cells[:, _FIRST].ravel(), springs.row])
        second = np.concatenate([cells[:, _SECOND].ravel(), springs.col])
        return Graph.of_cells(np.column_stack([first, second]), len(self._solid.nodes))

    def _tiles_of(self, run: Ints) -> tuple[Ints, tuple[Floats, ...]]:
        """For the host. Held cells have tiles of their own, and repeats fill the last of each."""
        held = np.isin(run, self.pins.cells)
        parts = [part for part in (run[held], run[~held]) if len(part)]
        items = np.concatenate([np.pad(part, (0, -len(part) % LANES), "edge") for part in parts])
        tables = tuple(tiled(table, len(self.corners), items) for table in self.cells)
        return arange(len(items) // LANES), tables

    def _describe(self) -> tuple[Floats, ...]:
        """The arrays that the kernels in `hexes` read."""
        pins, h, fill = self.pins, self._spacing, self._moments[:, 0]
        gradients = shape_integrals(self._moments)[1] @ self._axes / fill[:, None, None]
        firm, lifted, row = fill.copy(), gradients.copy(), np.full(len(fill), -1.0)
        firm[pins.cells] = np.maximum(fill[pins.cells], pins.firm)
        lifted[pins.cells] -= pins.normals / firm[pins.cells, None, None]
        row[pins.cells] = arange(len(pins.cells))
        weights, stiffness, twist = bending(self._moments, *self._moduli[:, :2].T)
        stiffness = self._axes.T @ stiffness @ self._axes
        volume = fill * pins.active * h**3
        brace = pins.active * self._moduli[:, 0] * h * bracing(self.corners, fill, self.graph.size)
        twist, stiffness = twist * volume / h**2, (stiffness.T * volume / h**2).T
        onset = np.full(len(fill), (CRUMPLED * h) ** 2, float)
        constants = [volume, *self._moduli.T, firm * pins.active * h**3, twist, brace, onset, row]
        upper = stiffness[:, [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]].swapaxes(2, 3)
        numbers, held = arange(len(fill)), np.maximum(row, 0.0)
        indices = np.column_stack([self.corners, 8 * numbers, 28 * numbers, 8 * held, 3 * held])
        return (
            indices.astype(Index),
            np.stack([gradients / h, lifted / h, weights], axis=2).reshape(-1, 3),
            np.column_stack([*constants, self.corners]),
            np.ascontiguousarray(upper).reshape(-1, 9),
        )
