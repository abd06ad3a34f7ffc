"""The pins of a body on a grid, which hold surfaces that pass between its nodes.

Nitsche's method (1971; Weiss, section 2.5) needs three integrals over the held surface in each
cell: of the corners' weights times the normal, of the target times the normal, and of a penalty on
the gap. Only nodes whose cells lie wholly inside a box are held directly.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import coo_array, csr_array

from ...arrays import Bools, Floats, Ints, arange
from ...geometry.bvh import nearest_points
from ...geometry.clipping import triangle_rule
from ...meshing.moments import shape_values
from ...meshing.solid import Solid
from ...scene.model import Body, Pin
from ...scene.motion import Keys, Motion
from ..pins.dirichlet import soft_parts
from ..pins.holding import firm_parts, holds_nothing
from .clamps import Box, Patches, carve, held_triangles

PENALTY = 10.0  # times μ over a cell's edge
THINNEST = 0.02  # cells: material that is thinner over a pin is held no harder for it
SLACK = 1e-8  # of the body's size: a face of a box often lies on the body's


@dataclass(frozen=True, eq=False)
class _HeldSurface:
    motion: Motion | None
    controls: Floats  # (c, 3) m, the points whose motion gives the targets
    vertices: Ints  # of the visible surface
    points: Floats  # where those are at rest

    def move(self, points: Floats, frame: float) -> Floats:
        return points if self.motion is None else self.motion.move(points, frame)


class GridPins:
    """As `Pins`. Nodes are numbered as in the solid, and lengths other than targets are cells."""

    def __init__(self, body: Body, solid: Solid, mu: Floats, axes: Floats) -> None:
        """`mu` is each cell's shear modulus. `axes` turn the grid's normals for its cells."""
        assert solid.cut is not None
        self._solid, self._cut, self._cubes = solid, solid.cut, solid.cut.sites[solid.cells[:, 0]]
        self._origin = solid.nodes[0] - solid.cut.sites[0] @ solid.cut.basis
        self._spacing = float(np.linalg.norm(solid.cut.basis[0]))
        self.goals, self.warnings = soft_parts(body, solid)
        firm = firm_parts(body)
        boxed = [pin for pin in firm if pin and pin.box is not None]
        listed = [pin for pin in firm if pin and pin.box is None]
        self._boxes = list(map(self._box, boxed))
        holds = {pin: self._hold(pin) for pin in boxed + listed}
        self._holds, self._in_order = list(holds.values()), [holds[pin] for pin in firm if pin]

        self.moments, faces = self._cut.moments, list[Patches]()  # of the material that is free
        if boxed:
            self.moments, faces = carve(self._cut, self._cubes, self._boxes)
        control_of_point = np.full(len(solid.visible.vertices), -1, np.int64)
        starts = np.cumsum([0, *(len(hold.controls) for hold in self._holds)], dtype=np.int64)
        for pin, start in zip(listed, starts[len(boxed) :], strict=False):
            control_of_point[holds[pin].vertices] = start + arange(len(holds[pin].vertices))
        pinned = np.flatnonzero(control_of_point >= 0)
        control_of_vertex = np.full(self._cut.vertex_of_point.max() + 2, -1, np.int64)
        control_of_vertex[self._cut.vertex_of_point[pinned]] = control_of_point[pinned]
        control_of_vertex[-1] = -1  # for points in no triangle, and vertices that close holes

        owners = self._owners(faces)
        self.active: Bools = (owners < 0) | (self.moments[:, 0] > 0.0)  # (m,) cells that can strain
        for face in faces:
            self.active[face.cells] = True
        triangles = held_triangles(self._cut, control_of_vertex)
        patches = Patches(*map(np.concatenate, zip(*faces, triangles, strict=True)))
        patches = patches._replace(normals=patches.normals @ axes)
        self._hold_nodes(owners)
        kept = self.active[patches.cells]
        self._integrate(Patches._make(array[kept] for array in patches), mu, starts[-1])
        alone = ~np.isin(control_of_vertex[self._cut.vertex_of_point[pinned]], triangles.controls)
        self._hold_points(pinned[alone], control_of_point, mu)
        self.held_skin = self._held_skin(pinned)

        holding = {pin for pin in listed if len(holds[pin].vertices)}
        holding |= {pin for b, pin in enumerate(boxed) if len(faces[b].cells) or b in owners}
        self.holds, self.moving = bool(holding), any(pin.motion is not None for pin in holding)
        self.warnings += [
            holds_nothing(number, body)
            for number, pin in enumerate(firm, start=1)
            if pin and pin not in holding
        ]

    def controls(self, frame: float) -> Floats:
        """(c, 3) m: where the points that `pulls` and `target_normals` act on are at `frame`."""
        moved = [hold.move(hold.controls, frame) for hold in self._holds if len(hold.controls)]
        return np.concatenate([np.empty((0, 3)), *moved])

    def node_targets(self, frame: float) -> Floats:
        """Where `nodes` are at `frame`: (k, 3) m."""
        targets = self._solid.nodes[self.nodes]
        for hold, rows in zip(self._holds, self._rows, strict=False):
            targets[rows] = hold.move(targets[rows], frame)
        return targets

    def place_vertices(self, vertices: Floats, frame: float) -> None:
        """Put the pinned ones among the visible `vertices` exactly on their targets."""
        for goal in self.goals:
            goal.place_vertices(vertices, frame)
        for hold in self._in_order:
            if len(hold.vertices):
                vertices[hold.vertices] = hold.move(hold.points, frame)

    def _on_grid(self, points: Floats) -> Floats:
        return (points - self._origin) @ self._cut.basis.T / self._spacing**2

    def _box(self, pin: Pin) -> Box:
        assert pin.box is not None
        axes, slack = self._cut.basis.T / self._spacing, SLACK * np.ptp(self._cut.sites)
        low, high = (np.array(pin.box) - self._origin) / self._spacing
        return Box(np.vstack([axes, -axes]), np.concatenate([high, -low]) + slack)

    def _hold(self, pin: Pin) -> _HeldSurface:
        points = self._solid.visible.vertices
        if pin.box is None:
            vertices = np.asarray(() if pin.vertices is None else pin.vertices, np.int64)
            controls = points[vertices]
        else:
            vertices = np.flatnonzero(self._box(pin).holds(self._on_grid(points)))
            controls = self._origin + np.vstack([np.zeros(3), self._cut.basis])
        motion, named = pin.motion, points[vertices] if len(vertices) else points
        if isinstance(motion, Keys) and motion.pivot is None:
            motion = replace(motion, pivot=tuple((named.min(0) + named.max(0)) / 2))
        return _HeldSurface(motion, controls, vertices, points[vertices])

    def _owners(self, faces: list[Patches]) -> Ints:
        """For each cell, the last box that has some of its material, or -1."""
        owners, samples = np.full(len(self._cubes), -1, np.int64), self._cut.samples
        for number, (box, face) in enumerate(zip(self._boxes, faces, strict=True)):
            owners[samples.cells[box.holds(samples.points)]] = owners[face.cells] = number
        return owners

    def _hold_nodes(self, owners: Ints) -> None:
        cells, owner = self._solid.cells, np.full(len(self._solid.nodes), -1, np.int64)
        np.maximum.at(owner, cells, owners[:, None])
        owner[cells[self.active]] = -1
        self.nodes: Ints = np.flatnonzero(owner >= 0)
        self._rows = [np.flatnonzero(owner[self.nodes] == b) for b in range(len(self._boxes))]

    def _integrate(self, patches: Patches, mu: Floats, controls: int) -> None:
        """Sum over the patches of each held cell."""
        self.cells, row = np.unique(patches.cells, return_inverse=True)  # (k,)
        held, count, nodes = len(self.cells), len(self._solid.nodes), self._solid.cells[self.cells]
        points, weights = triangle_rule(4)
        shapes = shape_values(points @ patches.corners - self._cubes[patches.cells, None] - 0.5)
        weighted = shapes.transpose(0, 2, 1) * weights * patches.areas[:, None, None]
        targets = weighted @ (points @ patches.weights)
        summing = csr_array((np.ones(len(row)), (row, arange(len(row)))), (held, len(row)))
        normals = weighted.sum(axis=2)[:, :, None] * patches.normals[:, None]
        self.normals = (summing @ normals.reshape(-1, 24)).reshape(-1, 8, 3)
        self.target_normals = assembled(  # (3 k, c)
            patches.normals[:, :, None] * targets.sum(axis=1)[:, None],
            3 * row[:, None] + arange(3),
            patches.controls,
            (3 * held, controls),
        )
        # (k,) the volume that a gap is spread over
        self.firm = np.maximum(self.moments[self.cells, 0], THINNEST * (summing @ patches.areas))

        # A thinner cell holds its mean gap harder. To hold all of the gap so would lock it.
        overlaps = (summing @ (weighted @ shapes).reshape(-1, 64)).reshape(-1, 8, 8)
        totals = overlaps.sum(axis=2)
        shares = totals / (self.firm[:, None] + 1e-300)
        overlaps += shares[:, :, None] * totals[:, None]
        targets += shares[row, :, None] * targets.sum(axis=1)[:, None]
        # The penalty's force is `pulls @ controls - penalty @ x`.
        stiffness = PENALTY * self._spacing * mu[self.cells, None, None]
        self.penalty = assembled(stiffness * overlaps, nodes, nodes, (count, count))
        pulls = stiffness[row] * targets
        self.pulls = assembled(pulls, nodes[row], patches.controls, (count, controls))

    def _hold_points(self, points: Ints, control_of_point: Ints, mu: Floats) -> None:
        """Vertices that are in no pinned triangle get the penalty alone, shared within a cell."""
        nodes, weights = self._solid.visible.nodes[points], self._solid.visible.weights[points]
        at_nodes = np.zeros(len(self._solid.nodes))
        np.maximum.at(at_nodes, self._solid.cells, mu[:, None])
        stiffness = PENALTY * self._spacing * at_nodes[nodes[:, 0]]
        pulls = (weights.T * stiffness / np.bincount(nodes[:, 0])[nodes[:, 0]]).T[:, :, None]
        self.penalty += assembled(pulls * weights[:, None], nodes, nodes, self.penalty.shape)
        self.pulls += assembled(pulls, nodes, control_of_point[points, None], self.pulls.shape)

    def _held_skin(self, pinned: Ints) -> Bools:
        """The vertices of the contact skin that are held, which no contact may then push."""
        skin, visible = self._solid.contact, self._solid.visible
        held = np.zeros(len(skin.vertices), np.bool_)
        for box in self._boxes:
            held |= box.holds(self._on_grid(skin.vertices))
        if len(pinned):
            nearest = nearest_points(visible.vertices, visible.triangles, skin.vertices)
            on_pins = np.isin(visible.triangles[nearest.triangles], pinned)
            held |= (nearest.weights * on_pins).sum(axis=1) > 0.99
        return held


def assembled(blocks: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Any:
    """The sparse sum of (k, r, c) `blocks` at (k, r) `rows` and (k, c) `columns`."""
    rows, columns = np.broadcast_arrays(rows[:, :, None], columns[:, None])
    return coo_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape).tocsr()
