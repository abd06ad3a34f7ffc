"""The rigid part of a body's motion."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..device.compiler import routine
from ..device.kernel import kernel
from ..device.matrices import (
    NOTHING,
    Mat,
    apply,
    cofactor,
    determinant,
    plus_identity,
    plus_outer,
    times,
)
from ..device.vectors import ZERO, Vec, add, add_scaled, cross, dot, load, save, scale, sub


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
        return RigidFrame(points, *_moments(points, weights))

    def fit(self, momenta: Floats) -> tuple[Vec, Vec]:
        """The velocity and spin of the rigid motion that has the same totals as `momenta`."""
        return _fit(self.points, momenta, self.weight, self.centre, self.inertia)

    def field(self, velocity: Vec, spin: Vec) -> Floats:
        return self._combine(velocity, spin, 1.0, 0.0)

    def bend(self, turn: Vec) -> Floats:
        """What a rotation by the vector `turn` adds to each point, beyond turn × arm."""
        angle = math.hypot(*turn) + 1e-30
        second = 2.0 * (math.sin(angle / 2) / angle) ** 2
        return self._combine(ZERO, turn, math.sin(angle) / angle - 1.0, second)

    def squared_speed(self, velocity: Vec, spin: Vec) -> float:
        """Of a rigid motion, averaged over the weights."""
        return dot(velocity, velocity) + abs(dot(spin, apply(self.inertia, spin))) / self.weight

    def _combine(self, shift: Vec, axis: Vec, first: float, second: float) -> Floats:
        result = np.empty_like(self.points)
        _combine(len(result), self.points, self.centre, shift, axis, first, second, result)
        return result


@routine
def _moments(points: Floats, weights: Floats) -> tuple[float, Vec, Mat]:
    total, centre, spread = 0.0, ZERO, NOTHING
    for i in range(len(points)):
        total, centre = total + weights[i, 0], add_scaled(centre, weights[i, 0], load(points, i))
    centre = scale(1.0 / total, centre)
    for i in range(len(points)):
        arm = sub(load(points, i), centre)
        spread = plus_outer(spread, scale(weights[i, 0], arm), arm)
    trace = spread[0][0] + spread[1][1] + spread[2][2]
    # The hair of extra inertia keeps the spin of a body that is crushed to a line finite.
    return total, centre, plus_identity(times(-1.0, spread), trace * (1.0 + 1e-12) + 1e-60)


@routine
def _fit(
    points: Floats, momenta: Floats, weight: float, centre: Vec, inertia: Mat
) -> tuple[Vec, Vec]:
    linear = angular = ZERO
    for i in range(len(points)):
        linear = add(linear, load(momenta, i))
        angular = add(angular, cross(sub(load(points, i), centre), load(momenta, i)))
    spin = scale(1.0 / determinant(inertia), apply(cofactor(inertia), angular))
    return scale(1.0 / weight, linear), spin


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
