"""The surface that collides in place of the artist's mesh."""

import numpy as np

from ..arrays import Floats, Ints

LONGEST = 1.5  # times the edge that was asked for


def contact_surface(vertices: Floats, triangles: Ints, edge: float) -> tuple[Floats, Ints]:
    """A surface close to the given one whose edges are no longer than about `LONGEST * edge`."""
    return _split_long_edges(np.asarray(vertices, np.float64), triangles, LONGEST * edge)


def _split_long_edges(vertices: Floats, triangles: Ints, limit: float) -> tuple[Floats, Ints]:
    """Bisect each triangle's longest edge until none is too long (Rivara 1984).

    Every triangle at a long edge splits it sooner or later, and all share the new vertex.
    """
    triangles = triangles.astype(np.int64)
    finished = []
    known, middles = np.empty(0, np.int64), np.empty(0, np.int64)
    while len(triangles):
        sides = vertices[np.roll(triangles, -1, axis=1)] - vertices[triangles]
        squared = np.einsum("tkx,tkx->tk", sides, sides)
        long = squared.max(axis=1) > limit**2
        finished.append(triangles[~long])
        turn = (squared[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[long], turn, axis=1).T
        keys = np.minimum(a, b) << 32 | np.maximum(a, b)
        new = np.setdiff1d(keys, known)
        known = np.concatenate([known, new])
        middles = np.concatenate([middles, len(vertices) + np.arange(len(new))])
        vertices = np.vstack([vertices, 0.5 * (vertices[new >> 32] + vertices[new & 0xFFFFFFFF])])
        order = np.argsort(known)
        middle = middles[order[np.searchsorted(known, keys, sorter=order)]]
        triangles = np.vstack([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])
    return vertices, np.vstack(finished).astype(np.int32)
