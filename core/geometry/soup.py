"""From a soup of triangles to a connected surface that faces outward.

Patches are turned by the votes of rays, as in Takayama et al., A Simple Method for Correcting
Facet Orientations in Polygon Meshes Based on Ray Casting (2014).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.compiler import routine
from .graphs import root, unite
from .normals import area_vectors
from .rows import pair_keys, repeated_rows, unpair
from .winding import cross_lines, even_ticks

WELD = 1e-6  # of the model's size
VOTING_LINES = 64  # along each side of the bounds
EXPOSED = 0.15  # a patch that is seen less than this may only show through holes


class Sides(NamedTuple):
    """Side k of triangle t, at `3 * t + k`, runs from its corner k to the next."""

    edge: Ints  # (3 t,)
    forward: Bools  # (3 t,) whether it runs from the edge's first vertex
    ends: Ints  # (e, 2) each edge's vertices


def sides_of(triangles: Ints) -> Sides:
    tail, head = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    keys, edge = np.unique(pair_keys(tail, head), return_inverse=True)
    return Sides(edge, tail < head, unpair(keys))


def weld(points: Floats, triangles: Ints) -> tuple[Ints, Ints, Ints]:
    """Merge coincident points, and leave out collapsed and repeated triangles.

    Returns a point for each vertex, the triangles over those vertices, and each point's vertex,
    which is -1 if no triangle is left there.
    """
    leader, triangles = merged(points, triangles)
    triangles = triangles[~repeated_rows(triangles)]
    kept = np.flatnonzero(np.bincount(triangles.ravel(), minlength=len(points)))
    number = np.full(len(points), -1, np.int64)
    number[kept] = arange(len(kept))
    return kept, number[triangles], number[leader]


def merged(points: Floats, triangles: Ints) -> tuple[Ints, Ints]:
    """The first point in the place of each, and the triangles over those that do not collapse."""
    used = np.flatnonzero(np.bincount(triangles.ravel(), minlength=len(points)))
    places, leader = points.take(used, axis=0), arange(len(points))
    cubes = voxels(places, WELD * extent(places) or 1.0, 0.382)
    if not np.diff(np.sort(cubes)).all():
        _, first, cube = np.unique(cubes, return_index=True, return_inverse=True)
        leader[used] = used[first][cube]
        triangles = leader[triangles]
    a, b, c = triangles.T
    whole = (a != b) & (b != c) & (c != a)
    return leader, triangles if whole.all() else triangles[whole]


def bounds(points: Floats) -> Floats:
    """(2, 3): the low corner and the high one. NumPy is ten times slower along a short axis."""
    return np.array([(x.min(initial=np.inf), x.max(initial=-np.inf)) for x in points.T]).T


def extent(points: Floats) -> float:
    """The longest side of the points' bounds."""
    return float(np.diff(bounds(points), axis=0).max())


def voxels(points: Floats, spacing: float, shift: float) -> Ints:
    """One number for each cube of a grid that is at most 2**21 cubes wide."""
    index = ((points - bounds(points)[0]) / spacing + shift).astype(np.int64)
    return np.asarray(index[:, 0] << 42 | index[:, 1] << 21 | index[:, 2])


def face_outward(vertices: Floats, triangles: Ints) -> Ints:
    """Turn triangles to face out of the material, and leave out walls that only divide it.

    A shell that is hidden inside another stays a cavity if the two faced opposite ways.
    """
    sides = sides_of(triangles)
    patch, turned = _patches(sides)
    triangles = _turn(triangles, turned)
    vectors = area_vectors(vertices, triangles)
    areas = np.linalg.norm(vectors, axis=1)
    sharing = np.bincount(sides.edge)[sides.edge].reshape(-1, 3)
    free = np.bincount(patch, (sharing == 1).any(axis=1)) > 0
    branching = np.bincount(patch, (sharing > 2).any(axis=1)) > 0
    closed = ~(free | branching)
    reach = vertices[triangles[:, 0]] - vertices.mean(axis=0)
    enclosing = np.sign(np.bincount(patch, np.einsum("ij,ij->i", vectors, reach)))
    if len(closed) == 1 and closed[0]:
        return _turn(triangles, enclosing[patch] < 0)

    votes, exposure = _ray_votes(vertices, triangles, patch)
    seen = exposure > EXPOSED
    agreement = np.bincount(patch, np.where(turned, -areas, areas))
    outward = seen * np.where(closed, enclosing, np.sign(votes))
    habit = -1.0 if outward @ agreement < 0.0 else 1.0
    outward = np.where(outward == 0, habit * np.sign(agreement), outward)
    muddled = np.abs(agreement) < 0.9 * np.bincount(patch, areas)
    outward = np.where(closed & ~seen & muddled, -enclosing, outward)
    wall = branching & ~free & (exposure == 0.0) & seen.any()
    return _turn(triangles, outward[patch] < 0)[~wall[patch]]


def _turn(triangles: Ints, which: Bools) -> Ints:
    return np.where(which[:, None], triangles[:, ::-1], triangles)


def _patches(sides: Sides) -> tuple[Ints, Bools]:
    """Number the manifold patches, and say which triangles to turn to make each consistent."""
    paired = np.flatnonzero(np.bincount(sides.edge)[sides.edge] == 2)
    first, second = paired[np.argsort(sides.edge[paired], kind="stable")].reshape(-1, 2).T
    clash = sides.forward[first] == sides.forward[second]
    order = np.argsort(clash, kind="stable")  # a one-sided patch then keeps the seam that it had
    faces = np.arange(len(sides.edge) // 3 * 2, dtype=np.int64)  # each triangle's front and back
    _join_faces(faces, (first // 3 * 2)[order], (second // 3 * 2 + clash)[order])
    return np.unique(faces[::2] // 2, return_inverse=True)[1], faces[::2] % 2 == 1


@routine
def _join_faces(parent: Ints, first: Ints, second: Ints) -> None:
    for k in range(len(first)):
        if root(parent, first[k]) != root(parent, second[k] ^ 1):
            unite(parent, first[k], second[k])
            unite(parent, first[k] ^ 1, second[k] ^ 1)
    for i in range(len(parent)):
        parent[i] = parent[parent[i]]


def _ray_votes(vertices: Floats, triangles: Ints, patch: Ints) -> tuple[Floats, Floats]:
    """For each patch, how many more rays from outside meet its front than its back.

    Also the share of all its crossings at which it is the first thing that a ray meets.
    """
    votes, outermost, crossed = np.zeros((3, patch.max() + 1))
    ticks = even_ticks(vertices, VOTING_LINES)
    for axis in range(3):
        crossings = cross_lines(vertices, triangles, ticks, axis)
        met = patch[crossings.triangle]
        first = np.diff(crossings.line, prepend=-1) != 0
        # A line that crosses only once has come in through a hole, and its two votes cancel.
        entering = first.astype(np.int64) - np.roll(first, -1)
        votes += np.bincount(met, entering * crossings.step, len(votes))
        outermost += np.bincount(met, np.abs(entering), len(votes))
        crossed += np.bincount(met, minlength=len(votes))
    return votes, outermost / np.maximum(crossed, 1.0)
