"""The narrow phase: vertices against faces and edges against edges.

A pair that crosses is linearised where it crossed, and one that only comes near is linearised at
the end of the step (Zeng, thesis, 2023, section 6.1). Either way the normal is that of the face,
or of the two edges. Sweeps start a hair under each body's skin, which gives surfaces that were
placed exactly on each other a side to be on.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import inline, subroutine
from ..backend.kernel import kernel
from ..backend.lists import lanes_for
from ..backend.memory import upload
from ..backend.vectors import Vec, cross, dot, load, norm, scale, sub
from ..geometry.ccd import (
    NEVER,
    Pair,
    crossing,
    distance_of,
    locate,
    normal_of,
    pair_at,
    pair_of,
    weights_of,
)
from .candidates import (
    CLEARANCE,
    FIRST_SHIFT,
    KEY,
    KIND_SHIFT,
    LEVEL,
    NORMAL,
    NUMBER,
    ON_EDGE,
    ON_FACE,
    SIDE_A,
    SIDE_B,
    TIME,
    VERTICES,
    WEIGHTS,
    Candidates,
)
from .cones import lean, lies_before
from .connectivity import EDGE, FACE, VERTEX, Connectivity
from .layout import REACH, Layout
from .neighbourhoods import movable
from .poses import Pose

Four: TypeAlias = tuple[int, int, int, int]

_SLACK = 1e-3  # thicknesses by which a crossing may miss, so that none slips through a seam
_OVERHANG = 0.2  # how far a near pair may be off its features, over its distance
# Sines by which a normal may miss a body's cone: while the features face each other, and after.
_LOOSE, _TIGHT = 0.5, 0.02
_SAME_WAY = 0.7
_PAIRS_PER_LANE = 256


class _Motion(NamedTuple):
    start: Floats  # (v, 3), inset
    end: Floats  # (v, 3)
    fans: Ints
    rims: Ints


class NarrowPhase:
    """It hands the host only the touches that a force could part."""

    def __init__(self, layout: Layout, rest_normals: Floats) -> None:
        self._layout, self._rest_normals, self._lists = layout, rest_normals, Candidates.lists()

    def sweep(self, pairs: Ints, start: Pose, end: Pose) -> Candidates:
        """The features of these triangles that cross, or end within reach."""
        if not len(pairs):
            return Candidates.blank(0)
        return self._test(pairs, upload(self._layout.topology.features).take(pairs, 0), start, end)

    def recall(self, keys: Ints, start: Pose) -> Candidates:
        """Those of some known pairs that are within reach at the start."""
        if not len(keys):
            return Candidates.blank(0)
        numbers = np.column_stack([keys >> FIRST_SHIFT & NUMBER, keys & NUMBER])
        edges = (keys >> KIND_SHIFT == ON_EDGE)[:, None]
        features = np.where(edges, EDGE, np.array([VERTEX, FACE])) << numbers % 3
        found = self._test(*upload((numbers // 3, features)), start, start)
        found.values[:, TIME] = NEVER
        return found

    def _test(self, pairs: Ints, features: Ints, start: Pose, end: Pose) -> Candidates:
        layout, lanes = self._layout, lanes_for(len(pairs), _PAIRS_PER_LANE, end.positions)
        found = self._lists.fill(
            _test_lane, lanes, end.positions,
            pairs, features, layout.topology, layout.owners, layout.thickness,
            start.positions, start.inset, end.positions,
        )  # fmt: skip
        return movable(Candidates(*found), layout, self._rest_normals)


@inline
def _pair(edges: bool, x: Floats, v: Four) -> Pair:
    return pair_of(edges, load(x, v[0]), load(x, v[1]), load(x, v[2]), load(x, v[3]))


@inline
def _stay_apart(edges: bool, start: Pair, end: Pair, reach: float) -> bool:
    """Whether one side of the features' boxes is out of reach for the whole step."""
    for k in range(3):
        low, high = np.inf, -np.inf
        for u, v, r in (start, end):
            far = r[k] - u[k] - v[k] if edges else r[k]
            low = min(low, r[k], r[k] - u[k], r[k] - v[k], far)
            high = max(high, r[k], r[k] - u[k], r[k] - v[k], far)
        if low > reach or high < -reach:
            return True
    return False


@subroutine
def _face_separates(
    start: Floats, end: Floats, triangles: Ints, t: int, other: int, reach: float
) -> bool:
    """Whether triangle `other` stays out of reach along the normal that `t` starts with."""
    origin = load(start, triangles[t, 0])
    axis = cross(
        sub(load(start, triangles[t, 1]), origin), sub(load(start, triangles[t, 2]), origin)
    )
    gap, above, below = reach * norm(axis), True, True
    for x in (start, end):
        low, high, other_low, other_high = np.inf, -np.inf, np.inf, -np.inf
        for k in range(3):
            own, level = (
                dot(axis, load(x, triangles[t, k])),
                dot(axis, load(x, triangles[other, k])),
            )
            low, high = min(low, own), max(high, own)
            other_low, other_high = min(other_low, level), max(other_high, level)
        above, below = above & (other_low > high + gap), below & (other_high < low - gap)
    return above or below


