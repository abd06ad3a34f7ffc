"""A hierarchy of axis-aligned boxes, split at the middle of the longest axis.

Nodes are stored depth first, each with a link past its subtree (Smits, Efficiency Issues for Ray
Tracing, 1998), so a query needs no stack and can run inside a kernel:

    node = next_leaf(boxes, links, 0, len(links), low, high)
    while node < len(links):
        visit(links[node, ITEM])
        node = next_leaf(boxes, links, node + 1, len(links), low, high)

An inner node's children are `node + 1` and `links[node + 1, SKIP]`.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import inline, routine, subroutine
from ..backend.kernel import host_kernel
from ..backend.vectors import Vec, load, save
from .distance import closest_on_triangle

SKIP, ITEM = 0, 1


class Bvh(NamedTuple):
    """A tree over k items, with one item in each leaf."""

    boxes: Floats  # (2k - 1, 6) low corner, then high corner
    links: Ints  # (2k - 1, 2) int32: the first node after this subtree; the item, or -1


class Nearest(NamedTuple):
    """For each of some points, the closest point of a mesh."""

    triangles: Ints  # (p,) int32
    weights: Floats  # (p, 3) barycentric
    distances: Floats  # (p,)


def element_boxes(vertices: Floats, elements: Ints) -> Floats:
    """The (k, 6) boxes of edges, triangles or cells."""
    corners = np.asarray(vertices, dtype=np.float64)[elements.T]
    return np.hstack([corners.min(axis=0), corners.max(axis=0)])


def build_tree(item_boxes: Floats) -> Bvh:
    """The tree over (k, 6) boxes."""
    item_boxes = np.ascontiguousarray(item_boxes, dtype=np.float64)
    count = len(item_boxes)
    nodes = max(2 * count - 1, 0)
    tree = Bvh(np.empty((nodes, 6)), np.empty((nodes, 2), np.int32))
    if count:
        spans = np.empty((nodes, 2), np.int32)
        spans[0] = 0, count
        centres = item_boxes[:, :3] + item_boxes[:, 3:]
        _split(centres, np.arange(count, dtype=np.int32), spans, tree.links)
        refit(tree.boxes, tree.links, item_boxes)
    return tree


def nearest_points(
    vertices: Floats, triangles: Ints, points: Floats, tree: Bvh | None = None
) -> Nearest:
    """The closest points of a mesh, whose tree is built here unless it is given."""
    vertices = np.require(vertices, np.float64, ["C", "W"])
    triangles = np.require(triangles, np.int32, ["C", "W"])
    points = np.require(points, np.float64, ["C", "W"])
    tree = tree or build_tree(element_boxes(vertices, triangles))
    count = len(points)
    found = Nearest(np.empty(count, np.int32), np.empty((count, 3)), np.empty(count))
    _find_nearest(count, *tree, vertices, triangles, points, *found)
    return found


@routine
def _split(centres: Floats, order: Ints, spans: Ints, links: Ints) -> None:
    for node in range(len(links)):
        first, stop = spans[node, 0], spans[node, 1]
        links[node, SKIP] = node + 2 * (stop - first) - 1
        links[node, ITEM] = order[first] if stop - first == 1 else -1
        if stop - first == 1:
            continue
        axis, widest, middle = 0, -1.0, 0.0
        for k in range(3):
            low, high = math.inf, -math.inf
            for i in range(first, stop):
                low, high = min(low, centres[i, k]), max(high, centres[i, k])
            if high - low > widest:
                axis, widest, middle = k, high - low, 0.5 * (low + high)
        cut = first + 0
        for i in range(first, stop):
            if centres[i, axis] < middle:
                order[i], order[cut] = order[cut], order[i]
                for k in range(3):
                    centres[i, k], centres[cut, k] = centres[cut, k], centres[i, k]
                cut += 1
        if not first < cut < stop:
            cut = (first + stop) // 2
        right = node + 2 * (cut - first)
        spans[node + 1, 0], spans[node + 1, 1] = first, cut
        spans[right, 0], spans[right, 1] = cut, stop


@routine
def refit(boxes: Floats, links: Ints, item_boxes: Floats) -> None:
    """Fit a tree's boxes to items that have moved."""
    for node in range(len(links) - 1, -1, -1):
        item = links[node, ITEM]
        if item >= 0:
            for k in range(6):
                boxes[node, k] = item_boxes[item, k]
        else:
            join_children(boxes, links, node)


