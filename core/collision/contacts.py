"""What collision detection is given, and what it hands to the solver."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.memory import download


@dataclass(frozen=True, eq=False)
class CollisionMesh:
    """A body's contact skin, oriented outward, or a collider's mesh, which may be any soup."""

    vertices: Floats  # (v, 3) m, at rest or at the first frame
    triangles: Ints  # (t, 3)
    kind: Literal["body", "still", "moving"]
    size: float = 0.0  # m, a body's largest extent
    cell: float = 0.0  # m, the edge of a body's typical cell
    self_collision: bool = False
    held: Bools | None = None  # (v,) a body's vertices that pins hold entirely
    parted: Bools | None = None  # (v,) those on a cut's faces, which collide however near at rest
    known: dict[str, Any] = field(default_factory=dict)  # what detection found of it, to use again


@dataclass(frozen=True, eq=False)
class Contacts:
    """Constraints `normal . sum(weights * end[vertices]) >= offset`, sorted by key."""

    keys: Ints  # (c,) int64, the same for a pair of features in every pass and step
    surfaces: Ints  # (c, 2) int32: A is a body; B is any surface, or -1 - the index of a plane
    vertices: Ints  # (c, 4) int32
    weights: Floats  # (c, 4) giving the point on A minus the point on B; 0 in unused slots
    normals: Floats  # (c, 3) unit, pushing A away from B
    offsets: Floats  # (c,) m
    crossed: Bools  # (c,) the pair passes through itself during the step
    overlap: Bools  # (c,) it was on the wrong side already, and is to be eased out
    tolerance: Floats  # (c,) m of violation that does no harm

    def __len__(self) -> int:
        return len(self.keys)

    def take(self, rows: Ints | Bools) -> "Contacts":
        """Some of the contacts."""
        return Contacts(*(getattr(self, each.name)[rows] for each in fields(self)))

    def corners(self, positions: Floats) -> Floats:
        """(c, 4, 3) m, on the host."""
        return download(positions.take(self.vertices, 0)) if len(self) else np.empty((0, 4, 3))

    def gaps(self, positions: Floats) -> Floats:
        """By how much each constraint holds; negative where it is violated."""
        apart = np.einsum("ck,ckx->cx", self.weights, self.corners(positions))
        gaps: Floats = np.einsum("cx,cx->c", self.normals, apart) - self.offsets
        return gaps
