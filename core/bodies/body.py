"""One body, ready to be simulated: what stays the same from step to step.

Its nodes are renumbered: the free ones in the order of the factor, then the pinned ones. Nodes
that no cell uses are left out. A cut keeps that order, and puts each copy beside its node.
"""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.kernel import kernel
from ..backend.memory import download, fixed
from ..backend.vectors import dot, load, sub
from ..elementary import cube_root
from ..linalg.choice import solver_for
from ..linalg.graph import Graph
from ..linalg.matrix import BlockMatrix
from ..linalg.ordering import dissect
from ..linalg.preconditioner import StaleFactor
from ..linalg.tree import analyse
from ..materials.table import LAWS
from ..meshing.solid import Skin, Solid
from ..scene.model import Body, Material
from ..scene.motion import value_at
from .pins.dirichlet import Pins
from .rotations import gradient_weights, node_rotations
from .tets.elements import Tets
from .tets.inheritance import Numbering

if TYPE_CHECKING:
    from .grid.elements import Grid


class Tuning(NamedTuple):
    """A body's keyed values in one frame."""

    stiffness_scale: float
    is_tethered: bool  # soft pins pull it
    octaves: tuple[int, ...]  # these change when the values outgrow a factor


class SoftBody:
    """Its `matrix` and `factor` are the solver's memory for it. All else is constant."""

    factor: StaleFactor

    def __init__(
        self,
        body: Body,
        solid: Solid,
        pins: Pins | None = None,
        which: Ints | None = None,
        numbering: Numbering | None = None,
    ) -> None:
        """A piece of a cut body is given `pins`, `which` material each cell has, and a `numbering`.

        Its maker gives it a factor.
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
        if numbering:
            self.order = numbering.order  # into the solid's nodes
        else:
            graph = grid.graph if grid else Graph.of_cells(solid.cells, len(solid.nodes))[0]
            dissection = dissect(graph, solid.nodes, np.flatnonzero(movable))
            self.order = np.concatenate([dissection.order, self.pins.nodes])
        self._numbers = np.zeros(len(solid.nodes), np.int32)
        self._numbers[self.order] = arange(len(self.order))
        self.rest: Floats = solid.nodes[self.order]
        self.wear(solid.visible, solid.contact)

        self.cells = cells = self._numbers[solid.cells]
        maps = numbering.maps if numbering else None
        self.elements = (
            grid.renumber(self.order)
            if grid
            else Tets(self.rest, self.free, cells, solid.volumes, materials, which, maps)
        )
        lumped = grid.lumped if grid else partial(_lumped, cells)
        constants = np.array([(m.density, m.damping_mass, m.young) for m in materials])[which]
        cell_masses = solid.volumes * constants[:, 0]
        self.masses: Floats = lumped(cell_masses)  # (n,) kg
        self.drag: Floats = lumped(cell_masses * constants[:, 1])  # (n,) kg/s
        self.thickness, self.size = _extents(self.rest, lumped(solid.volumes))  # m
        self.mass = float(cell_masses.sum())
        volume = float(solid.volumes.sum())
        self.girth: float = cube_root(float(volume))  # m
        self.young = volume / float((solid.volumes / constants[:, 2]).sum())  # Pa, in series
        self.sets_pace = True  # its impacts and spin are worth shorter steps for the whole scene
        self.wave_speed: float = (self.young * volume / self.mass) ** 0.5  # m/s

        graph, with_bulk = self.elements.graph, self.elements.has_bulk
        self.cell = float(
            np.median(np.linalg.norm(self.rest[graph.high] - self.rest[graph.low], axis=1))
        )
        self.matrix = BlockMatrix.zeros(graph, self.free, with_bulk)
        if numbering:
            self.gradient_weights = numbering.gradient_weights
        else:
            self.gradient_weights = gradient_weights(graph, self.rest, np.ones(graph.size, bool))
            self.factor = solver_for(analyse(graph, dissection, 3 + with_bulk), graph, self.rest)
        fixed((self.rest, self.gradient_weights))
        self.springs = [goal.springs(self) for goal in self.pins.goals]  # of its soft pins
        self.turns = any(LAWS[material.model].turns for material in materials)
        self.is_pinned = self.free < len(self.rest) or bool(grid and grid.pins.holds)

    def wear(self, visible: Skin, contact: Skin) -> None:
        """Take on surfaces that are carried by the solid's nodes."""
        self.solid = replace(self.solid, visible=visible, contact=contact)
        self.visible, self.skin = self._renumbered(visible), self._renumbered(contact)
        fixed((self.visible.nodes, self.visible.weights, self.skin.nodes, self.skin.weights))

    def tuning(self, frame: float) -> Tuning:
        scale = value_at(self.spec.stiffness_scale, frame)
        firmness = [springs.firmness(frame) for springs in self.springs]
        octaves = tuple(round(math.log2(value + 1e-6)) for value in (scale, *firmness))
        return Tuning(scale, any(firmness), octaves)

    def materials_at(self, frame: float) -> list[Material]:
        """Those that `cell_materials` number, as stiff as they are then."""
        materials, scale = self.spec.materials, value_at(self.spec.stiffness_scale, frame)
        return materials if scale == 1.0 else [replace(m, young=scale * m.young) for m in materials]

    def apply_inverse(self, forces: Floats) -> Floats:
        """About how far (n, 3) `forces` move the nodes within the step: what constraints act by."""
        return self.factor.apply(forces)

    def aim(
        self, x: Floats, start: float, end: float, seconds: float, is_first: bool = True
    ) -> Floats:
        """Move the pins for a step from `x` between two frames. Returns the pinned nodes' ends.

        The next assembly is that step's first pass, or a later one.
        """
        if self._grid:
            self._grid.aim(x, start, end, seconds)
            if not is_first:
                self._grid.gaps.opening = None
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
        return node_rotations(self.free, self.elements.graph, self.gradient_weights, x)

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
    from .grid.elements import Grid  # tetrahedra need none of it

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
    return np.bincount(cells.ravel(), np.repeat(amounts / corners, corners)).astype(np.float64)


def _extents(points: Floats, volumes: Floats) -> tuple[float, float]:
    """The shortest and the longest side of the box that has the same second moments.

    Unlike a body's bounds, they do not depend on how it is turned. Rounding keeps it so.
    """
    arms = points - np.average(points, axis=0, weights=volumes)
    spread = np.einsum("n,ni,nj->ij", volumes / volumes.sum(), arms, arms)
    sides = np.sqrt(12 * np.abs(np.linalg.eigvalsh(spread)))
    return float(f"{sides[0]:.6g}"), float(f"{sides[2]:.6g}")


@kernel(grain=1024)
def _distortions(i: int, rows: Any, rest: Floats, move: Floats, out: Floats) -> None:
    starts, middles, neighbours, _ = rows
    worst = 0.0
    for k in range(middles[i], starts[i + 1]):
        edge = sub(load(rest, neighbours[k]), load(rest, i))
        change = sub(load(move, neighbours[k]), load(move, i))
        worst = max(worst, dot(change, change) / dot(edge, edge))
    out[i] = worst
