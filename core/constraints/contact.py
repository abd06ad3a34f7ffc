"""Frictional contact: Signorini's condition and Coulomb's law between the skins and colliders.

Directions are taken anew at each corrected end of the step (Zeng 2023, section 6.1).
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints
from ..collision.candidates import Candidates
from ..collision.contacts import Contacts
from ..model.multipliers import ContactForces, Multipliers
from ..model.step import Step
from .constraint import Rows
from .jacobian import Jacobian

# An error in a gap is one in velocity too, and the more so in a short step. So in steps under this
# length, gaps are widened more slowly and solved for more finely.
BRIEF = 1 / 400  # s
FINEST = 1 / 64  # of the usual tolerance, to which single precision can still solve


class Screen(Protocol):
    """May amend what detection finds. `start` and `end` are the vertices of a sweep."""

    def of_candidates(
        self, start: Floats, end: Floats
    ) -> Callable[[Candidates], Candidates] | None: ...

    def of_contacts(self, contacts: Contacts, start: Floats) -> Contacts: ...


class Contact:
    def __init__(self, step: Step, screen: Screen) -> None:
        assert step.model.world is not None
        self._step, self._world, self._screen = step, step.model.world, screen
        world, (start, end, h) = self._world, step.interval
        self._start, self._end = world.vertices(step.state.x, start), world.vertices(None, end)
        before, after = world.planes_at(start), world.planes_at(end)
        self._frames = before.frames, after.frames
        self._planes = np.concatenate([before.poses[:, None], after.poses[:, None]], axis=1)
        self._haste = min(h / BRIEF, 1.0)
        self.carried = step.state.multipliers.contacts
        self.violated: Ints = np.empty((0, 2), np.int32)
        self.loaded: Contacts | None = None  # those that `carried` is of, once they are solved

    def detect(self, x: Floats) -> bool:
        world, start, end = self._world, self._start, self._end
        self.follow(x)
        amend, keep = self._screen.of_candidates(start, end), self.carried.keys
        found = world.detector.find(start, end, self._planes, keep, amend, self._haste)
        self._found = found = self._screen.of_contacts(found, start)
        self._gaps = gaps = found.gaps(end)
        self.violated = found.surfaces[found.crossed | (gaps < -found.tolerance)]
        return bool(len(keep) or len(self.violated) or (gaps < 0.0).any())

    def follow(self, x: Floats) -> None:
        """Have the step end with the scene's nodes at `x`."""
        self._world.follow(self._end, x)

    def rows(self) -> Rows:
        found, jacobian = self._found, Jacobian.of(self._found, self._world)
        motion = jacobian.to_local(self.slips(found))
        motion[:, 0] = self._gaps
        friction, limits = self._world.friction(found) * ~found.overlap, np.zeros((len(found), 2))
        tolerance, forces = max(self._haste, FINEST) * found.tolerance, self.carried.on(found.keys)
        return Rows(jacobian, found.surfaces, motion, friction, limits, tolerance, forces)

    def accept(self, forces: Floats) -> None:
        rows = forces.any(1)
        self.loaded = loaded = self._found.take(rows)
        self.carried = ContactForces(loaded.keys, forces[rows], loaded.surfaces)

    def record(self, multipliers: Multipliers) -> Multipliers:
        return replace(multipliers, contacts=self.carried)

    def approach(self) -> Floats:
        """Along the normals, between centres of mass and colliders' surfaces."""
        step, loaded, count = self._step, self.loaded, len(self._world.bodies)
        result = np.zeros(len(self._world.names))
        if loaded:
            velocities = np.zeros((len(result), 3))
            velocities[:count] = step.state.momenta(step.model).motion[:, :3]
            relative = velocities[loaded.surfaces[:, 0]] - velocities[loaded.surfaces[:, 1]]
            if self._world.has_motion:
                of_colliders = loaded.weights * (loaded.vertices >= len(self._world.owners))
                relative += self.slips(loaded, of_colliders) / step.interval.seconds
            speeds = np.abs(np.einsum("cx,cx->c", relative, loaded.normals))
            np.maximum.at(result, loaded.surfaces.ravel(), np.repeat(speeds, 2))
        return result[:count]

    def slips(self, contacts: Contacts, weights: Floats | None = None) -> Floats:
        """How far each point on A has moved over the step, as seen from its point on B.

        With other `weights`, only the vertices that have some count as moving.
        """
        ends, weights = (
            contacts.corners(self._end),
            contacts.weights if weights is None else weights,
        )
        slips = np.einsum("ck,ckx->cx", weights, ends - contacts.corners(self._start))
        rows = np.flatnonzero(contacts.surfaces[:, 1] < 0)
        if len(rows) and (self._frames[0] != self._frames[1]).any():
            before, after = (frames[-1 - contacts.surfaces[rows, 1]] for frames in self._frames)
            points = np.einsum("ck,ckx->cx", contacts.weights[rows], ends[rows])
            on_plane = np.einsum("cij,cj->ci", after[:, 1:], points - after[:, 0])
            slips[rows] -= points - before[:, 0] - np.einsum("ci,cij->cj", on_plane, before[:, 1:])
        return slips
