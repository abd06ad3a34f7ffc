"""Cutting triangles by planes (Sutherland and Hodgman 1974), and integrating over them.

Triangles are (t, 3, k) arrays of corners. The first three numbers of a corner are its place, and
any others are interpolated along with it.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from .graphs import expand


class Clipped(NamedTuple):
    corners: Floats
    parents: Ints  # the triangle that each one is a piece of
    rim: Floats  # (r, 2, k) the new edges, in the direction in which a lid runs along them


def clip(corners: Floats, heights: Floats) -> Clipped:
    """What is left of triangles where the (t, 3) `heights` of their corners are not above 0."""
    below = heights <= 0.0
    counts = below.sum(axis=1)
    whole, cut = np.flatnonzero(counts == 3), np.flatnonzero(counts % 3)
    tip = counts[cut] == 1  # what stays is the corner that is alone on its side
    turn = ((below[cut] == tip[:, None]).argmax(axis=1) + arange(3)[:, None]) % 3
    (a, b, c), levels = corners[cut, turn], heights[cut, turn][:, :, None]
    p = a + levels[0] / (levels[0] - levels[1]) * (b - a)
    q = a + levels[0] / (levels[0] - levels[2]) * (c - a)
    pieces = np.stack([a, p, q], 1)[tip], np.stack([p, b, c], 1)[~tip], np.stack([p, c, q], 1)[~tip]
    return Clipped(
        np.concatenate([corners[whole], *pieces]),
        np.concatenate([whole, cut[tip], cut[~tip], cut[~tip]]),
        np.where(tip[:, None, None], np.stack([q, p], 1), np.stack([p, q], 1)),
    )


def dice(corners: Floats) -> tuple[Floats, Ints, Ints]:
    """Cut along the planes of the unit grid: the pieces, their triangles, and their cubes."""
    parents, cubes = arange(len(corners)), np.empty((len(corners), 3), np.int64)
    for axis in range(3):
        places = corners[:, :, axis]
        first = np.floor(places.min(axis=1)).astype(np.int64)
        layers = np.ceil(places.max(axis=1)).astype(np.int64) - first
        rows, offsets = expand(np.maximum(layers, 1))
        layer = first[rows] + offsets
        above = clip(corners[rows], layer[:, None] - places[rows])
        rows, layer = rows[above.parents], layer[above.parents]
        corners, kept, _ = clip(above.corners, above.corners[:, :, axis] - layer[:, None] - 1.0)
        parents, cubes = parents[rows[kept]], cubes[rows[kept]]
        cubes[:, axis] = layer[kept]
    return corners, parents, cubes


def vector_areas(corners: Floats) -> Floats:
    a, b, c = corners[:, :, :3].transpose(1, 0, 2)
    return np.cross(b - a, c - a) / 2


def triangle_rule(count: int) -> tuple[Floats, Floats]:
    """Barycentric points, and weights that sum to 1. It is exact up to degree 2 `count` - 2."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    u, v = np.repeat(nodes + 1, count) / 2, np.tile(nodes + 1, count) / 2
    return np.column_stack([1 - u, u * v, u * (1 - v)]), np.outer(weights, weights).ravel() * u / 2
