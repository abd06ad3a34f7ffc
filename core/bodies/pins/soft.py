"""Soft pins: damped springs from nodes to where their pin would hold them.

A pin's springs are sized by the mass of the whole body. So a weight means the same bounce at any
scale, resolution and material, however little of the body the pin covers.
"""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from ...arrays import Floats, Ints, arange
from ...backend.memory import download
from ...geometry.embedding import carry
from ...meshing.solid import Skin, Solid
from ...scene.model import Body, Pin
from ...scene.motion import Keyed, Samples, value_at
from .following import Moved, Path, Picked, path_of
from .holding import cell_edge, firm_parts, held_by, holds_nothing, is_volume, with_pivot

HALF_WEIGHT = 2 * math.pi * 3.0  # rad/s at which a rigid body bounces on a pin of weight 0.5
DAMPING_RATIO = 0.3
FIRMEST = 1e5  # the stiffness at weight 1, against that at 0.5
UNYIELDING = 100.0  # times a cell's own stiffness, which a spring of weight 1 also has


class Carrier(Protocol):
    """What springs need of the body that they pull."""

    order: Ints
    free: int
    rest: Floats
    masses: Floats
    mass: float
    young: float
    cell: float

    def rotations(self, x: Floats) -> Floats: ...


@dataclass(eq=False)
class SoftConstraint:
    """What one pin pulls. Nodes are numbered as in the solid."""

    nodes: Ints
    weights: Floats  # (k,) 0 to 1
    rest: Floats  # (k, 3) m, the points that `path` moves
    path: Path  # any numbers after a row's first three are its rotation
    strength: Keyed
    vertices: Ints  # the visible ones that have weight 1, or all that a rig moves
    of_vertices: Path
    rigged: Skin | None = None  # the visible surface, where the goal is for every node
    is_posed: bool = False  # its path has rotations
    gain: float = 0.0  # the body's mass over that of these nodes, once it is known

    def on_copies(self, origins: Ints) -> "SoftConstraint":
        """As `Pins.on_copies`."""
        nodes = np.flatnonzero(np.isin(origins, self.nodes))
        rows = np.searchsorted(self.nodes, origins[nodes])
        weights, rest, path = self.weights[rows], self.rest[rows], Picked(self.path, rows)
        return replace(self, nodes=nodes, weights=weights, rest=rest, path=path)

    def springs(self, body: Carrier) -> "Springs":
        return Springs(self, body)

    def place_vertices(self, vertices: Floats, frame: float) -> None:
        strength = value_at(self.strength, frame)
        if not len(self.vertices):
            return
        if self.rigged:
            # Whatever the rig does that is too fine for the cells is put back, under their jiggle.
            coarse = carry(self.rigged.nodes, self.rigged.weights, self.path.at(frame)[:, :3])
            vertices[self.vertices] += strength * (self.of_vertices.at(frame) - coarse)
        elif strength == 1.0:
            vertices[self.vertices] = self.of_vertices.at(frame)


def soft_constraints_of(body: Body, solid: Solid) -> tuple[list[SoftConstraint], list[str]]:
    """The goals of the pins that are not wholly firm, and any warnings."""
    bones = {pin: _bones(pin, body, solid) for pin in body.pins if pin.depth is not None}
    goals, warnings = list(bones.values()), []
    for number, (pin, firm) in enumerate(zip(body.pins, firm_parts(body), strict=True), start=1):
        if firm is pin or pin in bones:
            continue
        if goal := _goal(pin, firm, body, solid):
            # Two fits to one rig would differ a little, and strain the flesh between them.
            rig = next((bones[other] for other in bones if _moves_with(pin, other)), None)
            goals.append(replace(goal, path=Picked(rig.path, goal.nodes)) if rig else goal)
        elif not firm:
            warnings.append(holds_nothing(number, body))
    return goals, warnings


def _moves_with(pin: Pin, bones: Pin) -> bool:
    own, whole = pin.motion, bones.motion
    return (
        isinstance(own, Samples)
        and isinstance(whole, Samples)
        and own.first_frame == whole.first_frame
        and np.array_equal(own.positions, whole.positions[:, np.asarray(pin.vertices)])
    )


def _goal(pin: Pin, firm: Pin | None, body: Body, solid: Solid) -> SoftConstraint | None:
    pin = _without_weightless(pin)
    nodes, vertices, named = held_by(pin, body, solid)
    if not len(nodes):
        return None
    rest, weights = solid.nodes[nodes], np.ones(len(nodes))
    motion = with_pivot(pin.motion, named if len(named) else rest)
    path, moved = path_of(rest, named, motion, cell_edge(solid)), solid.visible.vertices[vertices]
    of_vertices: Path = Moved(moved, motion)
    if pin.weights is not None:
        full = np.flatnonzero(pin.weights >= 1.0)
        whole = held_by(Pin(vertices=np.asarray(pin.vertices)[full]), body, solid)[0]
        weights = _blended(named, pin.weights, rest)
        weights[np.isin(nodes, whole)] = 0.0 if firm else 1.0
        placed = full[: 0 if firm else len(vertices)]
        vertices, of_vertices = vertices[placed], Picked(of_vertices, placed)
    if not weights.any():
        return None
    return SoftConstraint(nodes, weights, rest, path, pin.strength, vertices, of_vertices)


