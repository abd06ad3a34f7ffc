"""The contacts of one step: detect, solve for forces, correct the motion, and look again.

This is the constraint phase of Zeng (2023), Algorithm 3, repeated with the directions taken at the
corrected positions (6.1). The forces of the last step are already part of the free motion, so the
old factor only carries their change, and its error vanishes as a body comes to rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints
from .compliance import Compliance, Party
from .detection.model import Contacts
from .gauss_seidel import Problem, relax
from .islands import label_islands
from .jacobian import Jacobian
from .world import World

PASSES = 8
SWEEPS = 200


class Mover(Protocol):
    """A body in the middle of a step."""

    x: Floats  # (n, 3) m, the guess for the end of the step
    contact: Floats  # (n, 3) N, the contact forces that went into it

    def feel(self, contact: Floats) -> None: ...


@dataclass(frozen=True, eq=False)
class Loads:
    """The contacts that carry force, which the next solve starts from."""

    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # sorted
    forces: Floats = field(default_factory=lambda: np.empty((0, 3)))  # N, on side A

    def on(self, keys: Ints) -> Floats:
        if not len(self.keys):
            return np.zeros((len(keys), 3))
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return self.forces[rows] * (self.keys[rows] == keys)[:, None]


class ContactStep:
    def __init__(
        self, world: World, positions: Sequence[Floats], loads: Loads, start: float, end: float
    ) -> None:
        """The bodies' nodes are at `positions` at the frame `start`."""
        self.world, self.loads = world, loads
        self.islands = np.arange(len(positions))  # of each body
        self.passes = self.sweeps = 0
        self._start, self._end = world.vertices(positions, start), world.vertices((), end)
        self._frames = world.plane_frames(start), world.plane_frames(end)
        self._planes = np.stack([world.plane_poses(frames) for frames in self._frames], axis=1)

    def resolve(self, movers: Sequence[Mover]) -> bool:
        """Correct the bodies until no contact is violated. False if that was not reached."""
        for number, mover in enumerate(movers):
            self.world.follow(self._end, number, mover.x)
        for attempt in range(PASSES + 1):
            contacts = self.world.detector.find(
                self._start, self._end, self._planes, self.loads.keys
            )
            gaps = contacts.gaps(self._end)
            clear = not (contacts.crossed | (gaps < -contacts.tolerance)).any()
            if clear and (attempt > 0 or not (len(self.loads.keys) or (gaps < 0.0).any())):
                return True
            if attempt < PASSES:
                self._correct(movers, contacts, gaps)
        return False

    def _correct(self, movers: Sequence[Mover], contacts: Contacts, gaps: Floats) -> None:
        world, jacobian = self.world, self.world.jacobian(contacts)
        self.islands = label_islands(jacobian.bodies.reshape(-1, 2), len(movers))
        involved = [int(b) for b in np.argsort(self.islands, kind="stable")]
        by_body = np.argsort(jacobian.bodies, kind="stable")
        ends = np.searchsorted(jacobian.bodies[by_body], np.arange(len(movers) + 1))
        sides = {b: by_body[ends[b] : ends[b + 1]] for b in involved if ends[b] < ends[b + 1]}

        def node_forces(b: int, forces: Floats) -> Floats:
            return jacobian.node_forces(sides[b], forces, len(movers[b].x))

        warm = self.loads.on(contacts.keys)
        parties = [
            Party(world.bodies[b].factor, sides[b], node_forces(b, warm) - movers[b].contact)
            for b in sides
        ]
        compliance = Compliance.of(jacobian, parties)
        free = jacobian.to_local(self._slips(contacts))
        free[:, 0] = gaps
        runs = _island_runs(self.islands, jacobian, list(sides), compliance.spans)
        soft = np.zeros(len(contacts))
        problem = Problem(
            compliance, free, world.friction(contacts), contacts.tolerance, soft, *runs
        )
        local = jacobian.to_local(warm)
        _, sweeps = relax(problem, local, SWEEPS)
        self.passes, self.sweeps = self.passes + 1, self.sweeps + sweeps

        forces, loaded = jacobian.to_world(local), local[:, 0] > 0.0
        self.loads = Loads(contacts.keys[loaded], forces[loaded])
        for b, mover in enumerate(movers):
            if b in sides or mover.contact.any():
                mover.feel(node_forces(b, forces) if b in sides else np.zeros_like(mover.x))
                world.follow(self._end, b, mover.x)

    def _slips(self, contacts: Contacts) -> Floats:
        """How far each point on A has moved over the step, as seen from its point on B."""
        ends = self._end[contacts.vertices]
        slips = np.einsum("ck,ckx->cx", contacts.weights, ends - self._start[contacts.vertices])
        rows = np.flatnonzero(contacts.surfaces[:, 1] < 0)
        if len(rows) and (self._frames[0] != self._frames[1]).any():
            before, after = (frames[-1 - contacts.surfaces[rows, 1]] for frames in self._frames)
            points = np.einsum("ck,ckx->cx", contacts.weights[rows], ends[rows])
            on_plane = np.einsum("cij,cj->ci", after[:, 1:], points - after[:, 0])
            slips[rows] -= points - before[:, 0] - np.einsum("ci,cij->cj", on_plane, before[:, 1:])
        return slips


def _island_runs(
    labels: Ints, jacobian: Jacobian, parties: list[int], spans: Ints
) -> tuple[Ints, Ints]:
    """The `islands` and `members` of a `Problem`. The parties are in order of their islands."""
    bodies = jacobian.bodies.reshape(-1, 2).max(1)
    movable = np.flatnonzero(bodies >= 0)
    members = movable[np.argsort(labels[bodies[movable]], kind="stable")]
    names, firsts = np.unique(labels[parties], return_index=True)
    contacts = np.append(np.searchsorted(labels[bodies[members]], names), len(members))
    motions = spans[np.append(firsts, len(parties))]
    return np.column_stack([contacts[:-1], contacts[1:], motions[:-1], motions[1:]]), members
