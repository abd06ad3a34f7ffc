"""One body, ready to be simulated: what stays the same from step to step.

Its nodes are renumbered: the free ones in the order of the factor, then the pinned ones. Nodes
that no cell uses are left out. A cut keeps that order, and puts each copy beside its node.
"""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..device.kernel import kernel
from ..device.memory import download, fixed
from ..device.vectors import dot, load, sub
from ..elementary import cube_root
from ..linalg.choice import solver_for
from ..linalg.graph import Graph
from ..linalg.matrix import BlockMatrix
from ..linalg.ordering import dissect
from ..linalg.preconditioner import StaleFactor
from ..linalg.tree import analyse
from ..materials.table import LAWS
from ..meshing.solid import Skin, Solid
from ..scene.model import Body, Material, Triple
from ..scene.motion import value_at
from .frames import node_rotations
from .pins import Pins
from .tets import Tets

if TYPE_CHECKING:
    from .grid import Grid
    from .patch import Patch


class SoftBody:
    def __init__(
        self,
        body: Body,
        solid: Solid,
        gravity: Triple,
        pins: Pins | None = None,
        which: Ints | None = None,
        patch: "Patch | None" = None,
    ) -> None:
        """A piece of a cut body is given its `pins`, `which` material each cell has, and a `patch`.

        It is not ordered for a factor, and is left with the earlier body's for its maker to update.
        """
        if which is None and body.paints:
            from .painting import painted

            body, which = painted(body, solid, _materials_of_cells(body, solid))
        self.cell_materials = which = _materials_of_cells(body, solid) if which is None else which
        materials = body.materials
        self._grid = grid = _grid_of(body, solid, materials, which)
        self.spec, self.solid = body, solid
        self.pins = grid.pins if grid else pins or Pins(body, solid)
        movable = np.bincount(solid.cells.ravel(), minlength=len(solid.nodes)) > 0
        self._unused = np.flatnonzero(~movable)
        movable[self.pins.nodes] = False
        self.free = int(movable.sum())
        if patch:
            self.order = patch.order  # into the solid's nodes
        else:
            graph = grid.graph if grid else Graph.of_cells(solid.cells, len(solid.nodes))[0]
            dissection = dissect(graph, solid.nodes, np.flatnonzero(movable))
            self.order = np.concatenate([dissection.order, self.pins.nodes])
        self._numbers = np.zeros(len(solid.nodes), np.int32)
        self._numbers[self.order] = arange(len(self.order))
        self.rest: Floats = solid.nodes[self.order]
        self.size = float(np.ptp(self.rest, axis=0).max())  # m
        self.wear(solid.visible, solid.contact)

        self.cells = cells = self._numbers[solid.cells]
        maps = patch.maps if patch else None
        self.elements = (
            grid.renumber(self.order)
            if grid
            else Tets(self.rest, self.free, cells, solid.volumes, materials, which, maps)
        )
        lumped = grid.lumped if grid else partial(_lumped, cells)
        constants = np.array([(m.density, m.damping_mass, m.young) for m in materials])[which]
        cell_masses = solid.volumes * constants[:, 0]
        # Each of these is (n, 3), a node's value repeated, so that NumPy need not broadcast.
        self.masses = lumped(cell_masses)  # kg
        self.drag = lumped(cell_masses * constants[:, 1])  # kg/s
        self.weights = self.masses * gravity  # N
        self.gravity, self.pull = gravity, math.hypot(*gravity)  # m/s²
        self.mass = float(cell_masses.sum())
        volume = float(solid.volumes.sum())
        self.girth: float = cube_root(float(volume))  # m
        self.young = volume / float((solid.volumes / constants[:, 2]).sum())  # Pa, in series
        self.sets_pace = True  # its impacts and spin are worth shorter steps for the whole scene
        self.damping_time = body.material.damping_stiffness  # s
        self.wave_speed: float = (self.young * volume / self.mass) ** 0.5  # m/s

        graph, with_bulk = self.elements.graph, self.elements.has_bulk
        self.cell = float(
            np.median(np.linalg.norm(self.rest[graph.high] - self.rest[graph.low], axis=1))
        )
        self.matrix = BlockMatrix.zeros(graph, self.free, with_bulk)
        self._fits: Floats
        self.factor: StaleFactor
        if patch:
            self._fits, stale = patch.carried(patch.earlier._fits)
            entries = np.repeat(stale, np.diff(graph.rows[0]))
            self._fits[entries] = _gradient_weights(graph, self.rest, stale)
            self.factor = patch.earlier.factor
        else:
            self._fits = _gradient_weights(graph, self.rest, np.ones(graph.size, bool))
            self.factor = solver_for(analyse(graph, dissection, 3 + with_bulk), graph, self.rest)
        fixed((self.rest, self.masses, self.drag, self.weights, self._fits))
        self.springs = [goal.springs(self) for goal in self.pins.goals]  # of its soft pins
        self.turns = any(LAWS[material.model].turns for material in materials)
        self.stiffness_scale, self.tethered = 1.0, False  # as `tune` last found them

    def wear(self, visible: Skin, contact: Skin) -> None:
        """Take on surfaces that are carried by the solid's nodes."""
        self.solid = replace(self.solid, visible=visible, contact=contact)
        self.visible, self.skin = self._renumbered(visible), self._renumbered(contact)
        fixed((self.visible.nodes, self.visible.weights, self.skin.nodes, self.skin.weights))

    @property
    def floating(self) -> bool:
        """No pin holds it, so it keeps its momentum."""
        held = self.tethered or (self._grid and self._grid.pins.holds)
        return self.free == len(self.rest) and not held

    def tune(self, frame: float) -> tuple[int, ...]:
        """Take on the keyed values of `frame`. The result changes when they outgrow a factor."""
        self.stiffness_scale = value_at(self.spec.stiffness_scale, frame)
        firmness = [springs.firmness(frame) for springs in self.springs]
        self.tethered = any(firmness)
        return tuple(round(math.log2(value + 1e-6)) for value in (self.stiffness_scale, *firmness))

    def present_materials(self) -> list[Material]:
        """Those that `cell_materials` number, as stiff as they are now."""
        materials, scale = self.spec.materials, self.stiffness_scale
        return materials if scale == 1.0 else [replace(m, young=scale * m.young) for m in materials]

    def aim(self, x: Floats, start: float, end: float, seconds: float) -> Floats:
        """Move the pins for a step from `x` between two frames. Returns the pinned nodes' ends."""
        if self._grid:
            self._grid.aim(x, start, end, seconds)
        return self.pins.node_targets(end)

    def may_be_knotted(self) -> Bools | bool:
        """Nodes of a grid that lie beyond the material may cross where a thin part folds."""
        return self._grid.embedded if self._grid else True

    def movable_weights(self) -> Floats:
        """The skin's weights, with 0 for whatever pins hold."""
        weights = np.where(self.skin.nodes < self.free, self.skin.weights, 0.0)
        if self._grid:
            weights[self._grid.pins.held_skin] = 0.0
        return weights

    def rotations(self, x: Floats) -> Floats:
        """(n, 9): how the neighbourhood of each free node has turned from rest."""
        return node_rotations(self.free, self.elements.graph, self._fits, x)

    def distortion(self, move: Floats) -> float:
        """The largest change that `move` makes to any edge, as a fraction of its length."""
        result = np.empty(len(move), like=move)
        _distortions(len(move), self.elements.graph.rows, self.rest, move, result)
        return float(np.sqrt(result.max()))

    def in_solid_order(self, values: Floats, unused: Floats | float) -> Floats:
        """Node `values` in the solid's numbering, with `unused` at the nodes that are left out."""
        result = download(values).take(self._numbers, axis=0)
        result[self._unused] = unused if isinstance(unused, float) else unused[self._unused]
        return result

    def _renumbered(self, skin: Skin) -> Skin:
        return replace(skin, nodes=self._numbers[skin.nodes])


