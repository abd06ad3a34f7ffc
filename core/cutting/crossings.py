"""Where segments and triangles pass through triangles.

Every point has been shaken by a hair, so no test here meets a tie (compare Edelsbrunner and
Mücke, Simulation of Simplicity, 1990).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.compiler import inline, routine, subroutine
from ..backend.kernel import host_kernel
from ..backend.vectors import Vec, cross, dot, load, sub
from ..geometry.bvh import ITEM, Bvh, build_tree, element_boxes, next_leaf

# The columns of a meeting: two triangles, then the two ends of the segment that they share, each
# as the two vertices of an edge and the triangle that it pierces. The segment runs along the cross
# product of their normals.
LATER, EARLIER, START, END, COLUMNS = 0, 1, 2, 5, 8


@dataclass(frozen=True, eq=False)
class Soup:
    """Triangles that can be searched."""

    points: Floats  # (p, 3) m
    triangles: Ints  # (t, 3) int64

    @cached_property
    def tree(self) -> Bvh:
        return build_tree(element_boxes(self.points, self.triangles))

    def crossings(self, starts: Floats, ends: Floats, weights: Ints | None = None) -> Ints:
        """How many triangles each segment pierces or, with their `weights`, the signed sum."""
        counts = np.empty(len(starts), np.int64)
        weights = np.empty(0, np.int64) if weights is None else weights
        starts, ends = np.ascontiguousarray(starts), np.ascontiguousarray(ends)
        _count(len(counts), *self.tree, self.points, self.triangles, weights, starts, ends, counts)
        return counts


def meetings(points: Floats, triangles: Ints, first: int, tree: Bvh, offset: int) -> Ints:
    """Where triangles from `first` on meet earlier ones, those in `tree` from `offset` on."""
    found = np.empty((8 * (len(triangles) - first), COLUMNS), np.int64)
    boxes = element_boxes(points, triangles[first:])
    while (count := _meet(points, triangles, first, boxes, *tree, offset, found)) > len(found):
        found = np.empty((count, COLUMNS), np.int64)
    return found[:count]


def scramble(*columns: Ints) -> Ints:
    """A 64-bit name for each row of numbers (the mixer of Steele, Lea and Flood 2014)."""
    name = np.zeros(np.shape(columns[0]), np.uint64)
    for column in columns:
        name = name + np.asarray(column).astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
        name = (name ^ name >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
        name = (name ^ name >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
        name ^= name >> np.uint64(31)
    return name.view(np.int64)


def tremor(numbers: Ints, seed: int) -> Floats:
    """(k, 3) values from -1 to 1 that look random, and depend on nothing but the arguments."""
    return scramble(3 * numbers[:, None] + arange(3), np.full((1, 1), seed, np.int64)) / 2.0**63


@subroutine
def _pierces(points: Floats, triangles: Ints, t: int, p: Vec, q: Vec) -> int:
    """+1 if the way from p to q leads through triangle t along its normal, -1 if against, or 0."""
    a = sub(load(points, triangles[t, 0]), p)
    b, c = sub(load(points, triangles[t, 1]), p), sub(load(points, triangles[t, 2]), p)
    way, normal = sub(q, p), cross(sub(b, a), sub(c, a))
    behind = dot(normal, a) > 0.0
    if behind == (dot(normal, sub(a, way)) > 0.0):
        return 0
    within = (dot(way, cross(a, b)) > 0.0) == behind
    within &= (dot(way, cross(b, c)) > 0.0) == behind
    within &= (dot(way, cross(c, a)) > 0.0) == behind
    return (1 if behind else -1) if within else 0


@inline
def count_crossings(
    boxes: Floats, links: Ints, points: Floats, triangles: Ints, weights: Ints, p: Vec, q: Vec
) -> int:
    low = min(p[0], q[0]), min(p[1], q[1]), min(p[2], q[2])
    high = max(p[0], q[0]), max(p[1], q[1]), max(p[2], q[2])
    total, node = 0, -1
    while True:
        node = next_leaf(boxes, links, node + 1, len(links), low, high)
        if node >= len(links):
            return total
        t = links[node, ITEM] + 0
        way = _pierces(points, triangles, t, p, q)
        total += way * weights[t] if len(weights) else abs(way)


@host_kernel(grain=256)
def _count(
    i: int,
    boxes: Floats,
    links: Ints,
    points: Floats,
    triangles: Ints,
    weights: Ints,
    starts: Floats,
    ends: Floats,
    out: Ints,
) -> None:
    p, q = load(starts, i), load(ends, i)
    out[i] = count_crossings(boxes, links, points, triangles, weights, p, q)


@inline
def _note_meeting(points: Floats, triangles: Ints, later: int, earlier: int, row: Ints) -> bool:
    for k in range(9):
        if triangles[later, k // 3] == triangles[earlier, k % 3]:
            return False
    starts = ends = 0
    for k in range(6):
        own, other = (later, earlier) if k < 3 else (earlier, later)
        a, b = triangles[own, k % 3], triangles[own, (k + 1) % 3]
        # Both triangles at an edge put the very same question.
        way = _pierces(points, triangles, other, load(points, min(a, b)), load(points, max(a, b)))
        if way:
            opens = ((way > 0) == (a < b)) == (k < 3)
            at = START if opens else END
            row[at], row[at + 1], row[at + 2] = min(a, b), max(a, b), other
            starts, ends = starts + opens, ends + (not opens)
    row[LATER], row[EARLIER] = later, earlier
    return starts == 1 and ends == 1


@routine
def _meet(
    points: Floats,
    triangles: Ints,
    first: int,
    own_boxes: Floats,
    boxes: Floats,
    links: Ints,
    offset: int,
    found: Ints,
) -> int:
    """The count goes on when `found` is full."""
    count = 0
    for i in range(len(own_boxes)):
        low, high = load(own_boxes, i), (own_boxes[i, 3], own_boxes[i, 4], own_boxes[i, 5])
        node = -1
        while True:
            node = next_leaf(boxes, links, node + 1, len(links), low, high)
            if node >= len(links):
                break
            other, row = links[node, ITEM] + offset, found[min(count, len(found) - 1)]
            if other < first + i and count < len(found):
                count += _note_meeting(points, triangles, first + i, other, row)
            elif other < first + i:
                count += 1
    return count