def _without_weightless(pin: Pin) -> Pin:
    if pin.weights is None or (kept := np.asarray(pin.weights) > 0.0).all():
        return pin
    motion, vertices = pin.motion, np.asarray(pin.vertices)[kept]
    if isinstance(motion, Samples):
        motion = replace(motion, positions=motion.positions[:, kept])
    return replace(pin, vertices=vertices, weights=pin.weights[kept], motion=motion)


def _blended(points: Floats, values: Floats, places: Floats) -> Floats:
    """The `values` of the nearest `points`, by inverse squared distance (Shepard 1968)."""
    from scipy.spatial import KDTree

    distances, near = KDTree(points).query(places, k=list(range(1, min(8, len(points)) + 1)))
    shares = 1 / (distances**2 + 1e-100)
    return (shares * values[near]).sum(1) / shares.sum(1)


def _bones(pin: Pin, body: Body, solid: Solid) -> SoftConstraint:
    from .flesh import Skinned, deeper_than

    assert pin.depth is not None
    motion, skin = with_pivot(pin.motion, body.mesh.used_points()), solid.visible
    path: Path = Moved(solid.nodes, motion)
    vertices = np.empty(0, np.int64)
    if isinstance(motion, Samples) and is_volume(body, solid):
        path = Skinned(solid, replace(motion, positions=motion.positions[:, skin.nodes[:, 0]]))
    elif isinstance(motion, Samples):
        path, vertices = Skinned(solid, motion), arange(len(skin.vertices))
    nodes, weights = arange(len(solid.nodes)), deeper_than(pin.depth, solid).astype(np.float64)
    shown = Moved(skin.vertices, motion)
    is_posed = isinstance(motion, Samples)
    return SoftConstraint(
        nodes, weights, solid.nodes, path, pin.strength, vertices, shown, skin, is_posed
    )


def _odds(weight: Any) -> Any:
    return weight / (1.0 - weight + 1.0 / FIRMEST)


class Springs:
    """A goal on one body or piece. Arrays are (k, 3) or (k, 1), for the body's nodes in `rows`."""

    def __init__(self, goal: SoftConstraint, body: Carrier) -> None:
        self._used = np.flatnonzero(np.isin(goal.nodes, body.order))
        sorting = np.argsort(body.order)
        rows = sorting[np.searchsorted(body.order, goal.nodes[self._used], sorter=sorting)]
        goal.gain = goal.gain or body.mass / float(body.masses[rows].sum())
        self._of_nodes, self.is_posed = self._used[np.argsort(rows)], goal.is_posed
        self._used, self.rows = self._used[rows < body.free], rows[rows < body.free]
        self.goal, self.weights = goal, goal.weights[self._used, None]
        self._heaviest = float(self.weights.max(initial=0.0))
        self._masses, self._elastic = (
            goal.gain * body.masses[self.rows, None],
            body.young * body.cell,
        )
        # A cut moves nodes at rest, away from the points whose path is known.
        offsets = body.rest[self.rows] - goal.rest[self._used]
        self._offsets = offsets[:, :, None] if offsets.any() else None

    def firmness(self, frame: float) -> float:
        """The stiffness of the firmest spring, against that at weight 0.5."""
        return _odds(self._heaviest * value_at(self.goal.strength, frame))

    def constants(self, frame: float) -> tuple[Floats, Floats]:
        """Stiffness, N/m, and damping, kg/s."""
        odds = _odds(self.weights * value_at(self.goal.strength, frame))
        stiffness = self._masses * (HALF_WEIGHT**2 * odds)
        stiffness += UNYIELDING * self._elastic * (odds / FIRMEST) ** 2
        return stiffness, 2.0 * DAMPING_RATIO * (stiffness * self._masses) ** 0.5

    def pose(self, frame: float) -> tuple[Floats, Floats, Floats]:
        """For all the body's nodes: a point at rest, and its place and rotation in `frame`."""
        posed = self.goal.path.at(frame)[self._of_nodes]
        return self.goal.rest[self._of_nodes], posed[:, :3].copy(), posed[:, 3:].copy()

    def targets(self, body: Carrier, x: Floats, start: float, end: float) -> tuple[Floats, Floats]:
        """Where the nodes should be at the end of a step from `x`, and their way in that step."""
        before, after = (self.goal.path.at(frame)[self._used, :3] for frame in (start, end))
        if self._offsets is None:
            return after, after - before
        turns = download(body.rotations(x))[self.rows].reshape(-1, 3, 3)
        return after + (turns * self._offsets).sum(axis=1), after - before
