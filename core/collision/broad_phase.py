"""The broad phase: pairs of triangles that may come within reach during a step.

Two trees are walked together. Each node's box moves in a straight line from its start to its end,
and two boxes must meet at one moment, so surfaces that travel together cost no more than at rest.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.compiler import inline, subroutine
from ..backend.kernel import kernel
from ..backend.lists import Lists, lanes_for
from ..backend.memory import fixed, on_gpu
from ..backend.vectors import Vec, cross, dot, load, norm, sub
from ..geometry.bvh import ITEM, SKIP
from .layout import REACH, ROOT, TOUCHES_ITSELF, Layout
from .neighbourhoods import are_neighbours, neighbourhoods_of
from .poses import UNBENT, Pose, Poses

_MOST = 1 << 23  # pairs in all; only a step that has blown up finds more
# The nodes under a pair that is dealt out again. A GPU has many more lanes to keep busy.
_BRANCHES, _GPU_BRANCHES = (512,), (32768, 4096, 512, 64)
_LEAVES = 2


class _Forest(NamedTuple):
    links: Ints
    owners: Ints  # (n,) the surface of each node
    neighbourhoods: Floats
    thicknesses: Floats  # of each surface
    insets: Floats


class BroadPhase:
    def __init__(self, layout: Layout, poses: Poses) -> None:
        roots, sizes = layout.table[:-1, ROOT], np.diff(layout.table[:, ROOT])
        owners = np.repeat(arange(len(roots)), sizes)
        neighbourhoods = neighbourhoods_of(layout, poses.end.boxes, poses.links, owners)
        self._layout = layout
        self._forest = _Forest(poses.links, owners, neighbourhoods, layout.thickness, layout.insets)
        a, b = np.nonzero(np.outer(layout.is_body & (sizes > 0), sizes > 0))
        trees = np.column_stack([roots[a], roots[b]])
        self._others = trees[(a < b) | ~layout.is_body[b]]
        self._all = np.vstack(
            [self._others, trees[(a == b) & (layout.table[a, TOUCHES_ITSELF] > 0)]]
        )
        fixed((self._forest, self._others, self._all))
        self._depth, self._lists = 6 * poses.depth + 8, Lists((2, np.int64))
        self.complete = True  # whether the last search listed every pair

    def find(self, start: Pose, end: Pose, within_bodies: bool) -> Ints:
        """(p, 2) triangles, where the poses are. The first of each pair is a body's."""
        self.complete, pairs = True, self._all if within_bodies else self._others
        for size in (*(_GPU_BRANCHES if on_gpu(end.boxes) else _BRANCHES), _LEAVES):
            pairs = self._descend(pairs, size, start, end) if len(pairs) else pairs
        return pairs

    def _descend(self, seeds: Ints, size: int, start: Pose, end: Pose) -> Ints:
        lanes, triangles = lanes_for(len(seeds), 8, end.boxes), self._layout.topology.triangles
        stacks, most = np.empty((lanes, self._depth, 2), np.int64, like=end.boxes), _MOST // lanes
        (found,) = self._lists.fill(
            _walk_lane, lanes, end.boxes,
            seeds, (size, most), triangles, self._forest, start, end, stacks,
        )  # fmt: skip
        self.complete &= self._lists.longest < most
        return cast(Ints, found)


@inline
def _lasting_gap(start: Floats, end: Floats, a: int, b: int) -> float:
    """The widest gap along an axis that two boxes keep for the whole step."""
    gap = -math.inf
    for k in range(3):
        above = min(start[a, k] - start[b, k + 3], end[a, k] - end[b, k + 3])
        below = min(start[b, k] - start[a, k + 3], end[b, k] - end[a, k + 3])
        gap = max(gap, above, below)
    return gap


