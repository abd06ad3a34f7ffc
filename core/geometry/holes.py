"""Closing a surface, so that its winding number is a whole number everywhere.

Cracks between panels that almost meet are sewn with strips, and what is left open is closed by a
cone from each border to its centre. No vertex moves.
"""

import numpy as np

from ..arrays import Floats, Ints, arange
from .graphs import components
from .rows import pair_keys, unpair
from .soup import WELD, voxels

SEAM = 0.2  # of the radius of a typical border: how wide a crack may be
WIDEST_SEAM = 0.03  # of the model's size


def close_holes(vertices: Floats, triangles: Ints) -> tuple[Floats, Ints]:
    """The vertices and triangles, and after them more, such that the surface has no border.

    Every edge is then run along equally often in both directions, whatever the input.
    """
    border = _unmatched(
        np.column_stack([np.roll(triangles, -1, axis=1).ravel(), triangles.ravel()])
    )
    if not len(border):
        return vertices, triangles
    vertices, stitch = _stitches(vertices, triangles, border)
    (tail, head), (new_tail, new_head) = border.T, stitch[border].T
    strips = np.column_stack([tail, head, new_head, tail, new_head, new_tail]).reshape(-1, 3)
    strips = strips[(strips != np.roll(strips, 1, axis=1)).all(axis=1)]
    border = _unmatched(stitch[border][new_tail != new_head])
    loop, centres = _loops(vertices, border)
    cones = np.column_stack([border, len(vertices) + loop])
    return np.vstack([vertices, centres]), np.vstack([triangles, strips, cones])


def fans_over_holes(triangles: Ints) -> Ints:
    """More triangles, over the same vertices, that leave the surface with no border."""
    border = _unmatched(np.column_stack([np.roll(triangles, -1, 1).ravel(), triangles.ravel()]))
    loop = components(border.max(initial=0) + 1, *border.T)
    apexes = np.unique(loop, return_index=True)[1][loop[border[:, 0]]]
    return np.column_stack([border, apexes])[(border != apexes[:, None]).all(axis=1)]


def _unmatched(edges: Ints) -> Ints:
    """What is left of directed edges once opposite ones have cancelled."""
    keys, edge = np.unique(pair_keys(*edges.T), return_inverse=True)
    excess = np.bincount(edge, np.sign(edges[:, 1] - edges[:, 0])).astype(np.int64)
    ends = np.repeat(unpair(keys), np.abs(excess), axis=0)
    return np.where(np.repeat(excess, np.abs(excess))[:, None] > 0, ends, ends[:, ::-1])


def _loops(vertices: Floats, border: Ints) -> tuple[Ints, Floats]:
    """Number the loop of each border edge, and find the loops' centres."""
    loop = np.unique(components(len(vertices), *border.T)[border[:, 0]], return_inverse=True)[1]
    tail, head = vertices[border.T]
    return loop, _means(loop, 0.5 * (tail + head), np.linalg.norm(head - tail, axis=1) + 1e-300)


def _means(labels: Ints, points: Floats, weights: Floats) -> Floats:
    sums = np.column_stack([np.bincount(labels, weights * axis) for axis in points.T])
    return sums / np.bincount(labels, weights)[:, None]


def _stitches(vertices: Floats, triangles: Ints, border: Ints) -> tuple[Floats, Ints]:
    """Add a vertex amid each cluster of near vertices on the borders of different parts.

    Also returns, for each given vertex, that of its cluster or else itself.
    """
    loop, centres = _loops(vertices, border)
    radii = np.sort(np.linalg.norm(vertices[border[:, 0]] - centres[loop], axis=1))
    radius = radii[
        np.searchsorted(np.cumsum(radii, dtype=float), 0.5 * radii.sum())
    ]  # a weighted median
    size = np.ptp(vertices, axis=0).max()
    spacing = float(np.clip(SEAM * radius, WELD * size, WIDEST_SEAM * size))
    rim = np.unique(border)
    part = components(len(vertices), triangles[:, :2], triangles[:, 1:])[rim]
    first, second = [], []
    for shift in 0.1, 0.35, 0.6, 0.85:  # two near points share a cube in one of these grids
        cubes = voxels(vertices[rim], spacing, shift)
        _, leader, cube = np.unique(cubes, return_index=True, return_inverse=True)
        first.append(np.flatnonzero(part != part[leader[cube]]))
        second.append(leader[cube][first[-1]])
    cluster = components(len(rim), np.concatenate(first), np.concatenate(second))
    shared = np.bincount(cluster)[cluster] > 1
    cluster = np.unique(cluster[shared], return_inverse=True)[1]
    stitch = arange(len(vertices))
    stitch[rim[shared]] = len(vertices) + cluster
    middles = _means(cluster, vertices[rim[shared]], np.ones(len(cluster)))
    return np.vstack([vertices, middles]), stitch
