"""Where each surface lies in the joint arrays, and the distances that contact works at."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.memory import download, fixed
from .connectivity import connect, corners_of, weld
from .contacts import CollisionMesh

THICKNESS = 1e-3  # of the smaller body's size: how far apart surfaces rest
REACH = 3.0  # thicknesses within which a pair is reported
INSET = 0.05  # thicknesses, at most, by which a sweep starts under a body's skin

# Columns of `Layout.table`. Its last row only ends the ranges.
FIRST_VERTEX, FIRST_TRIANGLE, ROOT, IS_BODY, TOUCHES_ITSELF = range(5)


class Layout:
    """The surfaces of a scene, joined. Colliders are welded but keep their vertices' numbers."""

    def __init__(self, surfaces: Sequence[CollisionMesh]) -> None:
        vertices = np.array([len(s.vertices) for s in surfaces], np.int64)
        triangles = np.array([len(s.triangles) for s in surfaces], np.int64)
        kinds = np.array([s.kind for s in surfaces])
        self.known = [surface.known for surface in surfaces]
        self.is_body = kinds == "body"
        self.table = np.zeros((len(surfaces) + 1, 5), np.int64)
        counts = np.column_stack([vertices, triangles, np.maximum(2 * triangles - 1, 0)])
        self.table[1:, :IS_BODY] = counts.cumsum(axis=0)
        self.table[:-1, IS_BODY] = self.is_body
        self.table[:-1, TOUCHES_ITSELF] = self.is_body & [s.self_collision for s in surfaces]
        self.offsets = self.table[:-1, FIRST_VERTEX].copy()
        self.moving = np.flatnonzero(kinds != "still")

        # A pair takes the smaller of two values, so a collider's are infinite.
        self.sizes = np.where(self.is_body, [s.size for s in surfaces], np.inf)
        self.cells = np.where(self.is_body, [s.cell for s in surfaces], np.inf)
        self.thickness = THICKNESS * self.sizes
        # Unequal insets keep the faces of aligned bodies out of each other's planes.
        uneven = 1.0 - 0.3 * (0.618034 * arange(len(surfaces)) % 1.0)
        self.insets = np.where(self.is_body, INSET * self.thickness * uneven, 0.0)

        self.rest = np.concatenate([s.vertices for s in surfaces], dtype=np.float64)
        self.owners = np.repeat(arange(len(surfaces)), vertices)
        self.free = self.is_body[self.owners]
        self.parted = np.zeros(len(self.rest), bool)
        self._triangles = np.concatenate([s.triangles for s in surfaces], dtype=np.int64)
        self._triangles += np.repeat(self.offsets, triangles)[:, None]
        self._still = (kinds == "still")[self.owners]
        self._welded: Ints = arange(len(self.rest))
        for index, surface in enumerate(surfaces):
            rows = self.vertices_of(index)
            if surface.kind != "body":
                if "welded" not in surface.known:
                    surface.known["welded"] = weld(self.rest[rows])
                self._welded[rows] = rows.start + surface.known["welded"]
            elif surface.held is not None:
                self.free[rows] = ~surface.held
            if surface.parted is not None:
                self.parted[rows] = surface.parted
        of_bodies = np.repeat(self.is_body, triangles)
        self.corners = self.free & corners_of(self.rest, self._triangles[of_bodies])
        self._has_parted = False
        self._connect(self.rest)
        fixed((self.table, self.rest, self.owners, self.free, self.parted))
        fixed((self.cells, self.thickness, self.insets))

    def vertices_of(self, surface: int) -> slice:
        return slice(*self.table[surface : surface + 2, FIRST_VERTEX])

    def triangles_of(self, surface: int) -> Ints:
        return self.topology.triangles[slice(*self.table[surface : surface + 2, FIRST_TRIANGLE])]

    def follow_seams(self, positions: Floats) -> None:
        """Undo the welds of moving colliders that have come apart, as two jaws do."""
        if not len(self._seams) or not (apart := self._seam_gaps(positions) > self._widths).any():
            return
        positions = download(positions)
        for surface in np.unique(self.owners[self._seams[download(apart)]]):
            rows = self.vertices_of(surface)
            self._welded[rows] = rows.start + weld(self.rest[rows], positions[rows])
        self._has_parted = True
        self._connect(positions)

    def saved(self) -> tuple[Ints, Floats] | None:
        """Its welds, if some have come apart."""
        return (self._welded, self._widths) if self._has_parted else None

    def restore(self, welded: Ints, widths: Floats) -> None:
        self._welded, self._has_parted = welded, True
        self._connect(self.rest)
        self._widths = fixed(widths)

    def _seam_gaps(self, positions: Floats) -> Floats:
        gaps: Floats = np.abs(positions.take(self._seams, 0) - positions.take(self._mates, 0)).max(
            1
        )
        return gaps

    def _connect(self, positions: Floats) -> None:
        self.topology = connect(self.rest, self._welded[self._triangles], self._still)
        self._seams = np.flatnonzero((self._welded != arange(len(self.rest))) & ~self._still)
        self._mates = self._welded[self._seams]
        self._widths = np.maximum(self.thickness.min(), 2 * self._seam_gaps(positions))
        fixed((self.topology, self._seams, self._mates, self._widths))
