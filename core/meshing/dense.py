"""Thinning out a surface that is far finer than its cells, before anything else looks at it."""

import numpy as np

from ..arrays import Floats, Ints, arange
from ..geometry.graphs import group
from ..geometry.normals import area_vectors
from ..geometry.soup import WELD, extent, merged, voxels, weld
from .decimate import Decimator, Limits

ERROR = 0.0005  # of the model's size: no point is left farther from the surface
LEAST_VERTICES = 8000  # that are kept, and `PER_NODE` for each node
PER_NODE = 3
DENSE = 10  # times as many triangles as those vertices, from which thinning pays
TURN = 0.8  # the least cosine by which a triangle may turn, which keeps sharp edges
RUNS = 8  # of vertices, for threads to share
STALLED = 0.1  # a sweep that removes no larger share of the vertices is the last


def welded(points: Floats, triangles: Ints, nodes: int) -> tuple[Ints, Ints, Ints]:
    """As `weld`. A point that is thinned out gets a vertex beside it, on its own side."""
    wanted = max(LEAST_VERTICES, PER_NODE * nodes)
    if len(triangles) < DENSE * wanted or len((whole := merged(points, triangles))[1]) < wanted:
        return weld(points, triangles)
    homes, triangles = whole
    edge = (_area(points, triangles) / wanted) ** 0.5
    order = arange(len(points))
    if _is_scattered(points, triangles, edge):
        order = np.argsort(voxels(points, max(edge, WELD * extent(points)), 0.0), kind="stable")
        numbers = group(order, len(order)).items
        points, homes, triangles = points.take(order, axis=0), numbers[homes], numbers[triangles]
        triangles = triangles.take(group(triangles[:, 0], len(points)).items, axis=0)
    heirs, triangles = _thinned(points, triangles, wanted, edge)
    kept, triangles, vertex = weld(points, triangles)
    return order[kept], triangles, np.append(vertex, -1)[heirs[homes]]


def _thinned(points: Floats, triangles: Ints, wanted: int, edge: float) -> tuple[Ints, Ints]:
    """For each point one that is left beside it, or else -1; and the triangles that are left."""
    homes = np.full(len(points), -1, np.int64)
    for corners in triangles.T:
        homes[corners] = arange(len(triangles))
    used = np.flatnonzero(homes >= 0)
    places, count = points.take(used, axis=0), len(used)
    decimator = Decimator(points, triangles, places, homes[used])
    limits = Limits(edge, 2.5 * edge, ERROR * extent(places), TURN)
    while count > wanted and (removed := decimator.sweep(limits, RUNS)) > STALLED * count:
        count -= removed
    homes[used] = decimator.corners_near_points()
    return homes, decimator.triangles


def _is_scattered(points: Floats, triangles: Ints, edge: float) -> bool:
    """Whether neighbours in memory are far apart, which makes a sweep five times slower."""
    some = np.random.default_rng(0).integers(len(triangles) - 1, size=200)
    a, b = triangles[some, 0], triangles[some + 1, 0]
    steps = np.linalg.norm(points[np.stack([b, a - 1])] - points[a], axis=2)
    return bool(np.median(steps, axis=1).max() > 4 * edge)


def _area(points: Floats, triangles: Ints) -> float:
    """Roughly, from some of the triangles."""
    some = triangles[np.random.default_rng(0).integers(len(triangles), size=20_000)]
    return float(np.linalg.norm(area_vectors(points, some), axis=1).mean()) * len(triangles)
