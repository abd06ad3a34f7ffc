"""The rigid part of a body's motion."""

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from ..arrays import Floats
from ..device.kernel import kernel
from ..device.matrices import Mat, apply, apply_transposed, cofactor
from ..device.sums import Sum
from ..device.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, save, scale, sub
from ..elementary import sin_cos


@dataclass(frozen=True, eq=False)
class RigidFrame:
    """Weighted points, about their centre."""

    points: Floats  # (n, 3)
    weight: float
    centre: Vec
    inertia: Mat

    @staticmethod
    def of(points: Floats, weights: Floats) -> "RigidFrame":
        """`weights` is (n, 3), with each node's repeated."""
        weight, cx, cy, cz, x, y, z, xx, yy, zz, xy, xz, yz = _moments(points, weights)
        share = 1.0 / weight
        xx, yy, zz = xx - share * x * x, yy - share * y * y, zz - share * z * z
        xy, xz, yz = share * x * y - xy, share * x * z - xz, share * y * z - yz
        # The hair of extra inertia keeps the spin of a body that is crushed to a line finite.
        trace = (xx + yy + zz) * (1.0 + 1e-12) + 1e-60
        inertia = (trace - xx, xy, xz), (xy, trace - yy, yz), (xz, yz, trace - zz)
        return RigidFrame(points, weight, (share * cx, share * cy, share * cz), inertia)

    def fit(self, momenta: Floats) -> tuple[Vec, Vec]:
        """The velocity and spin of the rigid motion that has the same totals as `momenta`."""
        totals = tuple(_totals(self.points, momenta, self.centre))
        return self.moved_by(cast(Vec, totals[:3]), cast(Vec, totals[3:]))

    def moved_by(self, linear: Vec, angular: Vec) -> tuple[Vec, Vec]:
        """The velocity and spin that have this momentum, and this about the centre."""
        minors = cofactor(self.inertia)
        volume = dot(self.inertia[0], minors[0]) or math.nan
        spin = apply_transposed(minors, angular)
        return scale(1.0 / self.weight, linear), scale(1.0 / volume, spin)

    def field(self, velocity: Vec, spin: Vec) -> Floats:
        return self._combine(velocity, spin, 1.0, 0.0)

    def bend(self, turn: Vec) -> Floats:
        """What a rotation by the vector `turn` adds to each point, beyond turn × arm."""
        angle = math.hypot(*turn) + 1e-30
        sine, cosine = sin_cos(angle / 2)
        ratio = sine / angle
        return self._combine(ZERO, turn, 2.0 * ratio * cosine - 1.0, 2.0 * ratio * ratio)

    def squared_speed(self, velocity: Vec, spin: Vec) -> float:
        """Of a rigid motion, averaged over the weights."""
        return dot(velocity, velocity) + abs(dot(spin, apply(self.inertia, spin))) / self.weight

    def _combine(self, shift: Vec, axis: Vec, first: float, second: float) -> Floats:
        result = np.empty_like(self.points)
        _combine(len(result), self.points, self.centre, shift, axis, first, second, result)
        return result


def _add_moments(first: int, stride: int, points: Floats, weights: Floats) -> tuple[float, ...]:
    """The weight and the first moments; then, about the first point, the first and second."""
    total, origin = 0.0, load(points, 0)
    linear = squares = products = ZERO
    for i in range(first, len(points), stride):
        x, y, z = arm = sub(load(points, i), origin)
        total, linear = total + weights[i, 0], add_scaled(linear, weights[i, 0], arm)
        squares = add_scaled(squares, weights[i, 0], (x * x, y * y, z * z))
        products = add_scaled(products, weights[i, 0], (x * y, x * z, y * z))
    return (total,) + add_scaled(linear, total, origin) + linear + squares + products  # noqa: RUF005


def _add_totals(
    first: int, stride: int, points: Floats, momenta: Floats, centre: Vec
) -> tuple[float, ...]:
    linear = angular = ZERO
    for i in range(first, len(points), stride):
        linear = add(linear, load(momenta, i))
        angular = add(angular, cross(sub(load(points, i), centre), load(momenta, i)))
    return linear + angular


_moments, _totals = Sum(_add_moments, 13), Sum(_add_totals, 6)


@kernel(grain=8192)
def _combine(
    i: int,
    points: Floats,
    centre: Vec,
    shift: Vec,
    axis: Vec,
    first: float,
    second: float,
    out: Floats,
) -> None:
    across = cross(axis, sub(load(points, i), centre))
    save(out, i, add_scaled(add_scaled(shift, first, across), second, cross(axis, across)))


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation of each (3, 3) matrix's polar decomposition."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right
