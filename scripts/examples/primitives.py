"""Closed surfaces that face outward, and a block of tetrahedra."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from pliant import Mesh
from pliant.core.arrays import Floats, Ints
from pliant.core.scene.model import Triple


def _merged(points: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    _, first, index = np.unique(
        np.round(points, 9) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    return points[first], index.reshape(-1)[triangles]


def grid_triangles(index: Ints) -> Ints:
    """Two triangles for each square of a grid of vertex numbers."""
    a, b, c, d = index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:]
    return np.stack([a, b, c, a, c, d], axis=-1).reshape(-1, 3)


def box(size: float | Triple, centre: Triple = (0, 0, 0), divisions: int = 1) -> Mesh:
    """`size` is one length or three; each face has `divisions` squares along each side."""
    ticks = np.linspace(-0.5, 0.5, divisions + 1)
    u, v = np.meshgrid(ticks, ticks, indexing="ij")
    top = np.stack([u, v, np.full_like(u, 0.5)], axis=-1).reshape(-1, 3)
    face = grid_triangles(np.arange(u.size).reshape(u.shape))
    points, triangles = [], []
    for axis in range(3):
        for sign in (1, -1):
            triangles.append(face[:, ::sign] + u.size * len(points))
            points.append(np.roll(top * (1, 1, sign), axis, axis=1))
    points, triangles = _merged(np.concatenate(points), np.concatenate(triangles))
    return Mesh(points * np.asarray(size, float) + centre, triangles)


def tet_box(size: Triple, cells: Sequence[int] = (2, 2, 2), centre: Triple = (0, 0, 0)) -> Mesh:
    """A block of `cells` bricks, each cut into six positive tetrahedra."""
    ticks = [np.linspace(-0.5, 0.5, n + 1) for n in cells]
    points = np.stack(np.meshgrid(*ticks, indexing="ij"), axis=-1)
    index = np.arange(points.size // 3).reshape(points.shape[:3])
    strides = np.array(index.strides) // index.itemsize
    paths = np.array([np.cumsum([0, *strides[list(p)]]) for p in permutations(range(3))])
    tets = (index[:-1, :-1, :-1].reshape(-1, 1, 1) + paths).reshape(-1, 4)
    points = points.reshape(-1, 3) * np.asarray(size, float) + centre
    negative = np.linalg.det(points[tets[:, 1:]] - points[tets[:, :1]]) < 0
    tets[negative] = tets[negative][:, [0, 1, 3, 2]]
    return Mesh(points, tets=tets)


def sphere(radius: float, centre: Triple = (0, 0, 0), level: int = 3) -> Mesh:
    """An icosahedron split `level` times: 20 * 4**level triangles."""
    golden = (1 + 5**0.5) / 2
    card = np.array([(0, a, b) for a in (-1, 1) for b in (-golden, golden)])
    points = np.concatenate([np.roll(card, shift, axis=1) for shift in range(3)])
    near = np.isclose(np.linalg.norm(points[:, None] - points, axis=2), 2)
    ahead = np.triu(near)
    triangles = np.argwhere(ahead[:, :, None] & ahead[None] & near[:, None])
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    for _ in range(level):
        sides = np.sort(np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1))
        edges, middle = np.unique(sides.reshape(-1, 2), axis=0, return_inverse=True)
        six = np.hstack([triangles, middle.reshape(-1, 3) + len(points)])
        triangles = six[:, [0, 3, 5, 1, 4, 3, 2, 5, 4, 3, 4, 5]].reshape(-1, 3)
        points = np.concatenate([points, points[edges].mean(axis=1)])
        points /= np.linalg.norm(points, axis=1, keepdims=True)
    return Mesh(points * radius + centre, triangles)


def torus(
    major: float, minor: float, centre: Triple = (0, 0, 0), segments: tuple[int, int] = (48, 24)
) -> Mesh:
    """A ring about the Z axis."""
    u, v = np.meshgrid(*(np.arange(n) * 2 * np.pi / n for n in segments), indexing="ij")
    reach = major + minor * np.cos(v)
    points = np.stack([reach * np.cos(u), reach * np.sin(u), minor * np.sin(v)], axis=-1)
    index = np.pad(np.arange(u.size).reshape(u.shape), (0, 1), mode="wrap")
    return Mesh(points.reshape(-1, 3) + centre, grid_triangles(index))