@inline
def join_children(boxes: Floats, links: Ints, node: int) -> None:
    """Fit an inner node's box to its children's."""
    left, right = node + 1, links[node + 1, SKIP]
    for k in range(3):
        boxes[node, k] = min(boxes[left, k], boxes[right, k])
        boxes[node, k + 3] = max(boxes[left, k + 3], boxes[right, k + 3])


@inline
def overlaps(boxes: Floats, i: int, low: Vec, high: Vec) -> bool:
    """Whether box `i` meets the box from `low` to `high`."""
    return bool(
        (boxes[i, 0] <= high[0])
        & (boxes[i, 1] <= high[1])
        & (boxes[i, 2] <= high[2])
        & (boxes[i, 3] >= low[0])
        & (boxes[i, 4] >= low[1])
        & (boxes[i, 5] >= low[2])
    )


@subroutine
def next_leaf(boxes: Floats, links: Ints, node: int, stop: int, low: Vec, high: Vec) -> int:
    """The first leaf from `node` on whose box meets the given one, or `stop` if there is none."""
    while node < stop:
        if not overlaps(boxes, node, low, high):
            node = links[node, SKIP]
        elif links[node, ITEM] >= 0:
            return node
        else:
            node += 1
    return stop


@subroutine
def squared_distance_to_box(boxes: Floats, i: int, p: Vec) -> float:
    x = max(boxes[i, 0] - p[0], p[0] - boxes[i, 3], 0.0)
    y = max(boxes[i, 1] - p[1], p[1] - boxes[i, 4], 0.0)
    z = max(boxes[i, 2] - p[2], p[2] - boxes[i, 5], 0.0)
    return float(x * x + y * y + z * z)


@subroutine
def nearest_triangle(
    boxes: Floats, links: Ints, root: int, vertices: Floats, triangles: Ints, p: Vec, limit: float
) -> tuple[int, Vec, float]:
    """The triangle under `root` nearest to `p`, the closest point's weights, and its distance.

    The triangle is -1 if none is nearer than `limit`.
    """
    found, weights, best = -1, (0.0, 0.0, 0.0), limit * limit
    # The walk has a fixed order, so it starts from the bound that a greedy descent gives.
    guess = root + 0
    while links[guess, ITEM] < 0:
        left, right = guess + 1, links[guess + 1, SKIP] + 0
        to_left = squared_distance_to_box(boxes, left, p)
        guess = left if to_left <= squared_distance_to_box(boxes, right, p) else right
    node, stop = guess, links[root, SKIP]
    while node < stop:
        item, following = links[node, ITEM] + 0, node + 1
        if squared_distance_to_box(boxes, node, p) >= best:
            following = links[node, SKIP] + 0
        elif item >= 0:
            a, b, c = triangles[item, 0], triangles[item, 1], triangles[item, 2]
            at, squared = closest_on_triangle(
                p, load(vertices, a), load(vertices, b), load(vertices, c)
            )
            if squared < best:
                found, weights, best = item, at, squared
        node, guess = (root + 0 if guess >= 0 else following), -1
    return found, weights, math.sqrt(best)


@host_kernel(grain=64)
def _find_nearest(
    i: int,
    boxes: Floats,
    links: Ints,
    vertices: Floats,
    triangles: Ints,
    points: Floats,
    found: Ints,
    weights: Floats,
    distances: Floats,
) -> None:
    found[i], at, distances[i] = nearest_triangle(
        boxes, links, 0, vertices, triangles, load(points, i), math.inf
    )
    save(weights, i, at)
