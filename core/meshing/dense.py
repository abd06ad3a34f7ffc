"""Thinning out a surface that is far finer than its cells, before anything else looks at it."""

import numpy as np

from ..arrays import Floats, Ints
from ..geometry.normals import area_vectors
from ..geometry.soup import extent, merged, weld
from .decimate import Decimator, Limits

ERROR = 0.0005  # of the model's size: no point is left farther from the surface
LEAST_VERTICES = 8000  # that are kept, and `PER_NODE` for each node
PER_NODE = 3
DENSE = 10  # times as many triangles as those vertices, from which thinning pays
TURN = 0.8  # the least cosine by which a triangle may turn, which keeps sharp edges
STALLED = 0.1  # a sweep that removes no larger share of the vertices is the last


def welded(points: Floats, triangles: Ints, nodes: int) -> tuple[Ints, Ints, Ints]:
    """As `weld`. A point that is thinned out gets a vertex beside it, on its own side."""
    wanted = max(LEAST_VERTICES, PER_NODE * nodes)
    if len(triangles) < DENSE * wanted:
        return weld(points, triangles)
    leaders, triangles = merged(points, triangles)
    homes = np.full(len(points), -1)
    for corners in triangles.T:
        homes[corners] = np.arange(len(triangles))
    if not len(used := np.flatnonzero(homes >= 0)):
        return used, triangles, homes
    places = points.take(used, axis=0)
    decimator = Decimator(points, triangles, places, homes[used])
    edge = (_area(points, triangles) / wanted) ** 0.5
    limits = Limits(edge, 2.5 * edge, ERROR * extent(places), TURN)
    count = len(used)
    while count > wanted and decimator.sweep(limits) > STALLED * count:
        count = decimator.vertex_count
    homes[used] = decimator.corners_near_points()
    kept, triangles, vertex = weld(points, decimator.triangles)
    return kept, triangles, np.append(vertex, -1)[homes[leaders]]


def _area(points: Floats, triangles: Ints) -> float:
    """Roughly, from some of the triangles."""
    some = triangles[np.random.default_rng(0).integers(len(triangles), size=20_000)]
    return float(np.linalg.norm(area_vectors(points, some), axis=1).mean()) * len(triangles)
