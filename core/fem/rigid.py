"""The rigid part of a body's motion."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats


def cross_matrix(w: Floats) -> Floats:
    """`points @ cross_matrix(w)` is w × each point."""
    return np.array([[0.0, w[2], -w[1]], [-w[2], 0.0, w[0]], [w[1], -w[0], 0.0]])


@dataclass(frozen=True, eq=False)
class RigidFrame:
    """Weighted points, about their centre."""

    weight: float
    arms: Floats  # (n, 3)
    inertia: Floats  # (3, 3)

    @staticmethod
    def of(points: Floats, weights: Floats) -> "RigidFrame":
        """`weights` is (n, 3), each node's repeated, which NumPy multiplies fastest."""
        ones = np.ones(len(points))
        total = float((ones @ weights)[0])
        arms = points - (ones @ (weights * points)) / total
        spread = arms.T @ (weights * arms)
        return RigidFrame(total, arms, np.trace(spread) * np.eye(3) - spread)

    def fit(self, momenta: Floats) -> tuple[Floats, Floats]:
        """The velocity and spin of the rigid motion that has the same total as `momenta`."""
        m = self.arms.T @ momenta
        angular = np.array([m[1, 2] - m[2, 1], m[2, 0] - m[0, 2], m[0, 1] - m[1, 0]])
        ridge = 1e-12 * np.trace(self.inertia) * np.eye(3) + 1e-200 * np.eye(3)  # a crushed body
        linear = np.ones(len(momenta)) @ momenta
        return linear / self.weight, np.linalg.solve(self.inertia + ridge, angular)

    def field(self, velocity: Floats, spin: Floats) -> Floats:
        return self.arms @ cross_matrix(spin) + velocity

    def bend(self, turn: Floats) -> Floats:
        """What a rotation by the vector `turn` adds to each point, beyond turn × arm."""
        angle, k = float(np.linalg.norm(turn)), cross_matrix(turn)
        first, second = np.sinc(angle / np.pi) - 1.0, np.sinc(angle / (2 * np.pi)) ** 2 / 2
        return self.arms @ (first * k + second * k @ k)


def nearest_rotations(matrices: Floats) -> Floats:
    """The rotation of each (3, 3) matrix's polar decomposition."""
    left, _, right = np.linalg.svd(matrices)
    left[..., 2] *= np.sign(np.linalg.det(left @ right))[..., None]
    return left @ right
