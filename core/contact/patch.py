"""The part of a pile that a later pass of a step has to solve again.

A pile takes as many passes as its worst body needs. If each of them solved every body, a step would
cost more than in proportion to the bodies.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from .detection.model import Contacts
from .detection.touches import among
from .loads import Loads
from .world import World

LARGEST_SHARE = 0.7  # of the contacts: a larger patch saves too little


@dataclass(frozen=True, eq=False)
class Patch:
    """Some bodies. Their contacts with the other bodies keep the forces that they have."""

    members: Bools  # for each body

    @staticmethod
    def around(disturbed: Bools, contacts: Contacts, loads: Loads) -> "Patch | None":
        """The `disturbed` bodies and those that they touch, or None if all should be solved."""
        first, second = _bodies(contacts.surfaces, len(disturbed))
        members, touched = disturbed.copy(), disturbed[first] | disturbed[second]
        members[first[touched]] = members[second[touched]] = True
        patch = Patch(members)
        if members.all() or patch.inside(contacts.surfaces).sum() > LARGEST_SHARE * len(contacts):
            return None
        # If a contact has gone, the body outside has to give up its force too.
        lasting = among(loads.keys[patch._on_rim(loads.surfaces)], contacts.keys)
        return patch if lasting.all() else None

    def held_forces(self, world: World, contacts: Contacts, loads: Loads) -> dict[int, Floats]:
        """(n, 3) N on each member's nodes, from the bodies outside."""
        rim = contacts.take(self._on_rim(contacts.surfaces))
        jacobian, forces = world.jacobian(rim), loads.on(rim.keys)
        return {
            b: jacobian.node_forces(
                np.flatnonzero(jacobian.bodies == b), forces, len(world.bodies[b].rest)
            )
            for b in np.flatnonzero(self.members).tolist()
        }

    def inside(self, pairs: Ints) -> Bools:
        first, second = _bodies(pairs, len(self.members))
        return self.members[first] & self.members[second]

    def _on_rim(self, pairs: Ints) -> Bools:
        first, second = _bodies(pairs, len(self.members))
        return self.members[first] != self.members[second]


def _bodies(pairs: Ints, count: int) -> tuple[Ints, Ints]:
    """A body stands in for the collider that it touches."""
    first, second = pairs.T
    return first, np.where((second >= 0) & (second < count), second, first)