@inline
def _meet_at_once(start: Floats, end: Floats, a: int, b: int, margin: float) -> bool:
    """Whether boxes with no lasting gap overlap on all axes at the same moment."""
    enter, leave = 0.0, 1.0
    for k in range(3):
        for low, high in ((a, b), (b, a)):
            before = start[low, k] - start[high, k + 3] - margin
            after = end[low, k] - end[high, k + 3] - margin
            if before > 0.0:
                enter = max(enter, before / (before - after))
            elif after > 0.0:
                leave = min(leave, before / (before - after))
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
def _share_a_vertex(triangles: Ints, one: int, other: int) -> bool:
    shared = False
    for i in range(3):
        for j in range(3):
            shared |= triangles[one, i] == triangles[other, j]
    return shared


@inline
def _walk(
    seed: tuple[int, int],
    limits: tuple[int, int],
    triangles: Ints,
    forest: _Forest,
    start: Pose,
    end: Pose,
    stack: Ints,
    found: Ints,
    count: int,
) -> int:
    """Add to `found` the pairs of nodes under `seed` that have at most some size.

    `limits` are that size and the most pairs. At `_LEAVES` it adds their triangles.
    """
    size, most = limits
    links, neighbourhoods = forest.links, forest.neighbourhoods
    own, others = forest.owners[seed[0]], forest.owners[seed[1]]
    margin = REACH * min(forest.thicknesses[own], forest.thicknesses[others])
    margin, itself = margin + forest.insets[own] + forest.insets[others], own == others
    stack[0, 0], stack[0, 1] = seed
    top = int(_lasting_gap(start.boxes, end.boxes, seed[0], seed[1]) <= margin)
    while top and count < most:
        top -= 1
        a, b = stack[top, 0], stack[top, 1]
        one, other = links[a, ITEM], links[b, ITEM]
        if not (itself or _meet_at_once(start.boxes, end.boxes, a, b, margin)):
            continue
        if links[a, SKIP] - a + links[b, SKIP] - b <= size:
            if not (size == _LEAVES and itself and _share_a_vertex(triangles, one, other)):
                if count < len(found):
                    found[count, 0], found[count, 1] = (one, other) if size == _LEAVES else (a, b)
                count += 1
            continue
        girth, other_girth = _girth(start.boxes, a), _girth(start.boxes, b)
        wide, node = (one, b) if girth > other_girth else (other, a)
        if wide >= 0 and max(girth, other_girth) > 2.0 * min(girth, other_girth):
            corners = triangles[wide, 0], triangles[wide, 1], triangles[wide, 2]
            if _plane_separates(start, end, corners, node, margin):
                continue
        split = one < 0 and (other >= 0 or 2.0 * girth >= other_girth)
        other_split = other < 0 and (one >= 0 or not 2.0 * other_girth < girth)
        first, last = (a + 1, links[a + 1, SKIP]) if split else (a, a)
        other_first, other_last = (b + 1, links[b + 1, SKIP]) if other_split else (b, b)
        # Each child is written and then kept or not: a branch here could not be predicted.
        for i in range(1 + split):
            for j in range(i * (a == b), 1 + other_split):
                p, q = last if i else first, other_last if j else other_first
                near = _lasting_gap(start.boxes, end.boxes, p, q) <= margin
                if itself:
                    alike = start.facing[p] & start.facing[q] & end.facing[p] & end.facing[q]
                    settled = (alike & UNBENT != 0) & are_neighbours(neighbourhoods, p, q)
                    near &= (alike & (UNBENT - 1) == 0) & (not settled)
                stack[top, 0], stack[top, 1] = p, q
                top += near
    return count


@kernel(grain=1)
def _walk_lane(
    lane: int,
    seeds: Ints,
    limits: tuple[int, int],
    triangles: Ints,
    forest: _Forest,
    start: Pose,
    end: Pose,
    stacks: Ints,
    found: Ints,
    counts: Ints,
) -> None:
    counts[lane] = 0
    for i in range(lane, len(seeds), len(counts)):
        seed, stack = (seeds[i, 0], seeds[i, 1]), stacks[lane]
        counts[lane] = _walk(
            seed, limits, triangles, forest, start, end, stack, found[lane], counts[lane]
        )
