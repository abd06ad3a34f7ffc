"""3x3 matrices as tuples of their three columns."""

import math
from typing import Any, TypeAlias

from ..arrays import Floats
from .compiler import inline, subroutine
from .simd import fails, pick, some
from .vectors import Vec, add, add_scaled, cross, dot, norm, perpendicular, scale

Mat: TypeAlias = tuple[Vec, Vec, Vec]

NOTHING: Mat = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, 0.0))


@inline
def load_matrix(array: Floats, i: Any) -> Mat:
    """Row `i` of an (n, 9) array, which holds one column after another."""
    return (
        (array[i, 0], array[i, 1], array[i, 2]),
        (array[i, 3], array[i, 4], array[i, 5]),
        (array[i, 6], array[i, 7], array[i, 8]),
    )


@inline
def save_matrix(array: Floats, i: Any, m: Mat) -> None:
    array[i, 0], array[i, 1], array[i, 2] = m[0]
    array[i, 3], array[i, 4], array[i, 5] = m[1]
    array[i, 6], array[i, 7], array[i, 8] = m[2]


@inline
def apply(m: Mat, a: Vec) -> Vec:
    """M a"""
    return add_scaled(add_scaled(scale(a[0], m[0]), a[1], m[1]), a[2], m[2])


@inline
def apply_transposed(m: Mat, a: Vec) -> Vec:
    """Mᵀ a"""
    return dot(m[0], a), dot(m[1], a), dot(m[2], a)


@inline
def transpose(m: Mat) -> Mat:
    return (m[0][0], m[1][0], m[2][0]), (m[0][1], m[1][1], m[2][1]), (m[0][2], m[1][2], m[2][2])


@inline
def product(m: Mat, n: Mat) -> Mat:
    return apply(m, n[0]), apply(m, n[1]), apply(m, n[2])


@inline
def plus(m: Mat, n: Mat) -> Mat:
    return add(m[0], n[0]), add(m[1], n[1]), add(m[2], n[2])


@inline
def times(s: float, m: Mat) -> Mat:
    return scale(s, m[0]), scale(s, m[1]), scale(s, m[2])


@inline
def plus_outer(m: Mat, a: Vec, b: Vec) -> Mat:
    """M + a bᵀ"""
    return add_scaled(m[0], b[0], a), add_scaled(m[1], b[1], a), add_scaled(m[2], b[2], a)


@inline
def plus_identity(m: Mat, s: float) -> Mat:
    """M + s I"""
    x, y, z = m
    return (x[0] + s, x[1], x[2]), (y[0], y[1] + s, y[2]), (z[0], z[1], z[2] + s)


@inline
def skew(a: Vec) -> Mat:
    """The matrix of the cross product with `a`."""
    return (0.0, a[2], -a[1]), (-a[2], 0.0, a[0]), (a[1], -a[0], 0.0)


@inline
def inner(m: Mat, n: Mat) -> float:
    return dot(m[0], n[0]) + dot(m[1], n[1]) + dot(m[2], n[2])


@inline
def cofactor(m: Mat) -> Mat:
    """The derivative of the determinant."""
    return cross(m[1], m[2]), cross(m[2], m[0]), cross(m[0], m[1])


@inline
def determinant(m: Mat) -> float:
    return dot(m[0], cross(m[1], m[2]))


@inline
def stretch_sum(m: Mat) -> float:
    """The sum of the singular values, the least one negative if `m` is inverted.

    It is the largest root of a quartic in the invariants of M. Newton's method starts from an
    upper bound that is exact at a rotation, and falls to the root from there.
    """
    cofactors = cofactor(m)
    first, second, volume = inner(m, m), inner(cofactors, cofactors), dot(m[0], cofactors[0])
    root = math.sqrt(first + 2.0 * math.sqrt(3.0 * second))
    for _ in range(60):
        excess = root * root - first
        slope = 4.0 * root * excess - 8.0 * volume
        step = (excess * excess - 8.0 * volume * root - 4.0 * second) / pick(
            slope > 0.0, slope, 1.0
        )
        step = pick(slope > 1e-9 * first * root, step, 0.0)
        root -= step
        if not some(step > 1e-8 * root):
            break
    return root


@inline
def nearest_rotation(m: Mat) -> Mat:
    """The rotation of the polar decomposition, which is the derivative of `stretch_sum`."""
    root, first = stretch_sum(m), inner(m, m)
    slope = root * (root * root - first) - 2.0 * determinant(m)
    unclear = fails(slope > 1e-5 * first * root)
    cubed = product(m, product(transpose(m), m))
    mixed = plus(times(root * root + first, m), times(2.0 * root, cofactor(m)))
    rotation = times(1.0 / pick(unclear, 1.0, slope), plus(mixed, times(-2.0, cubed)))
    return pick(unclear, _any_near_rotation(m), rotation) if some(unclear) else rotation


@subroutine
def _any_near_rotation(m: Mat) -> Mat:
    """Where many rotations are equally near: one that follows the direction stretched most."""
    x, y, z = transpose(m)
    longest = pick(dot(x, x) >= dot(y, y), x, y)
    longest = pick(dot(longest, longest) >= dot(z, z), longest, z)
    before = scale(1.0 / max(norm(longest), 1e-150), longest)
    after = scale(1.0 / max(norm(apply(m, before)), 1e-150), apply(m, before))
    side_before, side_after = perpendicular(before), perpendicular(after)
    turned = plus_outer(plus_outer(NOTHING, after, before), side_after, side_before)
    turned = plus_outer(turned, cross(after, side_after), cross(before, side_before))
    return pick(dot(after, after) >= 0.5, turned, plus_identity(NOTHING, 1.0))
