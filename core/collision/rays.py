"""Lines against triangles (Möller and Trumbore, 1997): where surfaces cut, and how deeply."""

import math

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline, subroutine
from ..backend.kernel import host_kernel, kernel
from ..backend.memory import download, on_gpu, upload
from ..backend.vectors import Vec, add_scaled, cross, dot, load, save, sub
from ..geometry.bvh import ITEM, SKIP
from ..geometry.distance import closest_on_triangle
from .poses import Pose

_SEAM = 1e-9  # by which triangles are widened, so that no line slips between two


def cut_triangles(x: Floats, triangles: Ints, pairs: Ints) -> tuple[Bools, Floats, Floats]:
    """Which pairs intersect, the (p, 2, 3) ends of each cut, and its weights in the second."""
    count = len(pairs)
    cut, ends, weights = np.zeros(count, bool), np.empty((count, 2, 3)), np.empty((count, 3))
    if count:
        _cut(count, x, triangles, pairs, cut, ends, weights)
    return cut, ends, weights


def cast_rays(
    pose: Pose, links: Ints, triangles: Ints, nodes: Ints, origins: Floats, ways: Floats
) -> tuple[Ints, Floats, Floats]:
    """For each ray and its range of nodes: the first triangle hit or -1, where, and how far off."""
    count, boxes, x = len(nodes), pose.boxes, pose.positions
    rays = upload((nodes, origins, ways)) if on_gpu(x) else (nodes, origins, ways)
    hit, distances = np.empty(count, np.int64, like=x), np.empty(count, like=x)
    weights = np.zeros((count, 3), like=x)
    _cast(count, boxes, links, x, triangles, *rays, hit, weights, distances)
    return download((hit, weights, distances))


@subroutine
def _pierce(x: Floats, triangles: Ints, t: int, origin: Vec, way: Vec) -> tuple[float, Vec]:
    """The multiple of `way` at which a line meets a triangle, or infinity, and its weights."""
    corner = load(x, triangles[t, 0])
    u, v = sub(load(x, triangles[t, 1]), corner), sub(load(x, triangles[t, 2]), corner)
    normal, offset = cross(u, v), sub(origin, corner)
    approach = -dot(normal, way)
    if approach * approach <= 1e-20 * dot(normal, normal) * dot(way, way):
        return math.inf, way
    turned = cross(offset, way)
    second, third = dot(v, turned) / approach, -dot(u, turned) / approach
    weights = 1.0 - second - third, second, third
    inside = min(weights[0], second, third) >= -_SEAM
    return dot(normal, offset) / approach if inside else math.inf, weights


@host_kernel(grain=256)
def _cut(
    i: int, x: Floats, triangles: Ints, pairs: Ints, cut: Bools, ends: Floats, weights: Floats
) -> None:
    found, longest = False, 0.0
    for case in range(6):
        t, other, k = pairs[i, case // 3], pairs[i, 1 - case // 3], case % 3
        origin = load(x, triangles[t, k])
        way = sub(load(x, triangles[t, (k + 1) % 3]), origin)
        along = _pierce(x, triangles, other, origin, way)[0]
        if 0.0 <= along <= 1.0:
            point = add_scaled(origin, along, way)
            if not found:
                save(ends[i], 0, point)
            span = sub(point, load(ends[i], 0))
            if dot(span, span) > longest:
                save(ends[i], 1, point)
                longest = dot(span, span)
            found = True
    if longest > 0.0:
        t, cut[i] = pairs[i, 1], True
        a, b, c = load(x, triangles[t, 0]), load(x, triangles[t, 1]), load(x, triangles[t, 2])
        save(weights, i, closest_on_triangle(load(ends[i], 0), a, b, c)[0])


@inline
def _enters(boxes: Floats, node: int, origin: Vec, way: Vec, far: float) -> bool:
    near = 0.0
    for k in range(3):
        step = way[k] if abs(way[k]) > 1e-30 else 1e-30
        one, other = (boxes[node, k] - origin[k]) / step, (boxes[node, k + 3] - origin[k]) / step
        near, far = max(near, min(one, other)), min(far, max(one, other))
    return near <= far * (1.0 + _SEAM)


@kernel(grain=64)
def _cast(
    i: int,
    boxes: Floats,
    links: Ints,
    x: Floats,
    triangles: Ints,
    nodes: Ints,
    origins: Floats,
    ways: Floats,
    hit: Ints,
    weights: Floats,
    distances: Floats,
) -> None:
    origin, way, node = load(origins, i), load(ways, i), nodes[i, 0]
    hit[i], distances[i] = -1, math.inf
    while node < nodes[i, 1]:
        if not _enters(boxes, node, origin, way, distances[i]):
            node = links[node, SKIP]
            continue
        if links[node, ITEM] >= 0:
            along, at = _pierce(x, triangles, links[node, ITEM], origin, way)
            if 0.0 < along < distances[i]:
                hit[i], distances[i] = links[node, ITEM], along
                save(weights, i, at)
        node += 1