def _grid_of(body: Body, solid: Solid, materials: list[Material], which: Ints) -> "Grid | None":
    if solid.cut is None:
        return None
    from .grid import Grid  # tetrahedra need none of it

    return Grid(body, solid, materials, which)


def _materials_of_cells(body: Body, solid: Solid) -> Ints:
    """0 for the body's own material, or the number of the last region that holds the cell."""
    which = np.zeros(len(solid.cells), np.int64)
    centres = solid.nodes[solid.cells].mean(1)
    for number, region in enumerate(body.regions, start=1):
        which[((centres >= region.box[0]) & (centres <= region.box[1])).all(1)] = number
    return which


def _lumped(cells: Ints, amounts: Floats) -> Floats:
    corners = cells.shape[1]
    at_nodes = np.bincount(cells.ravel(), np.repeat(amounts / corners, corners))
    return np.repeat(at_nodes[:, None], 3, axis=1)


def _gradient_weights(graph: Graph, rest: Floats, chosen: Bools) -> Floats:
    """The weight of each chosen node's row entries in a least-squares deformation gradient."""
    starts, _, neighbours, _ = graph.rows
    counts = np.diff(starts).astype(np.int64)
    neighbours, counts = neighbours[np.repeat(chosen, counts)], counts[chosen]
    owners = np.repeat(arange(len(counts)), counts)
    arms = rest[neighbours] - rest[chosen][owners]
    spreads = np.add.reduceat(
        arms[:, :, None] * arms[:, None], np.cumsum(counts, dtype=np.int64) - counts
    )
    return np.einsum("kij,kj->ki", np.linalg.inv(spreads)[owners], arms).astype(np.float32)


@kernel(grain=1024)
def _distortions(i: int, rows: Any, rest: Floats, move: Floats, out: Floats) -> None:
    starts, middles, neighbours, _ = rows
    worst = 0.0
    for k in range(middles[i], starts[i + 1]):
        edge = sub(load(rest, neighbours[k]), load(rest, i))
        change = sub(load(move, neighbours[k]), load(move, i))
        worst = max(worst, dot(change, change) / dot(edge, edge))
    out[i] = worst
