"""All surfaces as one mesh, with the adjacency that the tests between features need.

Each vertex and edge is represented by one of its triangles, so that no pair of features is tested
twice (Curtis, Tamstorf and Manocha, Fast Collision Detection for Deformable Models using
Representative-Triangles, 2008).
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..geometry.normals import units

# Bits of `Topology.features`. Edge k of a triangle runs from its corner k to the next.
VERTEX, EDGE, FACE = 1, 8, 64

_WELD = 1e-6  # of a collider's extent
_FLAT = 1e-6  # radians
_CORNER = 0.5  # radians missing from the full turn around a vertex


class Connectivity(NamedTuple):
    triangles: Ints  # (t, 3) int64
    features: Ints  # (t,) bits for the face and for the vertices and edges that it represents
    fans: Ints  # (v + 1,) where each vertex's rows of `rims` start
    rims: Ints  # (3t, 2) the other two corners, in order, of each triangle at a vertex


def weld(*poses: Floats) -> Ints:
    """For each vertex, the first one that is at the same place in every pose."""
    places = np.hstack([pose - pose[:1] for pose in poses])
    if not places.any():
        return np.zeros(len(places), np.int64)
    cells = np.rint(places / (_WELD * np.abs(places).max()))
    order = np.lexsort(cells.T)
    new = np.append(True, (cells[order[1:]] != cells[order[:-1]]).any(axis=1))
    first = np.empty(len(order), np.int64)
    first[order] = order[new][np.cumsum(new, dtype=np.int64) - 1]
    return first


def connect(vertices: Floats, triangles: Ints, still: Bools) -> Connectivity:
    """The topology of a mesh. `still` marks the vertices that never move.

    A flat part of a still collider touches only with its faces, so its edges and vertices are
    left out.
    """
    starts, ends, wings = (np.roll(triangles, -k, axis=1).ravel() for k in range(3))
    proper = np.repeat((starts != ends).reshape(-1, 3).all(axis=1), 3)
    corners = np.flatnonzero(proper)
    by_vertex = corners[np.argsort(starts[corners], kind="stable")]
    fans = np.searchsorted(starts[by_vertex], arange(len(vertices) + 1))

    keys = np.minimum(starts, ends) << 32 | np.maximum(starts, ends)
    by_edge = corners[np.argsort(keys[corners], kind="stable")]
    first = np.flatnonzero(np.diff(keys[by_edge], prepend=-1))
    edges = by_edge[first]
    flat = still[starts[edges]] & (np.diff(first, append=len(by_edge)) == 2)
    one, other = edges[flat], by_edge[first[flat] + 1]
    flat[flat] = _are_flat(*vertices[np.array([starts[one], ends[one], wings[one], wings[other]])])
    edges = edges[~flat]
    bent = np.zeros(len(vertices), bool)
    bent[starts[edges]] = bent[ends[edges]] = True

    bits = np.zeros(len(starts), np.int64)
    bits[by_vertex[fans[:-1][bent]]] = VERTEX
    bits[edges] |= EDGE
    features = bits.reshape(-1, 3) @ np.array([1, 2, 4]) + FACE * proper[::3]
    return Connectivity(triangles, features, fans, np.column_stack([ends, wings])[by_vertex])


def corners_of(vertices: Floats, triangles: Ints) -> Bools:
    """Which vertices are pointed, as the corners of a box are."""
    sides = units(vertices[np.roll(triangles, -1, axis=1)] - vertices[triangles])
    cosines = -np.einsum("tkx,tkx->tk", sides, np.roll(sides, 1, axis=1))
    turns = np.bincount(triangles.ravel(), np.arccos(cosines.clip(-1, 1)).ravel(), len(vertices))
    return np.asarray(turns < 2 * np.pi - _CORNER)


def _are_flat(a: Floats, b: Floats, left: Floats, right: Floats) -> Bools:
    one, other = units(np.cross(b - a, left - a)), units(np.cross(b - a, right - a))
    return np.asarray((np.abs(one + other).max(axis=1) < _FLAT) & one.any(axis=1))
