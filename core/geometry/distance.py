"""Closest points between points, segments and triangles.

After Ericson, Real-Time Collision Detection (2005), section 5.1. A triangle or segment that has
collapsed is treated as the segment or point that it has become.
"""

from ..backend.compiler import inline, subroutine
from ..backend.vectors import Vec, add_scaled, cross, dot, scale, sub

# The squared sine of an angle that rounding cannot tell from zero.
PARALLEL = 1e-20


@inline
def blend(weights: Vec, a: Vec, b: Vec, c: Vec) -> Vec:
    """The point of a triangle that has these barycentric weights."""
    return add_scaled(add_scaled(scale(weights[0], a), weights[1], b), weights[2], c)


@inline
def _fraction(part: float, whole: float) -> float:
    """part / whole, kept within [0, 1]."""
    if part <= 0.0:
        return 0.0
    return part / whole if part < whole else 1.0


@subroutine
def closest_on_segment(p: Vec, a: Vec, b: Vec) -> tuple[float, float]:
    """How far from `a` to `b` the point nearest to `p` lies, and its squared distance."""
    along, offset = sub(b, a), sub(p, a)
    s = _fraction(dot(offset, along), dot(along, along))
    gap = add_scaled(offset, -s, along)
    return s, dot(gap, gap)


@subroutine
def closest_on_triangle(p: Vec, a: Vec, b: Vec, c: Vec) -> tuple[Vec, float]:
    """The barycentric weights of the point nearest to `p`, and its squared distance.

    On the triangle's border, the weights of the corners that take no part are exactly zero.
    """
    ab, ac, ap = sub(b, a), sub(c, a), sub(p, a)
    normal = cross(ab, ac)
    area = dot(normal, normal)
    u = v = w = -1.0
    if area > PARALLEL * dot(ab, ab) * dot(ac, ac):
        turned = cross(ap, normal)
        v, w = -dot(turned, ac) / area, dot(turned, ab) / area
        u = 1.0 - v - w
        if u >= 0.0 and v >= 0.0 and w >= 0.0:
            return (u, v, w), dot(ap, normal) ** 2 / area
    weights, best = (1.0, 0.0, 0.0), dot(ap, ap)
    if w < 0.0:
        s, best = closest_on_segment(p, a, b)
        weights = (1.0 - s, s, 0.0)
    if v < 0.0:
        s, squared = closest_on_segment(p, a, c)
        if squared < best:
            weights, best = (1.0 - s, 0.0, s), squared
    if u < 0.0:
        s, squared = closest_on_segment(p, b, c)
        if squared < best:
            weights, best = (0.0, 1.0 - s, s), squared
    return weights, best


@subroutine
def closest_on_segments(a: Vec, b: Vec, c: Vec, d: Vec) -> tuple[float, float, float]:
    """How far along `ab` and along `cd` their closest points lie, and the squared distance."""
    ab, cd, ac = sub(b, a), sub(d, c), sub(c, a)
    normal = cross(ab, cd)
    first, second, area = dot(ab, ab), dot(cd, cd), dot(normal, normal)
    s = _fraction(dot(cross(ac, cd), normal), area) if area > PARALLEL * first * second else 0.0
    t = _fraction(s * dot(ab, cd) - dot(ac, cd), second)
    s = _fraction(t * dot(ab, cd) + dot(ac, ab), first)
    gap = add_scaled(add_scaled(ac, t, cd), -s, ab)
    return s, t, dot(gap, gap)
