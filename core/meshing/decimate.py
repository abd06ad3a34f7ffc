"""Removing vertices from a surface while given points stay close to it.

A vertex is collapsed onto a neighbour. Each point is listed with a triangle that it is near, and
a collapse is refused if one would be left too far from the triangles that result (Klein, Liebich
and Strasser, Mesh Reduction with Error Control, 1996). Holes, seams and the genus are kept.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.compiler import inline, routine
from ..backend.kernel import host_kernel
from ..backend.vectors import Vec, cross, dot, load, sub
from ..geometry.distance import closest_on_segment, closest_on_triangle

_VALENCE = 48  # a vertex with more triangles waits until its neighbours have gone
_SLIVER = 0.1  # area over squared sides, 0.29 if equilateral, below which no triangle is made


class Limits(NamedTuple):
    shortest: float  # m: edges under this length are collapsed
    longest: float  # m: no edge grows past this
    error: float  # m: no point is left further than this from the surface
    turn: float  # the least cosine between a triangle's normal before and after


class _Lists(NamedTuple):
    """Linked lists that end in -1."""

    first: Ints
    following: Ints


def _lists(owners: Ints, count: int) -> _Lists:
    lists = _Lists(np.full(count, -1, np.int64), np.empty(len(owners), np.int64))
    _link(np.ascontiguousarray(owners, np.int64), *lists)
    return lists


@routine
def _link(owners: Ints, first: Ints, following: Ints) -> None:
    for item in range(len(owners) - 1, -1, -1):
        following[item], first[owners[item]] = first[owners[item]], item


@routine
def _find_owners(first: Ints, following: Ints, owners: Ints) -> None:
    for owner in range(len(first)):
        item = first[owner]
        while item >= 0:
            owners[item], item = owner, following[item]


class Decimator:
    """`points[i]` starts near triangle `homes[i]`."""

    def __init__(self, vertices: Floats, triangles: Ints, points: Floats, homes: Ints) -> None:
        self._vertices, self._points = np.array(vertices, order="C"), np.array(points, order="C")
        self._triangles = np.array(triangles, np.int64, order="C")  # -1 once removed
        self._corners = _lists(self._triangles.ravel(), len(vertices))
        self._residents = _lists(homes, len(triangles))

    @property
    def vertex_count(self) -> int:
        return int(np.count_nonzero(self._corners.first >= 0))

    @property
    def triangles(self) -> Ints:
        """Those that are left, over the given vertices."""
        return np.asarray(self._triangles[self._triangles[:, 0] >= 0])

    def corners_near_points(self) -> Ints:
        """For each point, a given vertex of the triangle that it is now near."""
        homes = np.empty(len(self._points), np.int64)
        _find_owners(*self._residents, homes)
        return self._triangles[homes, 0]

    def sweep(self, limits: Limits, runs: int = 1) -> int:
        """Try once to remove each vertex, and return how many went.

        `runs` of vertices are swept side by side, and then what lies between them.
        """
        count = len(self._vertices)
        uses, done = np.zeros((2, count), np.int64)
        mesh = self._vertices, self._triangles, self._corners, self._points, self._residents
        shared = (*mesh, Limits(*map(float, limits)), uses, done, np.empty(len(mesh[3]), np.int64))
        before = self.vertex_count
        for parts in sorted({runs, 1}, reverse=True):
            ends = arange(parts + 1) * count // parts
            _sweep(parts, ends, np.empty((parts, _VALENCE, 3), np.int64), *shared)
        return before - self.vertex_count

    def surface(self) -> tuple[Floats, Ints]:
        used, triangles = np.unique(self.triangles, return_inverse=True)
        return self._vertices[used], triangles.reshape(-1, 3)


@inline
def _gather(triangles: Ints, corners: _Lists, u: int, fan: Ints) -> int:
    """Fill `fan` with (triangle, next corner, previous corner) around `u`; 0 if it overflows."""
    count, corner = 0, corners.first[u]
    while corner >= 0:
        t = corner // 3
        if triangles[t, 0] >= 0:
            if count == len(fan):
                return 0
            fan[count, 0] = t
            fan[count, 1], fan[count, 2] = (
                triangles[t, (corner + 1) % 3],
                triangles[t, (corner + 2) % 3],
            )
            count += 1
        corner = corners.following[corner]
    return count


@inline
def _dies(fan: Ints, i: int, v: int) -> bool:
    return bool((fan[i, 1] == v) | (fan[i, 2] == v))


@inline
def _keeps_topology(
    x: Floats,
    triangles: Ints,
    corners: _Lists,
    fan: Ints,
    uses: Ints,
    own: tuple[int, int],
    u: int,
    v: int,
    error: float,
) -> bool:
    """`uses` counts the triangles on the edge from `u` to each vertex of the `own` run."""
    rim_edges = 0
    for i in range(len(fan)):
        for k in range(1, 3):
            w = fan[i, k]
            rim_edges += uses[w] != 2
            # A vertex on the rim of a hole may only slide along it.
            if uses[w] != 2 and w != v:
                off = closest_on_segment(load(x, u), load(x, v), load(x, w))[1]
                if uses[v] != 1 or off > error * error:
                    return False
    if rim_edges > 2 or uses[v] == len(fan):
        return False
    # The two may share no neighbours but the tips of the triangles that vanish.
    corner, valence = corners.first[v], 0
    while corner >= 0:
        t = corner // 3
        valence += triangles[t, 0] >= 0
        for k in range(3 if triangles[t, 0] >= 0 else 0):
            w = triangles[t, k]
            tip = w == v or not own[0] <= w < own[1] or uses[w] == 0
            for i in range(0 if tip else len(fan)):
                tip |= _dies(fan, i, v) and _dies(fan, i, w)
            if not tip:
                return False
        corner = corners.following[corner]
    return rim_edges > 0 or valence + len(fan) > 6


@inline
def _squared(a: Vec, b: Vec) -> float:
    """The distance between two points, squared."""
    return dot(sub(a, b), sub(a, b))


@inline
def _shape(a: Vec, b: Vec, c: Vec) -> tuple[Vec, float]:
    """A triangle's normal, as long as twice its area, and the square of that over its sides'."""
    normal, sides = cross(sub(b, a), sub(c, a)), _squared(b, a) + _squared(c, a) + _squared(c, b)
    return normal, dot(normal, normal) / max(sides * sides, 1e-300)


@inline
def _keeps_shape(x: Floats, fan: Ints, u: int, v: int, limits: Limits) -> bool:
    old, new = load(x, u), load(x, v)
    worst_before = worst_after = _SLIVER**2
    for i in range(len(fan)):
        b, c = load(x, fan[i, 1]), load(x, fan[i, 2])
        before, quality = _shape(old, b, c)
        worst_before = min(worst_before, quality)
        if _dies(fan, i, v):
            continue
        for end in (b, c):
            squared = _squared(end, new)
            if squared > limits.longest**2 and squared > 1.02**2 * _squared(end, old):
                return False
        after, new_quality = _shape(new, b, c)
        worst_after = min(worst_after, new_quality)
        along, least = dot(before, after), dot(before, before) * dot(after, after)
        if quality > 1e-12 and along * abs(along) <= limits.turn**2 * least:
            return False
    return worst_after >= (0.8**2 * worst_before if worst_before < _SLIVER**2 else _SLIVER**2)


@inline
def _rehouse(
    x: Floats, fan: Ints, v: int, points: Floats, residents: _Lists, error: float, homes: Ints
) -> bool:
    """Find each point of the fan a triangle in the collapsed fan, if all have one near enough."""
    guess = 0
    for i in range(len(fan)):
        point = residents.first[fan[i, 0]]
        while point >= 0:
            best, first = math.inf, guess
            for step in range(len(fan)):
                j = first + step - len(fan) * (first + step >= len(fan))
                if _dies(fan, j, v):
                    continue
                weights, squared = closest_on_triangle(
                    load(points, point), load(x, v), load(x, fan[j, 1]), load(x, fan[j, 2])
                )
                if squared < best:
                    best, guess = squared, j
                    if best <= error * error and min(weights[1], weights[2]) > 0.0:
                        break
            if best > error * error:
                return False
            homes[point], point = fan[guess, 0], residents.following[point]
    return True


@inline
def _collapse(
    triangles: Ints, corners: _Lists, residents: _Lists, fan: Ints, homes: Ints, u: int, v: int
) -> None:
    corners.first[u] = -1
    for i in range(len(fan)):
        t = fan[i, 0]
        for k in range(3):
            if _dies(fan, i, v):
                triangles[t, k] = -1
            elif triangles[t, k] == u:
                triangles[t, k] = v
                corners.following[3 * t + k], corners.first[v] = corners.first[v], 3 * t + k
        fan[i, 1], residents.first[t] = residents.first[t], -1
    for i in range(len(fan)):
        point = fan[i, 1]
        while point >= 0:
            home, later = homes[point], residents.following[point]
            residents.following[point], residents.first[home] = residents.first[home], point
            point = later


@inline
def _next_nearest(x: Floats, fan: Ints, u: int, tried: tuple[float, int]) -> tuple[float, int]:
    """The neighbour that follows `tried` in order of squared distance from `u`, then of number."""
    best = math.inf, -1
    for i in range(len(fan)):
        for k in range(1, 3):
            length, w = _squared(load(x, fan[i, k]), load(x, u)), fan[i, k]
            later = length > tried[0] or (length == tried[0] and w > tried[1])
            if later and (length < best[0] or (length == best[0] and w < best[1])):
                best = length, w
    return best


@host_kernel(grain=1)
def _sweep(
    run: int,
    ends: Ints,
    spaces: Ints,
    x: Floats,
    triangles: Ints,
    corners: _Lists,
    points: Floats,
    residents: _Lists,
    limits: Limits,
    uses: Ints,
    done: Ints,
    homes: Ints,
) -> None:
    """It changes only triangles whose three vertices are in its own run."""
    own, space = (ends[run], ends[run + 1]), spaces[run]
    for u in range(own[0], own[1]):
        if done[u]:
            continue
        fan, inside = space[: _gather(triangles, corners, u, space)], True
        for i in range(len(fan)):
            inside &= (own[0] <= fan[i, 1] < own[1]) & (own[0] <= fan[i, 2] < own[1])
        if not inside:
            continue
        for i in range(len(fan)):
            uses[fan[i, 1]] += 1
            uses[fan[i, 2]] += 1
        length, v = _next_nearest(x, fan, u, (-1.0, -1))
        while length < limits.shortest**2 and not (
            _keeps_shape(x, fan, u, v, limits)
            and _keeps_topology(x, triangles, corners, fan, uses, own, u, v, limits.error)
            and _rehouse(x, fan, v, points, residents, limits.error, homes)
        ):
            length, v = _next_nearest(x, fan, u, (length, v))
        for i in range(len(fan)):
            uses[fan[i, 1]] = uses[fan[i, 2]] = 0
        done[u] = 1
        if length < limits.shortest**2:
            _collapse(triangles, corners, residents, fan, homes, u, v)
            done[v] = 1  # one that has just taken in another stays, which keeps the triangles even
