"""The background lattice: bricks of five tetrahedra, each the mirror image of its neighbours.

Its planes pass through the model's bounds and large flat faces, so that those need no fitting.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .frame import SQUARE
from .shell import Shell

# A brick's corners are numbered x + 2 y + 4 z. Four cells cut off corners; one is left.
BRICK = np.array([(0, 1, 2, 4), (3, 2, 1, 7), (5, 1, 4, 7), (6, 4, 2, 7), (1, 2, 4, 7)])
OFFSETS = np.arange(8)[:, None] >> np.arange(3) & 1

# Bounds on a layer's thickness, in spacings. They keep dihedral angles over 10 degrees.
THINNEST, THICKEST = 0.18, 1.4
WIDEST_FACES = 64  # how many planes on each axis are considered
ROUNDING = (0.5, 0.4, 0.6)  # axes gain a layer one by one, so node counts have smaller gaps

Faces = list[tuple[Floats, Floats]]  # for each axis, the places and areas of planes, largest first


class Lattice(NamedTuple):
    ticks: list[Floats]  # for each axis, where its planes are
    spacing: float

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(ticks) for ticks in self.ticks)

    def finer(self, parts: int) -> list[Floats]:
        """For each axis, the borders of the slices when every layer is cut into `parts`."""
        return [
            np.interp(np.arange(parts * (len(t) - 1) + 1) / parts, np.arange(len(t)), t)
            for t in self.ticks
        ]

    def positions(self, sites: Ints) -> Floats:
        index = np.unravel_index(sites, self.shape)
        return np.column_stack([t[i] for t, i in zip(self.ticks, index, strict=True)])

    def locate(self, points: Floats) -> tuple[Ints, Ints]:
        """The cell that holds each point, and which of its corners is nearest."""
        brick, within = np.zeros(len(points), np.int64), []
        for ticks, along in zip(self.ticks, points.T, strict=True):
            place = np.interp(along, ticks, np.arange(len(ticks)))
            layer = np.minimum(place.astype(np.int64), len(ticks) - 2)
            brick = brick * len(ticks) + layer
            within.append(np.abs(place - layer - (layer & 1)))
        x, y, z = within
        corner = (x > 0.5) + 2 * (y > 0.5) + 4 * (z > 0.5)
        kind = np.select(
            [x + y + z < 1, x + y - z > 1, x - y + z > 1, y + z - x > 1], [0, 1, 2, 3], 4
        )
        nearest = (BRICK[:, None] == np.arange(8)[:, None]).argmax(axis=2)[kind, corner]
        middle = np.flatnonzero(kind == 4)
        x, y, z = x[middle], y[middle], z[middle]
        nearest[middle] = np.argmax([x - y - z, y - x - z, z - x - y, x + y + z - 2], axis=0)
        return 5 * brick + kind, nearest

    def sites(self, cells: Ints) -> Ints:
        """The lattice points at the corners of cells, (m, 4), in either handedness."""
        layers = np.column_stack(np.unravel_index(cells // 5, self.shape))[:, None]
        index = layers + (OFFSETS[BRICK[cells % 5]] ^ layers & 1)
        return np.ravel_multi_index(tuple(np.moveaxis(index, 2, 0)), self.shape)


def flat_faces(shell: Shell) -> Faces:
    """The planes across each axis in which the surface has area."""
    faces = []
    for axis in range(3):
        flat = np.abs(shell.normals[:, axis]) > 1.0 - SQUARE**2
        places, areas = shell.vertices[shell.triangles[flat, 0], axis], shell.areas[flat]
        plane = np.unique(np.round(places * 1e5), return_inverse=True)[1]
        totals = np.bincount(plane, areas)
        widest = np.argsort(-totals, kind="stable")[:WIDEST_FACES]
        faces.append(((np.bincount(plane, areas * places) / totals)[widest], totals[widest]))
    return faces


def fit_lattice(shell: Shell, faces: Faces, spacing: float) -> Lattice:
    ticks = []
    for axis, (places, areas) in enumerate(faces):
        half = max(np.abs(shell.vertices[:, axis]).max(), 0.5 * THINNEST * spacing)
        planes = [-half, half]
        for place in places[areas > 2 * spacing**2]:
            if np.abs(np.subtract(planes, place)).min() > THINNEST * spacing:
                planes.append(place)
        planes.sort()
        widths = np.diff(planes) / spacing
        layers = np.maximum(np.floor(widths + ROUNDING[axis]), np.ceil(widths / THICKEST))
        marks = np.concatenate([[0], np.cumsum(layers)])
        ticks.append(np.interp(np.arange(marks[-1] + 1), marks, planes))
    return Lattice(ticks, spacing)
