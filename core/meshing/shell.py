"""The artist's surface, mended and placed in its own frame at unit size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..geometry.holes import close_holes
from ..geometry.normals import area_vectors, units
from ..geometry.soup import face_outward, weld
from ..geometry.winding import enclosed_volume
from .dense import welded
from .frame import Axes, own_frame

# Mean thickness, as a share of the size, under which a surface is taken to be a sheet.
THINNEST_CLOSED = 1e-5
THINNEST_OPEN = 2e-3

NO_VOLUME = (
    "the mesh is a flat sheet, so it has no volume. Give it thickness (in Blender, add a "
    "Solidify modifier), or use it as a collider."
)


@dataclass(frozen=True, eq=False)
class Shell:
    """A closed surface that faces outward. Parts of it may overlap."""

    frame: Axes
    vertices: Floats  # in the frame: the welded points, then those that close holes
    triangles: Ints  # the artist's, then those that close holes
    drawn: int  # how many of the triangles are the artist's
    point_of_vertex: Ints  # for each welded vertex, an input point that lies there
    vertex_of_point: Ints  # there or beside it; -1 for a point that is in no triangle
    volume: float

    @cached_property
    def areas(self) -> Floats:
        return np.asarray(np.linalg.norm(area_vectors(self.vertices, self.triangles), axis=1))

    @cached_property
    def normals(self) -> Floats:
        return units(area_vectors(self.vertices, self.triangles))

    @cached_property
    def side_lengths(self) -> Floats:
        corners = self.vertices[self.triangles]
        return np.asarray(np.linalg.norm(np.roll(corners, -1, axis=1) - corners, axis=2))

    @property
    def was_open(self) -> bool:
        return len(self.triangles) > self.drawn


def mend(points: Floats, triangles: Ints, nodes: int | None = None) -> Shell:
    """Given the `nodes` of its solid, it keeps only as many vertices as that has use for."""
    point_of_vertex, triangles, vertex_of_point = (
        welded(points, triangles, nodes) if nodes else weld(points, triangles)
    )
    if not len(triangles):
        raise InputError("every face has collapsed, so the mesh has no volume. Check its scale.")
    frame = own_frame(points[point_of_vertex], triangles)
    vertices = frame.to_local(points[point_of_vertex])
    drawn = face_outward(vertices, triangles)
    vertices, triangles = close_holes(vertices, drawn)
    volume = enclosed_volume(vertices, triangles)
    shell = Shell(frame, vertices, triangles, len(drawn), point_of_vertex, vertex_of_point, volume)
    if _is_sheet(shell):
        raise InputError(NO_VOLUME)
    return shell


def _is_sheet(shell: Shell) -> bool:
    """Whether it is too thin to be meant as a solid. Closing a sheet doubles its area."""
    drawn, closing = shell.areas[: shell.drawn].sum(), shell.areas[shell.drawn :].sum()
    thinnest = THINNEST_OPEN if closing > 0.5 * drawn else THINNEST_CLOSED
    return bool(shell.volume <= thinnest * min(0.5 * (drawn + closing), 1.0))
