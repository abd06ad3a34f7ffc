"""The nodes that a body's pins hold exactly, and where those nodes are at each moment."""

from copy import copy
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Ints
from ...backend.memory import fixed
from ...meshing.solid import Solid
from ...scene.model import Body, Pin
from .following import Moved, Path, Picked, path_of
from .holding import cell_edge, firm_parts, held_by, holds_nothing, with_pivot

if TYPE_CHECKING:
    from .soft import SoftConstraint


@dataclass(frozen=True, eq=False)
class _Hold:
    """One pin's nodes and visible vertices, and the path of each."""

    nodes: Ints
    vertices: Ints
    of_nodes: Path
    of_vertices: Path


class Pins:
    """All the pins of one body. Where they overlap, the later pin decides.

    The `Samples` of a pin hold one point for each of the pin's vertices, in their order.
    """

    def __init__(self, body: Body, solid: Solid) -> None:
        self.goals, self.warnings = soft_parts(body, solid)
        self.moving = False
        self._holds: list[_Hold] = []
        for number, pin in enumerate(firm_parts(body), start=1):
            if pin and (hold := _hold(pin, body, solid)):
                self._holds.append(hold)
                self.moving |= pin.motion is not None
            elif pin:
                self.warnings.append(holds_nothing(number, body))
        held = [hold.nodes for hold in self._holds]
        self.nodes: Ints = np.unique(np.concatenate([np.empty(0, np.int64), *held]))
        self._rows = [np.searchsorted(self.nodes, nodes) for nodes in held]
        self._still: Floats | None = None  # the targets, where no pin moves

    def node_targets(self, frame: float) -> Floats:
        """Where `nodes` are at `frame`: (k, 3) m."""
        if self._still is not None:
            return self._still
        targets = np.empty((len(self.nodes), 3))
        for hold, rows in zip(self._holds, self._rows, strict=True):
            targets[rows] = hold.of_nodes.at(frame)
        self._still = None if self.moving else fixed(targets)
        return targets

    def on_copies(self, origins: Ints) -> "Pins":
        """These pins on other nodes, each of which is held as the node in `origins` is."""
        pins, nodes = copy(self), np.flatnonzero(np.isin(origins, self.nodes))
        pins.nodes, pins._holds, pins._rows, pins._still = nodes, [], [], None
        for hold in self._holds:
            if len(own := np.flatnonzero(np.isin(origins, hold.nodes))):
                path = Picked(hold.of_nodes, np.searchsorted(hold.nodes, origins[own]))
                pins._holds.append(_Hold(own, own[:0], path, hold.of_vertices))
                pins._rows.append(np.searchsorted(nodes, own))
        pins.goals = [kept for goal in self.goals if len((kept := goal.on_copies(origins)).nodes)]
        return pins

    def place_vertices(self, vertices: Floats, frame: float) -> None:
        """Put the pinned ones among the visible `vertices` exactly on their targets."""
        for goal in self.goals:
            goal.place_vertices(vertices, frame)
        for hold in self._holds:
            if len(hold.vertices):
                vertices[hold.vertices] = hold.of_vertices.at(frame)


def soft_parts(body: Body, solid: Solid) -> "tuple[list[SoftConstraint], list[str]]":
    """What the body's pins pull softly, and any warnings."""
    if firm_parts(body) == list(body.pins):
        return [], []
    from .soft import soft_constraints_of  # other bodies need none of it

    return soft_constraints_of(body, solid)


def _hold(pin: Pin, body: Body, solid: Solid) -> _Hold | None:
    nodes, vertices, named = held_by(pin, body, solid)
    if not len(nodes):
        return None
    rest = solid.nodes[nodes]
    motion = with_pivot(pin.motion, named if len(named) else rest)
    of_nodes = path_of(rest, named, motion, cell_edge(solid))
    return _Hold(nodes, vertices, of_nodes, Moved(solid.visible.vertices[vertices], motion))