@inline
def _can_touch(
    motion: _Motion,
    edges: bool,
    v: Four,
    bodies: tuple[bool, bool, bool],
    time: float,
    side: float,
    normal: Vec,
    leeway: float,
) -> bool:
    """Whether the first feature can be pushed along `normal` by the second.

    `bodies` says whether each belongs to a body, and whether that is the same one.
    """
    start, end, fans, rims = motion
    if not edges and bodies[1] and side < 0.0:
        return False
    fall, ridge, faces = lean(fans, rims, start, end, time, v[0], v[1] if edges else v[0], normal)
    fits = faces and fall <= leeway if bodies[0] else ridge
    if edges:
        if not fits:
            return False
        fall, other_ridge, faces = lean(
            fans, rims, start, end, time, v[2], v[3], scale(-1.0, normal)
        )
        other_fits = faces and fall <= leeway if bodies[1] else other_ridge
        return other_fits and (ridge or other_ridge)
    if fits or not bodies[0] or bodies[2]:
        return fits
    # A body that began wholly in front of a face stays there, however it is turned or crushed.
    began = scale(side, normal_of(_pair(edges, start, v)))
    return lies_before(fans, rims, start, v[0], began, load(start, v[1]))


@inline
def _touch(
    motion: _Motion, edges: bool, v: Four, bodies: tuple[bool, bool, bool], thickness: float
) -> tuple[bool, float, float, float, Vec]:
    """Whether two features make a contact; and its time, its place (s, t) and its normal."""
    start, end = _pair(edges, motion.start, v), _pair(edges, motion.end, v)
    nothing = False, NEVER, 0.0, 0.0, end[2]
    if _stay_apart(edges, start, end, REACH * thickness):
        return nothing
    time, side = crossing(edges, start, end, _SLACK * thickness)
    s, t, off = locate(edges, end)
    if time == NEVER and off > _OVERHANG * REACH * thickness:
        return nothing
    last = normal = normal_of(end)
    height = dot(last, end[2])
    facing = off <= _OVERHANG * min(abs(height), REACH * thickness) + _SLACK * thickness
    if time != NEVER:
        then = pair_at(start, end, time)
        s, t, _ = locate(edges, then)
        normal = normal_of(then)
    elif facing and 0.0 < abs(height) < REACH * thickness:
        side = 1.0 if height > 0.0 else -1.0
    else:
        return nothing
    push, leeway = scale(side, normal), _LOOSE if facing else _TIGHT
    if not _can_touch(motion, edges, v, bodies, min(time, 1.0), side, push, leeway):
        return nothing
    # Where a collider's face ends up is certain; a body's is still to be corrected.
    if not edges and not bodies[1] and side * height <= 0.0 and dot(normal, last) > _SAME_WAY:
        push = scale(side, last)
    return True, time, s, t, push


@inline
def _cases(one: int, other: int) -> int:
    """Bits for the tests of two triangles: 3 of each one's vertices, then 9 of their edges."""
    cases = (one & 7) * (other // FACE) | (other & 7) * (one // FACE) << 3
    for j in range(3):
        cases |= (one // EDGE & 7) * (other // EDGE >> j & 1) << 6 + 3 * j
    return cases


@inline
def _candidate(triangles: Ints, a: int, b: int, i: int, j: int) -> tuple[int, Four]:
    """The key and vertices of vertex `i` of `a` and face `b` if `j` is 3, or else of two edges."""
    first = (3 * a + i) << FIRST_SHIFT | 3 * b
    if j == 3:
        v = triangles[a, i], triangles[b, 0], triangles[b, 1], triangles[b, 2]
        return ON_FACE << KIND_SHIFT | first, v
    v = triangles[a, i], triangles[a, (i + 1) % 3], triangles[b, j], triangles[b, (j + 1) % 3]
    return ON_EDGE << KIND_SHIFT | first + j, v


@kernel(grain=1)
def _test_lane(
    lane: int,
    pairs: Ints,
    features: Ints,
    topology: Connectivity,
    owners: Ints,
    thicknesses: Floats,
    start: Floats,
    inset: Floats,
    end: Floats,
    ids: Ints,
    values: Floats,
    counts: Ints,
) -> None:
    triangles, motion = topology.triangles, _Motion(inset, end, topology.fans, topology.rims)
    count = 0
    for p in range(lane * len(pairs) // len(counts), (lane + 1) * len(pairs) // len(counts)):
        one, other, cases = pairs[p, 0], pairs[p, 1], _cases(features[p, 0], features[p, 1])
        thickness = min(
            thicknesses[owners[triangles[one, 0]]], thicknesses[owners[triangles[other, 0]]]
        )
        if not cases or _face_separates(inset, end, triangles, other, one, REACH * thickness):
            continue
        for case in range(15):
            if not cases >> case & 1:
                continue
            edges, first = case >= 6, int(3 <= case < 6)
            i, j = case % 3, case // 3 - 2 if edges else 3
            key, v = _candidate(triangles, pairs[p, first], pairs[p, 1 - first], i, j)
            a, b = owners[v[0]], owners[v[3]]
            bodies = thicknesses[a] < np.inf, thicknesses[b] < np.inf, a == b
            found, time, s, t, normal = _touch(motion, edges, v, bodies, thickness)
            if found and count < ids.shape[1]:
                # Side A is the body, or the earlier of two.
                sign = 1.0 if bodies[0] and (a <= b or not bodies[1]) else -1.0
                row, numbers = ids[lane, count], values[lane, count]
                row[KEY] = key
                row[SIDE_A], row[SIDE_B] = (a, b) if sign > 0.0 else (b, a)
                weights = weights_of(edges, s, t)
                for k in range(4):
                    row[VERTICES + k], numbers[WEIGHTS + k] = v[k], sign * weights[k]
                for k in range(3):
                    numbers[NORMAL + k] = sign * normal[k]
                numbers[LEVEL], numbers[TIME] = 0.0, time
                numbers[CLEARANCE] = distance_of(edges, _pair(edges, start, v))
            count += found
    counts[lane] = count
