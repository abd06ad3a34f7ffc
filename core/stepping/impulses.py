"""What the bodies do to the colliders and needles, summed over the steps of a frame."""

import numpy as np

from ..arrays import Floats, Ints
from ..model.model import Model
from ..model.state import State
from ..stateful import Stateful


class Impulses(Stateful):
    """Arrays are (k, 3), for the scene's colliders and then its needles."""

    STATE = ("forces", "total")

    def __init__(self, model: Model) -> None:
        count = len(model.scene.colliders) + len(model.scene.needles)
        self.forces = np.zeros((count, 3))  # N, at the end of the last step
        self.total = np.zeros((count, 3))  # N s, since the frame began

    def feel(self, model: Model, state: State) -> None:
        if len(self.forces):
            _, things, forces = _rows(model, state)
            self.forces = self._summed(things, -forces)

    def add_step(self, model: Model, end: State) -> None:
        """By the trapezoidal rule, which is what BDF2 gives to the momentum."""
        before = self.forces
        self.feel(model, end)
        self.total = self.total + (end.h / 2) * (before + self.forces)

    def add_restart(
        self, model: Model, start: State, before: State, after: State, islands: Ints
    ) -> None:
        """Going on at first order drops the momentum that BDF2 would have extrapolated.

        That never came from what the island touches, which shares it out by its forces.
        """
        bodies, things, forces = _rows(model, before)
        if not len(bodies):  # the contacts have just let go
            bodies, things, forces = _rows(model, start)
        then, now = (
            m.motion[:, :3] + m.change[:, :3] / 2
            for m in (before.momenta(model), after.momenta(model))
        )
        is_free = ~np.array([body.is_pinned for body in model.bodies])
        dropped = np.zeros_like(now)
        np.add.at(dropped, islands, (is_free * model.body_masses)[:, None] * (then - now))
        sizes, own = np.linalg.norm(forces, axis=1) + 1e-100, islands[bodies]
        shares = sizes / np.bincount(own, sizes)[own]
        self.total = self.total + self._summed(things, shares[:, None] * dropped[own])

    def _summed(self, things: Ints, values: Floats) -> Floats:
        return np.stack([np.bincount(things, axis, len(self.forces)) for axis in values.T], 1) * 1.0


def _rows(model: Model, state: State) -> tuple[Ints, Ints, Floats]:
    """For each row on a collider or needle: the body, that thing, and the force on the body."""
    assert model.world is not None
    contacts, holds = state.multipliers.contacts, state.multipliers.holds
    things = model.world.colliders[contacts.surfaces[:, 1]]
    own = things >= 0
    rows = contacts.surfaces[own, 0], things[own], contacts.forces[own]
    if not holds:
        return rows
    return (
        np.append(rows[0], holds.bodies),
        np.append(rows[1], len(model.scene.colliders) + holds.needles),
        np.vstack([rows[2], holds.forces]),
    )
