"""The surfaces on which pins hold a body on a grid, as quadrature points. Lengths are in cells.

A box takes its material out of the body, and holds the faces that this lays bare. Those are fans of
signed triangles, which cancel wherever they reach beyond the material. Pinned vertices hold the
triangles between them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints, arange
from ...geometry.clipping import clip, dice, vector_areas
from ...geometry.graphs import expand
from ...meshing.cut import Cut
from ...meshing.moments import cube_keys, integrate

NEAR = 0.4  # a part with a sample this close to a box may reach it
LEAST_AREA = 1e-10


class Box(NamedTuple):
    """Where `places @ normals.T <= limits`."""

    normals: Floats  # (6, 3)
    limits: Floats  # (6,)

    def holds(self, places: Floats, margin: float = 0.0) -> Bools:
        return np.asarray((places @ self.normals.T <= self.limits + margin).all(axis=1))


class Patches(NamedTuple):
    """Held triangles, each in one cell. Their targets are sums of the pins' control points."""

    cells: Ints  # (p,)
    corners: Floats  # (p, 3, 3)
    areas: Floats  # (p,) signed
    normals: Floats  # (p, 3) unit, out of the material
    controls: Ints  # (p, 4)
    weights: Floats  # (p, 3, 4) of the controls, at each corner


def held_triangles(cut: Cut, control_of_vertex: Ints) -> Patches:
    """The facets whose triangle has a control, other than -1, at every vertex."""
    facets = cut.facets
    controls = control_of_vertex[np.minimum(facets.vertices, len(control_of_vertex) - 1)]
    rows = np.flatnonzero((controls >= 0).all(axis=1))
    vectors = vector_areas(facets.corners[rows])
    areas = np.linalg.norm(vectors, axis=1)
    return Patches(
        facets.cells[rows],
        facets.corners[rows, :, :3],
        areas,
        vectors / (areas[:, None] + 1e-300),
        controls[rows][:, [0, 1, 2, 0]],
        np.pad(facets.corners[rows, :, 3:], ((0, 0), (0, 0), (0, 1))),
    )


def carve(cut: Cut, cubes: Ints, boxes: Sequence[Box]) -> tuple[Floats, list[Patches]]:
    """The moments of what is outside the boxes, and the faces that each box holds.

    Box b has the controls from 4 b on: the grid's origin, and one step along each of its axes.
    """
    corners, homes = cut.facets.corners[:, :, :3], cut.facets.cubes
    faces = np.full(len(corners), -1, np.int64)  # 6 b + the side, on the face of a box
    for number, box in enumerate(boxes):
        inner, labels = _inside(corners, faces, box, 6 * number)
        inner, parents, inner_homes = dice(inner[:, ::-1])
        corners, homes = np.concatenate([corners, inner]), np.concatenate([homes, inner_homes])
        faces = np.concatenate([faces, labels[parents]])
    outside = np.ones(len(cut.samples.points), np.bool_)
    for box in boxes:
        outside &= ~box.holds(cut.samples.points)
    samples = cut.samples._replace(volumes=cut.samples.volumes * outside)
    patches = []
    for number, box in enumerate(boxes):
        rows = np.flatnonzero(faces // 6 == number)
        normals = -box.normals[faces[rows] % 6]
        areas = np.einsum("px,px->p", vector_areas(corners[rows]), normals)
        row, cells, shares = _cells_at(cut, cubes, box, homes[rows], areas)
        places = corners[rows[row]]
        weights = np.concatenate([1.0 - places.sum(axis=2, keepdims=True), places], axis=2)
        controls = np.tile(4 * number + arange(4), (len(row), 1))
        patches.append(Patches(cells, places, shares * areas[row], normals[row], controls, weights))
    return integrate(cubes, corners, homes, samples), patches


def _inside(corners: Floats, faces: Ints, box: Box, first_face: int) -> tuple[Floats, Ints]:
    """The closed surface of the material in a box, and what each of its triangles lies on."""
    for side, (normal, limit) in enumerate(zip(*box, strict=True)):
        corners, parents, rim = clip(corners, corners @ normal - limit)
        hub = np.broadcast_to(rim.sum(axis=(0, 1)) / max(2 * len(rim), 1), (len(rim), 1, 3))
        corners = np.concatenate([corners, np.concatenate([rim, hub], axis=1)])
        faces = np.concatenate([faces[parents], np.full(len(rim), first_face + side, np.int64)])
    return corners, faces


def _cells_at(
    cut: Cut, cubes: Ints, box: Box, homes: Ints, areas: Floats
) -> tuple[Ints, Ints, Floats]:
    """Share triangles of a box's faces among the cells in their cubes: triangle, cell and share."""
    keys, wanted, samples = cube_keys(cubes), cube_keys(homes), cut.samples
    _, cube, copies = np.unique(keys, return_inverse=True, return_counts=True)
    near = np.bincount(samples.cells, samples.volumes * box.holds(samples.points, NEAR), len(keys))
    near[copies[cube] == 1] = 1.0
    shares = near / (np.bincount(cube, near)[cube] + 1e-300)
    order = np.argsort(keys, kind="stable")
    first, stop = np.searchsorted(keys[order], [wanted, wanted + 1])
    row, offset = expand(stop - first)
    cells = order[first[row] + offset]
    real = np.bincount(cells, shares[cells] * areas[row], len(keys))[cells] > LEAST_AREA
    return row[real], cells[real], shares[cells[real]]
