"""Finding the cell for a point in a mesh that has cuts in it, or is deformed."""

import math

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.compiler import inline, subroutine
from ..backend.kernel import host_kernel
from ..backend.vectors import Vec, add, cross, dot, load, scale, sub
from ..geometry.graphs import Groups
from ..geometry.locate import REMOTENESS
from .crossings import Soup, count_crossings

FARTHEST = 3.5  # the worst fit that is preferred to a cell on the wrong side of a sheet
CANDIDATES = (20, 160)  # cells that are tried for a vertex, at first and if none of them will do


def in_box(points: Floats, low: Floats, high: Floats) -> Bools:
    x, y, z = ((axis > a) & (axis < b) for axis, a, b in zip(points.T, low, high, strict=True))
    return np.asarray(x & y & z)


def weights_in(corners: Floats, points: Floats) -> Floats:
    """The (k, 4) weights of points in the cells that have these (k, 4, 3) corners."""
    a, b, c = (corners[:, k] - corners[:, 0] for k in (1, 2, 3))
    duals = np.stack([np.cross(b, c), np.cross(c, a), np.cross(a, b)], axis=1)
    weights = np.einsum("kjx,kx->kj", duals, points - corners[:, 0])
    weights /= np.einsum("kx,kx->k", duals[:, 0], a)[:, None]
    return np.column_stack([1.0 - weights.sum(axis=1), weights])


def cells_on_own_side(
    nodes: Floats, cells: Ints, probes: Floats, sheet: Soup, points: Floats, anchors: Floats
) -> tuple[Ints, Bools]:
    """For each point, the best of the cells whose probe no sheet hides from the point's anchor.

    Also says whether there was one. Where there was not, it is the best of all.
    """
    from scipy.spatial import KDTree

    found, seen = np.zeros(len(points), np.int64), np.zeros(len(points), bool)
    tree, rows = KDTree(probes, balanced_tree=False, compact_nodes=False), arange(len(points))
    barrier = (*sheet.tree, sheet.points, sheet.triangles, np.empty(0, np.int64))
    for count in CANDIDATES:
        if len(rows):
            near = tree.query(points[rows], min(count, len(cells)))[1].reshape(len(rows), -1)
            near = np.ascontiguousarray(near, np.int64)
            _choose(
                len(rows), rows, near, nodes, cells, probes, barrier, points, anchors, found, seen
            )
            rows = rows[~seen[rows]]
    return found, seen


def cells_around(
    nodes: Floats, cells: Ints, stars: Groups, reach: Floats, points: Floats
) -> tuple[Ints, Floats]:
    """Each point's cell and its weights there. The cell is -1 beyond the `reach` of every node."""
    found, weights = np.empty(len(points), np.int64), np.zeros((len(points), 4))
    points = np.ascontiguousarray(points)
    if len(points):
        margin = reach.max()
        near = in_box(nodes, points.min(0) - margin, points.max(0) + margin)
        _search(
            len(points), np.flatnonzero(near), nodes, cells, *stars, reach, points, found, weights
        )
    return found, weights


@subroutine
def _fit(
    nodes: Floats, cells: Ints, cell: int, point: Vec
) -> tuple[float, tuple[float, float, float, float]]:
    """How badly a cell would carry a point, which is 0 inside it, and the weights."""
    origin = load(nodes, cells[cell, 0])
    a, b = sub(load(nodes, cells[cell, 1]), origin), sub(load(nodes, cells[cell, 2]), origin)
    c, offset = sub(load(nodes, cells[cell, 3]), origin), sub(point, origin)
    volume = dot(a, cross(b, c))
    if not volume > 0.0:
        return math.inf, (0.25, 0.25, 0.25, 0.25)
    u, v = dot(offset, cross(b, c)) / volume, dot(offset, cross(c, a)) / volume
    w = dot(offset, cross(a, b)) / volume
    overreach = 0.5 * (abs(1.0 - u - v - w) + abs(u) + abs(v) + abs(w) - 1.0)
    offset = sub(offset, scale(0.25, add(a, add(b, c))))
    remoteness = 3.0 * REMOTENESS * dot(offset, offset) / (dot(a, a) + dot(b, b) + dot(c, c))
    return overreach + remoteness if overreach > 1e-12 else 0.0, (1.0 - u - v - w, u, v, w)


@host_kernel(grain=64)
def _choose(
    i: int,
    rows: Ints,
    near: Ints,
    nodes: Floats,
    cells: Ints,
    probes: Floats,
    barrier: tuple[Floats, Ints, Floats, Ints, Ints],
    points: Floats,
    anchors: Floats,
    found: Ints,
    seen: Bools,
) -> None:
    boxes, links, corners, triangles, weights = barrier
    row, least, least_seen = rows[i], math.inf, math.inf
    point, anchor = load(points, row), load(anchors, row)
    for k in range(near.shape[1]):
        cell = near[i, k]
        cost = _fit(nodes, cells, cell, point)[0]
        if cost < min(least_seen, FARTHEST) or (cost < least and not seen[row]):
            probe = load(probes, cell)
            if cost < FARTHEST and not count_crossings(
                boxes, links, corners, triangles, weights, anchor, probe
            ):
                found[row], seen[row], least_seen = cell, True, cost
            elif cost < least and not seen[row]:
                found[row], least = cell, cost


@inline
def _nearest_three(near: Ints, nodes: Floats, reach: Floats, point: Vec) -> tuple[int, int, int]:
    a = b = c = -1
    first = second = third = math.inf
    for node in near:
        offset = sub(load(nodes, node), point)
        distance = dot(offset, offset)
        if distance >= third or distance > reach[node] * reach[node]:
            continue
        c, third = node, distance
        if third < second:
            b, c, second, third = c, b, third, second
        if second < first:
            a, b, first, second = b, a, second, first
    return a, b, c


@host_kernel(grain=16)
def _search(
    i: int,
    near: Ints,
    nodes: Floats,
    cells: Ints,
    start: Ints,
    star: Ints,
    reach: Floats,
    points: Floats,
    found: Ints,
    weights: Floats,
) -> None:
    """Walk from several nodes, since the nearest may be on the far side of a cut."""
    point, least, found[i] = load(points, i), math.inf, -1
    for seed in _nearest_three(near, nodes, reach, point):
        cell, centre, cost = star[start[max(seed, 0)]] >> 2, -1, math.inf
        while seed >= 0 and least > 0.0 and centre != cell:
            centre = cell
            for corner in range(4):
                node = cells[centre, corner]
                for k in range(start[node], start[node + 1]):
                    other, shares = _fit(nodes, cells, star[k] >> 2, point)
                    if other < cost:
                        cell, cost = star[k] >> 2, other
                    if other < least:
                        least, found[i] = other, cell
                        weights[i, 0], weights[i, 1], weights[i, 2], weights[i, 3] = shares
