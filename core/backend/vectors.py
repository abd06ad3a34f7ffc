"""3-vectors as tuples, which live in registers on every device."""

import math
from typing import Any, TypeAlias

from ..arrays import Floats
from .compiler import inline

Vec: TypeAlias = tuple[float, float, float]

ZERO: Vec = (0.0, 0.0, 0.0)


@inline
def load(array: Floats, i: Any) -> Vec:
    return array[i, 0], array[i, 1], array[i, 2]


@inline
def save(array: Floats, i: Any, a: Vec) -> None:
    array[i, 0], array[i, 1], array[i, 2] = a


@inline
def add(a: Vec, b: Vec) -> Vec:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@inline
def sub(a: Vec, b: Vec) -> Vec:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@inline
def scale(s: float, a: Vec) -> Vec:
    return s * a[0], s * a[1], s * a[2]


@inline
def add_scaled(a: Vec, s: float, b: Vec) -> Vec:
    """a + s b"""
    return a[0] + s * b[0], a[1] + s * b[1], a[2] + s * b[2]


@inline
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def cross(a: Vec, b: Vec) -> Vec:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@inline
def unit(a: Vec) -> Vec:
    """The direction of `a`, or zero if it has none."""
    length = norm(a)
    return scale(1.0 / length if length > 0.0 else 0.0, a)


@inline
def perpendicular(a: Vec) -> Vec:
    """A unit vector at right angles to the unit vector `a` (Duff et al. 2017)."""
    sign = math.copysign(1.0, a[2])
    k = -a[0] / (sign + a[2])
    return 1.0 + sign * k * a[0], sign * k * a[1], -sign * a[0]
