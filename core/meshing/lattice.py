"""The background lattice: bricks of five tetrahedra, each the mirror image of its neighbours.

Its planes pass through the model's bounds and large flat faces, so that those need no fitting.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.compiler import inline
from ..backend.kernel import host_kernel
from .frame import SQUARE
from .shell import Shell

# A brick's corners are numbered x + 2 y + 4 z. Four cells cut off corners; one is left.
BRICK = np.array([(0, 1, 2, 4), (3, 2, 1, 7), (5, 1, 4, 7), (6, 4, 2, 7), (1, 2, 4, 7)])
OFFSETS = arange(8)[:, None] >> arange(3) & 1

# Bounds on a layer's thickness, in spacings. They keep dihedral angles over 10 degrees.
THINNEST, THICKEST = 0.18, 1.4
FEW_LAYERS = 4  # a model that is thinner than this has them fitted to its bounds
WIDE = 2.0  # the area, in squared spacings, from which a flat face gets a plane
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
            np.interp(arange(parts * (len(t) - 1) + 1) / parts, arange(len(t)), t)
            for t in self.ticks
        ]

    def positions(self, sites: Ints) -> Floats:
        index = np.unravel_index(sites, self.shape)
        return np.column_stack([t[i] for t, i in zip(self.ticks, index, strict=True)])

    def locate(self, points: Floats) -> tuple[Ints, Ints]:
        """The cell that holds each point, and which of its corners is nearest."""
        cells, nearest = np.empty((2, len(points)), np.int64)
        _locate(len(points), *self.ticks, points, cells, nearest)
        return cells, nearest

    def sites(self, cells: Ints) -> Ints:
        """The lattice points at the corners of cells, (m, 4), in either handedness."""
        layers = np.column_stack(np.unravel_index(cells // 5, self.shape))[:, None]
        index = layers + (OFFSETS[BRICK[cells % 5]] ^ layers & 1)
        return np.ravel_multi_index(tuple(np.moveaxis(index, 2, 0)), self.shape)


@inline
def _layer(ticks: Floats, place: float) -> tuple[int, float]:
    """The layer that holds a place, and how far through it that is from its even plane."""
    low, high = 0, len(ticks) - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if ticks[middle] <= place else (low, middle)
    share = (place - ticks[low]) / (ticks[high] - ticks[low])
    return low, 1.0 - share if low & 1 else share


@host_kernel(grain=4096)
def _locate(
    i: int, xs: Floats, ys: Floats, zs: Floats, points: Floats, cells: Ints, nearest: Ints
) -> None:
    a, x = _layer(xs, points[i, 0])
    b, y = _layer(ys, points[i, 1])
    c, z = _layer(zs, points[i, 2])
    if x + y + z < 1.0:
        kind, weights = 0, (1.0 - x - y - z, x, y, z)
    elif x + y - z > 1.0:
        kind, weights = 1, (x + y - z - 1.0, 1.0 - x, 1.0 - y, z)
    elif x - y + z > 1.0:
        kind, weights = 2, (x - y + z - 1.0, 1.0 - z, 1.0 - x, y)
    elif y + z - x > 1.0:
        kind, weights = 3, (y + z - x - 1.0, 1.0 - y, 1.0 - z, x)
    else:
        kind, weights = 4, (x - y - z, y - x - z, z - x - y, x + y + z - 2.0)
    cells[i], nearest[i] = 5 * ((a * len(ys) + b) * len(zs) + c) + kind, 0
    for corner in range(1, 4):
        if weights[corner] > weights[nearest[i]]:
            nearest[i] = corner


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
    halves = np.maximum(np.abs(shell.vertices).max(axis=0), 0.5 * THINNEST * spacing)
    ticks = [
        _ticks(half, places[areas > WIDE * spacing**2], spacing, rounding)
        for half, (places, areas), rounding in zip(halves, faces, ROUNDING, strict=True)
    ]
    return Lattice(ticks, spacing)


def _ticks(half: float, faces: Floats, spacing: float, rounding: float) -> Floats:
    """Planes that span from `-half` to `half`, through as many of `faces` as there is room for."""
    if not len(faces) and 2 * half > FEW_LAYERS * spacing:
        each_side = int(np.ceil(half / spacing))  # an even number of layers is symmetric
        return spacing * arange(-each_side, each_side + 1)
    planes = [-half, half]
    for place in faces:
        if np.abs(np.subtract(planes, place)).min() > THINNEST * spacing:
            planes.append(place)
    planes.sort()
    widths = np.diff(planes) / spacing
    layers = np.maximum(np.floor(widths + rounding), np.ceil(widths / THICKEST))
    marks = np.concatenate([[0], np.cumsum(layers, dtype=np.int64)])
    return np.interp(arange(marks[-1] + 1), marks, planes)
