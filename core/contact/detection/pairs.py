"""The broad phase: pairs of triangles that may come within reach during a step.

Two trees are walked together. Each node's box moves in a straight line from its start to its end,
and two boxes must meet at one moment, so surfaces that travel together cost no more than at rest.
"""

import numpy as np

from ...arrays import Floats, Ints
from ...device.compiler import inline, subroutine
from ...device.kernel import kernel
from ...device.vectors import Vec, cross, dot, load, norm, sub
from ...geometry.bvh import ITEM, SKIP
from .layout import IS_BODY, REACH, ROOT, TOUCHES_ITSELF, Layout
from .poses import Pose, Poses

LANES = 16  # work is dealt to this many lists on any number of threads, which fixes its order
_MOST = 1 << 21  # pairs in a lane; only a step that has blown up finds more


class PairFinder:
    def __init__(self, layout: Layout, poses: Poses) -> None:
        self._layout, self._links = layout, poses.links
        self._lanes = min(LANES, int(layout.is_body.sum()))
        self._stacks = np.empty((self._lanes, 4 * poses.depth + 8, 2), np.int64)
        self._found = np.empty((self._lanes, 4096, 2), np.int32)
        self.complete = True  # whether the last search listed every pair

    def find(self, start: Pose, end: Pose, within_bodies: bool) -> Ints:
        """(p, 2) triangles. The first of each pair is a body's."""
        layout, counts = self._layout, np.empty(self._lanes, np.int64)
        while True:
            _walk_lane(
                self._lanes, layout.table, layout.thickness, layout.insets, within_bodies,
                layout.topology.triangles, self._links, start, end, self._stacks, self._found, counts,
            )  # fmt: skip
            most = int(counts.max())
            if most <= self._found.shape[1]:
                break
            self._found = np.empty((self._lanes, min(2 * most, _MOST), 2), np.int32)
        self.complete = most < _MOST
        lanes = [found[:count] for found, count in zip(self._found, counts, strict=True)]
        return np.concatenate(lanes, dtype=np.int64)


@inline
def _boxes_meet(start: Floats, end: Floats, a: int, b: int, margin: float) -> bool:
    enter, leave = 0.0, 1.0
    for k in range(3):
        for low, high in ((a, b), (b, a)):
            before = start[low, k] - start[high, k + 3] - margin
            after = end[low, k] - end[high, k + 3] - margin
            if before <= 0.0:
                if not after <= 0.0:
                    leave = min(leave, before / (before - after))
            elif after <= 0.0:
                enter = max(enter, before / (before - after))
            else:
                return False
    return enter <= leave


@inline
def _girth(boxes: Floats, i: int) -> float:
    return float(boxes[i, 3] + boxes[i, 4] + boxes[i, 5] - boxes[i, 0] - boxes[i, 1] - boxes[i, 2])


@inline
def _side_of_triangle(
    positions: Floats,
    boxes: Floats,
    corners: tuple[int, int, int],
    node: int,
    axis: Vec,
    gap: float,
) -> int:
    """+1 or -1 if a box is more than `gap` beyond a triangle along an axis, and otherwise 0."""
    low = high = 0.0
    for k in range(3):
        one, other = axis[k] * boxes[node, k], axis[k] * boxes[node, k + 3]
        low, high = low + min(one, other), high + max(one, other)
    above = below = True
    for v in corners:
        level = dot(axis, load(positions, v))
        above, below = above & (low > level + gap), below & (high < level - gap)
    return int(above) - int(below)


@subroutine
def _plane_separates(
    start: Pose, end: Pose, corners: tuple[int, int, int], node: int, margin: float
) -> bool:
    """Whether a box stays to one side of a triangle, whose own box is loose if it is tilted."""
    origin = load(start.positions, corners[0])
    u = sub(load(start.positions, corners[1]), origin)
    axis = cross(u, sub(load(start.positions, corners[2]), origin))
    gap = margin * norm(axis)
    side = _side_of_triangle(start.positions, start.boxes, corners, node, axis, gap)
    return side != 0 and side == _side_of_triangle(
        end.positions, end.boxes, corners, node, axis, gap
    )


@inline
def _are_neighbours(triangles: Ints, one: int, other: int) -> bool:
    shared = False
    for i in range(3):
        for j in range(3):
            shared |= triangles[one, i] == triangles[other, j]
    return shared


@inline
def _push(stack: Ints, top: int, a: int, b: int) -> int:
    stack[top, 0], stack[top, 1] = a, b
    return top + 1


@inline
def _walk(
    root: int,
    other_root: int,
    margin: float,
    triangles: Ints,
    links: Ints,
    start: Pose,
    end: Pose,
    stack: Ints,
    found: Ints,
    count: int,
) -> int:
    """Add the pairs of two trees to `found`, and count on when it is full."""
    itself = root == other_root
    top = _push(stack, 0, root, other_root)
    while top and count < _MOST:
        top -= 1
        a, b = stack[top, 0], stack[top, 1]
        if itself and start.facing[a] & start.facing[b] & end.facing[a] & end.facing[b]:
            continue
        one, other = links[a, ITEM], links[b, ITEM]
        if a == b:
            if one < 0:
                left, right = a + 1, links[a + 1, SKIP]
                top = _push(stack, _push(stack, top, left, left), right, right)
                top = _push(stack, top, left, right)
        elif not _boxes_meet(start.boxes, end.boxes, a, b, margin):
            continue
        elif one >= 0 and other >= 0:
            if not (itself and _are_neighbours(triangles, one, other)):
                if count < len(found):
                    found[count, 0], found[count, 1] = one, other
                count += 1
        else:
            ratio = _girth(start.boxes, a) / max(_girth(start.boxes, b), 1e-300)
            wide, node = (one, b) if ratio > 1.0 else (other, a)
            if wide >= 0 and not 0.5 < ratio < 2.0:
                corners = triangles[wide, 0], triangles[wide, 1], triangles[wide, 2]
                if _plane_separates(start, end, corners, node, margin):
                    continue
            if other >= 0 or (one < 0 and ratio > 1.0):
                top = _push(stack, _push(stack, top, a + 1, b), links[a + 1, SKIP], b)
            else:
                top = _push(stack, _push(stack, top, a, b + 1), a, links[b + 1, SKIP])
    return count


@kernel(grain=1)
def _walk_lane(
    lane: int,
    table: Ints,
    thickness: Floats,
    insets: Floats,
    within_bodies: bool,
    triangles: Ints,
    links: Ints,
    start: Pose,
    end: Pose,
    stacks: Ints,
    found: Ints,
    counts: Ints,
) -> None:
    count, bodies = 0, 0
    for a in range(len(thickness)):
        bodies += table[a, IS_BODY]
        if not table[a, IS_BODY] or bodies % len(counts) != lane:
            continue
        for b in range(len(thickness)):
            root, other_root = table[a, ROOT], table[b, ROOT]
            if root == table[a + 1, ROOT] or other_root == table[b + 1, ROOT]:
                continue
            if (
                b > a
                or not table[b, IS_BODY]
                or (b == a and within_bodies and table[a, TOUCHES_ITSELF])
            ):
                margin = REACH * min(thickness[a], thickness[b]) + insets[a] + insets[b]
                count = _walk(
                    root, other_root, margin, triangles, links, start, end,
                    stacks[lane], found[lane], count,
                )  # fmt: skip
    counts[lane] = count
