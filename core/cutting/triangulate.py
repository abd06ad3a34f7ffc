"""Dividing triangles along given segments.

Each gets a constrained Delaunay triangulation by edge flips (Lawson 1977; Sloan 1993). Points are
whole numbers in their triangle's own coordinates, so every test of orientation is exact, and the
parts tile the triangle however thin it is.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import inline, routine, subroutine

GRID = 1 << 30  # a triangle's corners are at (0, 0), (GRID, 0) and (0, GRID)
_PASSES = 200


def triangulate(starts: Ints, places: Ints, link_starts: Ints, links: Ints, shapes: Floats) -> Ints:
    """The (f, 3) parts, as rows of `places`, wound as their triangles are.

    Triangle t has the `places` from `starts[t]` on, its corners first, and is to have as edges the
    `links` between them from `link_starts[t]` on. `shapes[t]` is where its third corner lies when
    the first two are at (0, 0) and (1, 0).
    """
    most = int(np.diff(starts).max(initial=0))
    sides, fixed = np.empty((most, most), np.int32), np.empty((most, most), np.bool_)
    parts = np.empty((2 * len(places), 3), np.int64)
    return parts[: _divide(starts, places, link_starts, links, shapes, sides, fixed, parts)]


@inline
def _turn(places: Ints, a: int, b: int, c: int) -> int:
    x, y = places[a, 0], places[a, 1]
    area = (places[b, 0] - x) * (places[c, 1] - y) - (places[b, 1] - y) * (places[c, 0] - x)
    return int(area > 0) - int(area < 0)


@subroutine
def _put(parts: Ints, sides: Ints, f: int, a: int, b: int, c: int) -> None:
    """`sides[a, b]` is the corner at which the edge from a to b starts."""
    parts[f, 0], parts[f, 1], parts[f, 2] = a, b, c
    sides[a, b], sides[b, c], sides[c, a] = 3 * f, 3 * f + 1, 3 * f + 2


@inline
def _insert(places: Ints, parts: Ints, sides: Ints, count: int, p: int) -> int:
    for f in range(count):
        corners = parts[f, 0], parts[f, 1], parts[f, 2]
        turns = (
            _turn(places, corners[0], corners[1], p),
            _turn(places, corners[1], corners[2], p),
            _turn(places, corners[2], corners[0], p),
        )
        if min(turns[0], turns[1], turns[2]) < 0 or turns[0] + turns[1] + turns[2] < 2:
            continue
        slot = f
        for k in range(3):
            if turns[k]:
                _put(parts, sides, slot, corners[k], corners[(k + 1) % 3], p)
                slot, count = count, count + 1
            else:
                sides[corners[k], corners[(k + 1) % 3]] = -1
        count -= 1
    return count


@inline
def _in_circle(places: Ints, shape: Floats, a: int, b: int, c: int, d: int) -> bool:
    total = size = 0.0
    for p, q, r in ((a, b, c), (b, c, a), (c, a, b)):
        u, v = float(places[p, 0] - places[d, 0]), float(places[p, 1] - places[d, 1])
        area = (places[q, 0] - places[d, 0]) * (places[r, 1] - places[d, 1])
        area -= (places[q, 1] - places[d, 1]) * (places[r, 0] - places[d, 0])
        x, y = u + shape[0] * v, shape[1] * v
        total, size = total + (x * x + y * y) * area, size + (x * x + y * y) * abs(area)
    return total > 1e-9 * size


@inline
def _crosses(places: Ints, a: int, b: int, p: int, q: int) -> bool:
    apart = _turn(places, p, q, a) * _turn(places, p, q, b) < 0
    return apart and _turn(places, a, b, p) * _turn(places, a, b, q) < 0


@subroutine
def _flip_edges(
    places: Ints, shape: Floats, parts: Ints, sides: Ints, fixed: Bools, p: int, q: int
) -> None:
    """Flip until p and q are joined or, if they are one point, until the circles are empty."""
    dice = 1
    for _ in range(_PASSES):
        settled = True
        for corner in range(3 * len(parts)):
            f, k = corner // 3, corner % 3
            a, b, c = parts[f, k], parts[f, (k + 1) % 3], parts[f, (k + 2) % 3]
            twin = sides[b, a]
            if a > b or twin < 0 or fixed[a, b]:
                continue
            d = parts[twin // 3, (twin + 2) % 3]
            wanted = (
                _in_circle(places, shape, a, b, c, d) if p == q else _crosses(places, a, b, p, q)
            )
            if not wanted:
                continue
            convex = _crosses(places, a, b, c, d)
            settled &= p == q and not convex
            # A flip that leaves the edge in the way is taken by lot, which breaks cycles.
            dice = dice * 48271 % 2147483647
            if convex and (dice & 64 or not _crosses(places, c, d, p, q)):
                sides[a, b] = sides[b, a] = -1
                _put(parts, sides, f, a, d, c)
                _put(parts, sides, twin // 3 + 0, b, c, d)
        if settled:
            return


@routine
def _divide(
    starts: Ints,
    places: Ints,
    link_starts: Ints,
    links: Ints,
    shapes: Floats,
    sides: Ints,
    fixed: Bools,
    parts: Ints,
) -> int:
    zero = len(parts) * 0  # a literal would have each subroutine compiled once more
    done = zero
    for t in range(len(shapes)):
        first, size, count = starts[t], starts[t + 1] - starts[t], zero + 1
        own, made = places[first:], parts[done:]
        for a in range(size):
            for b in range(size):
                sides[a, b], fixed[a, b] = -1, False
        _put(made, sides, zero, zero, zero + 1, zero + 2)
        for p in range(3, size):
            count = _insert(own, made, sides, count, p)
        made = made[:count]
        _flip_edges(own, shapes[t], made, sides, fixed, zero, zero)
        for link in range(link_starts[t], link_starts[t + 1]):
            p, q = links[link, 0] - first, links[link, 1] - first
            if sides[p, q] < 0 and sides[q, p] < 0:
                _flip_edges(own, shapes[t], made, sides, fixed, p, q)
            fixed[p, q] = fixed[q, p] = True
        _flip_edges(own, shapes[t], made, sides, fixed, zero, zero)
        for corner in range(3 * count):
            made[corner // 3, corner % 3] += first
        done += count
    return done
