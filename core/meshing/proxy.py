"""The surface that collides in place of the artist's mesh.

Contact costs by the vertex, and bends only where there is one. So dense parts are decimated
within a tolerance, and long edges are split.
"""

import numpy as np

from ..arrays import Floats, Ints, arange
from ..geometry.bvh import nearest_points
from ..geometry.normals import area_vectors
from .decimate import Decimator, Limits

LONGEST = 1.5  # times the edge that was asked for
TOLERANCE = 0.002  # of the model's largest extent

_CROWDED = 2.0  # times the vertices of an even mesh, up to which a surface is left as it is
_BUDGET = 5000  # vertices, or 3 times those of an even mesh, past which detail is given up
# Cosines by which a triangle may turn: keeping sharp edges, and smoothing over roughness.
_CAREFUL, _ROUGH = 0.8, 0.2


def contact_surface(vertices: Floats, triangles: Ints, edge: float) -> tuple[Floats, Ints]:
    """A surface close to the given one whose edges are no longer than about `LONGEST * edge`.

    Every given vertex is within `TOLERANCE` of it. Where that would take too many vertices, as on
    a noisy scan, it is laid over the bumps instead, so that they still do not sink.
    """
    points = np.asarray(vertices, np.float64)
    triangles = triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]
    if not len(triangles):
        return points, triangles.astype(np.int32)
    used, first_corner = np.unique(triangles, return_index=True)
    vertices, points = points, points[used]
    tolerance = error = TOLERANCE * float(np.ptp(points, axis=0).max())
    if len(points) > _CROWDED * _even_count(vertices, triangles, edge):
        decimator = Decimator(vertices, triangles, points, first_corner // 3)
        _decimate(decimator, edge, tolerance, _sides(vertices, triangles).min(axis=1))
        error = _meet_budget(decimator, edge, tolerance)
        vertices, triangles = decimator.surface()
    if _sides(vertices, triangles).max() > LONGEST * edge:
        known = len(vertices)
        vertices, triangles = _split_long_edges(vertices, triangles, LONGEST * edge)
        # Splitting a sliver leaves a crowd of vertices along it.
        if (shortest := _sides(vertices, triangles).min(axis=1)).min() < 0.4 * edge:
            samples = np.vstack([points, vertices[known:]])
            homes = nearest_points(vertices, triangles, samples).triangles
            decimator = Decimator(vertices, triangles, samples, homes)
            _decimate(decimator, edge, tolerance, shortest)
            vertices, triangles = _split_long_edges(*decimator.surface(), LONGEST * edge)
    if error > tolerance:
        vertices = _cover(vertices, triangles, points, tolerance)
    return vertices, triangles.astype(np.int32)


def _sides(vertices: Floats, triangles: Ints) -> Floats:
    sides = vertices[np.roll(triangles, -1, axis=1)] - vertices[triangles]
    return np.asarray(np.sqrt(np.einsum("tkx,tkx->tk", sides, sides)))


def _even_count(vertices: Floats, triangles: Ints, edge: float) -> float:
    """The vertices of an equilateral mesh of the same area."""
    return float(
        2 * np.linalg.norm(area_vectors(vertices, triangles), axis=1).sum() / 3**0.5 / edge**2
    )


def _decimate(decimator: Decimator, edge: float, tolerance: float, shortest: Floats) -> None:
    """Short edges and flat places go first, which leaves the vertices where they are needed."""
    start = np.clip(1.5 * np.quantile(shortest, 0.25), edge / 64, edge / 2)
    lengths = np.geomspace(start, edge, 2 + round(2 * np.log2(edge / start)))
    for length, share in zip(lengths, np.linspace(0.3, 0.8, len(lengths)), strict=True):
        decimator.sweep(
            Limits(length, min(3 * length, LONGEST * edge), share * tolerance, _CAREFUL)
        )
    _exhaust(decimator, Limits(edge, LONGEST * edge, tolerance, _CAREFUL))


def _exhaust(decimator: Decimator, limits: Limits) -> None:
    while decimator.sweep(limits) > 0.05 * decimator.vertex_count:
        pass


def _meet_budget(decimator: Decimator, edge: float, tolerance: float) -> float:
    """Loosen the tolerance until few enough vertices are left, and return what it came to."""
    error = tolerance
    for error in tolerance * 1.6 ** arange(6):
        budget = max(_BUDGET, 3 * _even_count(*decimator.surface(), edge))
        if decimator.vertex_count <= budget:
            return float(error / 1.6)
        _exhaust(decimator, Limits(edge, LONGEST * edge, error, _ROUGH))
    return float(error)


def _cover(vertices: Floats, triangles: Ints, points: Floats, tolerance: float) -> Floats:
    """Move vertices outward until no point stands more than `tolerance` above their triangles."""
    nearest, normals = (
        nearest_points(vertices, triangles, points),
        area_vectors(vertices, triangles),
    )
    corners = triangles[nearest.triangles]
    offsets = points - np.einsum("pk,pkx->px", nearest.weights, vertices[corners])
    outside = np.einsum("px,px->p", offsets, normals[nearest.triangles]) > 0
    lifts, outward = np.zeros(len(vertices)), np.zeros_like(vertices)
    corners, weights = corners[outside], nearest.weights[outside]
    shares = weights / (weights * weights).sum(axis=1, keepdims=True)
    # Neighbouring points help each other, so each asks for only a part at first.
    for part in (0.4, 0.6, 1.0):
        excess = nearest.distances[outside] - tolerance - (weights * lifts[corners]).sum(axis=1)
        np.maximum.at(lifts, corners, lifts[corners] + part * excess[:, None] * shares)
    np.add.at(outward, triangles, normals[:, None])
    lengths = np.linalg.norm(outward, axis=1).clip(min=1e-300)
    return np.asarray(vertices + (lifts / lengths)[:, None] * outward)


def _split_long_edges(vertices: Floats, triangles: Ints, limit: float) -> tuple[Floats, Ints]:
    """Bisect each triangle's longest edge until none is too long (Rivara 1984).

    Every triangle at a long edge splits it sooner or later, and all share the new vertex.
    """
    triangles = triangles.astype(np.int64)
    finished = []
    known, middles = np.empty(0, np.int64), np.empty(0, np.int64)
    while len(triangles):
        sides = _sides(vertices, triangles)
        long = sides.max(axis=1) > limit
        finished.append(triangles[~long])
        turn = (sides[long].argmax(axis=1)[:, None] + arange(3)) % 3
        a, b, c = np.take_along_axis(triangles[long], turn, axis=1).T
        keys = np.minimum(a, b) << 32 | np.maximum(a, b)
        new = np.setdiff1d(keys, known)
        known = np.concatenate([known, new])
        middles = np.concatenate([middles, len(vertices) + arange(len(new))])
        vertices = np.vstack([vertices, 0.5 * (vertices[new >> 32] + vertices[new & 0xFFFFFFFF])])
        order = np.argsort(known)
        middle = middles[order[np.searchsorted(known, keys, sorter=order)]]
        triangles = np.vstack([np.column_stack([a, middle, c]), np.column_stack([middle, b, c])])
    return vertices, np.vstack(finished)
