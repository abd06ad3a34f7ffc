"""When a moving vertex passes through a moving triangle, or an edge through an edge.

Vertices move in straight lines, so the four of a pair are coplanar at the roots of a cubic
(Provot, Collision and Self-Collision Handling in Cloth Model, 1997). Both kinds of pair are
written as three vectors (u, v, r): they touch where r = s u + t v, with (s, t) in the unit
triangle or the unit square.

Pairs that stay in one plane, and parallel edges, have no side to cross from and are not reported.
No collision of a solid is lost by that: they are edges, not faces, of the Minkowski difference,
so a pair that does have sides touches at the same moment.
"""

import math
from typing import TypeAlias

from ..backend.compiler import inline, subroutine
from ..backend.vectors import ZERO, Vec, add_scaled, cross, dot, norm, scale, sub, unit
from .distance import closest_on_segments, closest_on_triangle

Pair: TypeAlias = tuple[Vec, Vec, Vec]

NEVER = 2.0  # a time after the end of the sweep
_PARALLEL = 1e-14  # the squared sine of the angle under which u and v span no plane


@inline
def pair_of(edges: bool, a: Vec, b: Vec, c: Vec, d: Vec) -> Pair:
    """The vectors of the edges `ab` and `cd`, or of the vertex `a` and the triangle `bcd`."""
    if edges:
        return sub(a, b), sub(d, c), sub(a, c)
    return sub(c, b), sub(d, b), sub(a, b)


@inline
def weights_of(edges: bool, s: float, t: float) -> tuple[float, float, float, float]:
    """Weights of the four vertices that give the first feature's point minus the second's."""
    if edges:
        return 1.0 - s, s, t - 1.0, -t
    return 1.0, s + t - 1.0, -s, -t


@inline
def between(a: Vec, b: Vec, time: float) -> Vec:
    return add_scaled(a, time, sub(b, a))


@subroutine
def pair_at(start: Pair, end: Pair, time: float) -> Pair:
    return (
        between(start[0], end[0], time),
        between(start[1], end[1], time),
        between(start[2], end[2], time),
    )


@subroutine
def normal_of(pair: Pair) -> Vec:
    return unit(cross(pair[0], pair[1]))


@subroutine
def locate(edges: bool, pair: Pair) -> tuple[float, float, float]:
    """Where the features face each other along their normal: (s, t, distance off the features)."""
    u, v, r = pair
    normal = cross(u, v)
    area = dot(normal, normal)
    if not area > _PARALLEL * dot(u, u) * dot(v, v):
        return 0.0, 0.0, math.inf
    turned = cross(r, normal)
    free_s, free_t = -dot(turned, v) / area, dot(turned, u) / area
    s, t = min(max(free_s, 0.0), 1.0), min(max(free_t, 0.0), 1.0)
    if not edges and s + t > 1.0:
        s, t = s / (s + t), t / (s + t)
    return s, t, norm(add_scaled(scale(free_s - s, u), free_t - t, v))


@subroutine
def distance_of(edges: bool, pair: Pair) -> float:
    u, v, r = pair
    if edges:
        return math.sqrt(closest_on_segments(r, sub(r, u), ZERO, v)[2])
    return math.sqrt(closest_on_triangle(r, ZERO, u, v)[1])


@subroutine
def crossing(edges: bool, start: Pair, end: Pair, slack: float) -> tuple[float, float]:
    """The time in [0, 1] of a crossing that is not undone, or `NEVER`, and the side it came from.

    The side is the sign of r . (u x v). Features that miss by less than `slack` count as touching.
    """
    first, last = cross(start[0], start[1]), cross(end[0], end[1])
    mixed = add_scaled(cross(start[0], end[1]), 1.0, cross(end[0], start[1]))
    # The cubic lies within the range of its Bernstein coefficients.
    b0, b3 = dot(first, start[2]), dot(last, end[2])
    b1 = (dot(first, end[2]) + dot(mixed, start[2])) / 3.0
    b2 = (dot(last, start[2]) + dot(mixed, end[2])) / 3.0
    found, side = NEVER, 0.0
    if min(b0, b1, b2, b3) > 0.0 or max(b0, b1, b2, b3) < 0.0:
        return found, side
    cubic = (b0, 3.0 * (b1 - b0), 3.0 * (b0 - 2.0 * b1 + b2), b3 - b0 + 3.0 * (b1 - b2))
    early, late = _turning_points(cubic)
    low, at_low = 0.0, b0
    for high in (early, late, 1.0):
        at_high = b3 if high == 1.0 else _value(cubic, high)
        if at_low != 0.0 and at_low * at_high <= 0.0:
            time = _root(cubic, low, high, at_low)
            if locate(edges, pair_at(start, end, time))[2] <= slack:
                if found == NEVER:
                    found, side = time, math.copysign(1.0, at_low)
                elif side * at_low < 0.0:
                    found = NEVER
        low, at_low = high, at_high
    return found, side


@inline
def _value(cubic: tuple[float, float, float, float], x: float) -> float:
    return cubic[0] + x * (cubic[1] + x * (cubic[2] + x * cubic[3]))


@inline
def _turning_points(cubic: tuple[float, float, float, float]) -> tuple[float, float]:
    """Two times that cut [0, 1] into pieces on which the cubic is monotonic."""
    discriminant = cubic[2] * cubic[2] - 3.0 * cubic[3] * cubic[1]
    if discriminant <= 0.0:
        return 1.0, 1.0
    q = -cubic[2] - math.copysign(math.sqrt(discriminant), cubic[2])
    one = q / (3.0 * cubic[3]) if cubic[3] != 0.0 else 1.0
    other = cubic[1] / q
    one, other = (one if 0.0 < one < 1.0 else 1.0), (other if 0.0 < other < 1.0 else 1.0)
    return min(one, other), max(one, other)


@inline
def _root(cubic: tuple[float, float, float, float], low: float, high: float, sign: float) -> float:
    """Newton's method, kept within a bracket at whose low end the cubic has this sign."""
    x = 0.5 * (low + high)
    for _ in range(60):
        value = _value(cubic, x)
        if value * sign > 0.0:
            low = x
        else:
            high = x
        slope = cubic[1] + x * (2.0 * cubic[2] + 3.0 * x * cubic[3])
        step = value / slope if slope != 0.0 else 1.0
        if abs(step) < 1e-14:
            break
        x = x - step if low <= x - step <= high else 0.5 * (low + high)
    return x
