"""Whether a direction is one that a vertex or an edge can be pushed in.

Two surfaces first touch where the contact normal lies in the normal cones of both features
(Johnson and Cohen, Spatialized Normal Cone Hierarchies, 2001). Every other crossing follows from
that one, and to constrain it would put bumps into flat ground. Since a body's cones point
outward, a feature that is on its way out of a tangle is never held back.
"""

from ..arrays import Floats, Ints
from ..backend.compiler import inline, subroutine
from ..backend.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, sub, unit
from ..geometry.ccd import between

_RIDGE = 0.05  # the sine of the angle by which a normal may miss the cone of a convex feature
_LONGEST_DESCENT = 64


@subroutine
def lean(
    fans: Ints, rims: Ints, start: Floats, end: Floats, time: float, v: int, other: int, push: Vec
) -> tuple[float, bool, bool]:
    """How the surface lies around vertex `v`, or around its edge to `other` if that is not `v`.

    Returns the sine of the steepest fall from it against `push`, which is 0 within the cone;
    whether it stands out in that direction; and whether its outside faces what pushes it.
    """
    origin = between(load(start, v), load(end, v), time)
    along = unit(sub(between(load(start, other), load(end, other), time), origin))
    fall, rise, outward, unpaired = 0.0, 0.0, ZERO, 0
    for row in range(fans[v], fans[v + 1]):
        ahead, behind = rims[row, 0], rims[row, 1]
        if other != v and other != ahead and other != behind:
            continue
        p = sub(between(load(start, ahead), load(end, ahead), time), origin)
        q = sub(between(load(start, behind), load(end, behind), time), origin)
        if other == v:
            outward, unpaired = add(outward, cross(p, q)), unpaired + ahead - behind
        else:
            outward = add(outward, unit(cross(p, q)))
            unpaired += 1 if other == ahead else -1
        for wing, spoke in ((ahead, p), (behind, q)):
            if wing != other:
                slope = dot(push, unit(add_scaled(spoke, -dot(spoke, along), along)))
                fall, rise = max(fall, -slope), max(rise, slope)
    # The rim of a hole has no inside.
    faces = unpaired != 0 or dot(outward, push) < 0.0
    return fall, fall <= min(_RIDGE, 0.5 * rise) + 1e-6, faces


@inline
def lies_before(fans: Ints, rims: Ints, x: Floats, v: int, normal: Vec, point: Vec) -> bool:
    """Whether the way downhill from vertex `v` ends in front of a plane."""
    level = dot(normal, point)
    height = dot(normal, load(x, v))
    for _ in range(_LONGEST_DESCENT):
        if height < level:
            return False
        lowest = v
        for row in range(fans[v], fans[v + 1]):
            below = dot(normal, load(x, rims[row, 0]))
            if below < height:
                lowest, height = rims[row, 0], below
        if lowest == v:
            return True
        v = lowest
    return False
