"""Easing overlapping things apart.

Closing an overlap within a step would launch the bodies. Its depth is made to decay instead, and
the bodies are braked as it does, so that they arrive at the surface with almost no speed.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Ints
from ..collision.contacts import Contacts

RATE = 5.0  # 1/s at which the depth decays
SLOWEST, FASTEST = 0.03, 1.0  # body sizes a second


@dataclass(frozen=True, eq=False)
class Overlaps:
    """The pairs of surfaces that overlap at the start of a step."""

    surfaces: Ints  # (p, 2)
    depths: Floats  # (p,) m
    speeds: Floats  # (p,) m/s at which they are parted
    directions: Floats  # (p, 3) the way out for side A

    def braking(self, velocities: Floats, mobilities: Floats, h: float) -> Floats:
        """(b, 3): the change of each body's velocity that keeps pairs from parting too fast.

        A mobility is one over the mass, or 0 for a body that is held.
        """
        mobility = np.append(mobilities, 0.0)  # the last row stands for every collider
        moving = np.vstack([velocities, np.zeros(3)]) * (mobility > 0.0)[:, None]
        a, b = np.where(
            (self.surfaces >= 0) & (self.surfaces < len(velocities)), self.surfaces, -1
        ).T
        excess = np.einsum("px,px->p", moving[a] - moving[b], self.directions) - self.speeds
        slowing = np.clip(excess, 0.0, 3.0 * RATE * h * self.speeds)
        impulses = (slowing / (mobility[a] + mobility[b] + 1e-100))[:, None] * self.directions
        changes = np.zeros_like(moving)
        np.add.at(changes, a, -mobility[a, None] * impulses)
        np.add.at(changes, b, mobility[b, None] * impulses)
        return changes[:-1]


def ease(contacts: Contacts, start: Floats, sizes: Floats, h: float) -> tuple[Contacts, Overlaps]:
    """Ask each overlapping contact for only this step's share of the way. `sizes` is per body."""
    rows = np.flatnonzero(contacts.overlap)
    buried = contacts.take(rows)
    depths = np.maximum(-buried.gaps(start), 0.0)
    surfaces, pair = np.unique(buried.surfaces, axis=0, return_inverse=True)
    pair, size = pair.ravel(), sizes[surfaces[:, 0]]
    deepest, directions = np.zeros(len(surfaces)), np.zeros((len(surfaces), 3))
    np.maximum.at(deepest, pair, depths)
    directions[pair] = buried.normals
    speeds = np.minimum(RATE * deepest + SLOWEST * size, FASTEST * size)
    offsets = contacts.offsets.copy()
    offsets[rows] -= np.maximum(depths - h * speeds[pair], 0.0)
    return replace(contacts, offsets=offsets), Overlaps(surfaces, deepest, speeds, directions)
