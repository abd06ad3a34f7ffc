"""The contacts of one step: detect, solve for forces, correct the motion, and look again.

This is the constraint phase of Zeng (2023), Algorithm 3, repeated with the directions taken at the
corrected positions (6.1). The forces of the last step are already part of the free motion, so the
old factor only carries their change, and its error vanishes as a body comes to rest.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..arrays import Floats, Ints, arange
from ..device.memory import download, upload
from ..scene.model import Needle
from .detection.layout import THICKNESS
from .detection.model import Contacts
from .forces import Demands, solve_forces
from .islands import merged_islands
from .jacobian import Jacobian
from .loads import Loads
from .needles import Holds, NeedleStep
from .overlaps import Overlaps, ease
from .patch import Patch
from .world import World

PASSES = 8
RESCUES = 2  # dense solves in a step, after which a shorter step is the cheaper remedy
YIELDING_PASSES = 2  # for contacts that are not expected to hold


class Mover(Protocol):
    """A body in the middle of a step."""

    x: Floats  # (n, 3) m, the guess for the end of the step
    contact: Floats  # (n, 3) N, the contact forces that went into it

    def feel(self, contact: Floats) -> None: ...


@dataclass(frozen=True)
class Interval:
    start: float  # frame
    end: float  # frame
    seconds: float


class ContactStep:
    def __init__(
        self,
        world: World,
        positions: Sequence[Floats],
        loads: Loads,
        interval: Interval,
        yielding: frozenset[int],
        flat: frozenset[int],
        needles: Sequence[Needle],
    ) -> None:
        """The bodies' nodes start at `positions`.

        Contacts of `yielding` bodies may give way, and `flat` ones do not collide with themselves.
        """
        self.world, self._interval = world, interval
        self.islands: Ints = arange(len(positions))  # of each body
        self.overlaps: Overlaps | None = None
        self.violated: Ints = np.empty((0, 2), np.int32)  # surfaces of contacts that do not hold
        self.counts: Counter[str] = Counter()
        self._unchecked = False  # the last correction may have made new contacts
        self._corrected: list[Floats] = []  # where the last correction left the bodies
        self._yields = np.zeros(len(world.names), np.bool_)
        self._yields[list(yielding)], self._flat = True, sorted(flat)
        self._start = world.vertices(positions, interval.start)
        self._end = world.vertices((), interval.end)
        before, after = world.planes_at(interval.start), world.planes_at(interval.end)
        self._frames = before.frames, after.frames
        self._planes = np.concatenate([before.poses[:, None], after.poses[:, None]], axis=1)
        frames = interval.start, interval.end
        self._needles: NeedleStep | None = None
        if needles:
            positions = download(tuple(positions))
            self._needles = NeedleStep(needles, world.bodies, positions, loads.holds, frames)
        self.loads = replace(loads, holds=self._needles.holds if self._needles else None)

    def meet(self, movers: Sequence[Mover]) -> None:
        """Find the contacts of the bodies' free motion, and correct it once."""
        for number, mover in enumerate(movers):
            self.world.follow(self._end, number, mover.x)
        contacts, gaps = self._check()
        loaded = self.loads.holds or any(mover.contact.any() for mover in movers)
        self._unchecked = bool(len(self.violated) or loaded or (gaps < 0.0).any())
        if self._unchecked:
            self._correct(movers, contacts, gaps)

    def enforce(self, movers: Sequence[Mover]) -> None:
        """Go on correcting until no contact is violated, or the passes are used up."""
        for done in range(1, PASSES + 1) if self._unchecked else ():
            contacts, gaps = self._check()
            if not len(self.violated) or done >= (PASSES if self.blocked else YIELDING_PASSES):
                return
            self._correct(movers, contacts, gaps)

    @property
    def blocked(self) -> bool:
        """Some contact that was meant to hold does not."""
        return not self._yields[self.violated].any(1).all()

    def _check(self) -> tuple[Contacts, Floats]:
        contacts = self._detect()
        gaps = contacts.gaps(self._end)
        self.violated = contacts.surfaces[contacts.crossed | (gaps < -contacts.tolerance)]
        return contacts, gaps

    def _detect(self) -> Contacts:
        world, start, end = self.world, self._start, self._end
        amend = world.watcher.watch(start, end, self._interval) if world.watcher else None
        contacts = world.detector.find(start, end, self._planes, self.loads.keys, amend)
        if self._flat:
            first, second = contacts.surfaces.T
            contacts = contacts.take(~(np.isin(first, self._flat) & (first == second)))
        if contacts.overlap.any():
            contacts, self.overlaps = ease(contacts, start, world.sizes, self._interval.seconds)
        return contacts

    def _correct(self, movers: Sequence[Mover], contacts: Contacts, gaps: Floats) -> None:
        if patch := self._patch(movers, contacts):
            found = self._solve_within(patch, movers, contacts, gaps)
        else:
            felt = {b: download(mover.contact) for b, mover in enumerate(movers)}
            found = self._solve(movers, contacts, gaps, felt)
            found |= {b: 0.0 * felt[b] for b in felt if b not in found and felt[b].any()}
        for b, forces in found.items():
            movers[b].feel(upload(forces))
            self.world.follow(self._end, b, movers[b].x)
        self._corrected = [mover.x for mover in movers]

    def _patch(self, movers: Sequence[Mover], contacts: Contacts) -> Patch | None:
        """Around the bodies that have moved since the last correction, or that it left violated."""
        if len(self._corrected) < 2 or self.loads.holds:
            return None
        disturbed = np.array([m.x is not x for m, x in zip(movers, self._corrected, strict=True)])
        disturbed |= np.isin(arange(len(movers)), self.violated)
        return Patch.around(disturbed, contacts, self.loads)

    def _solve_within(
        self, patch: Patch, movers: Sequence[Mover], contacts: Contacts, gaps: Floats
    ) -> dict[int, Floats]:
        loads, islands, inside = self.loads, self.islands, patch.inside(contacts.surfaces)
        held = patch.held_forces(self.world, contacts, loads)
        felt = {b: download(movers[b].contact) - held[b] for b in held}
        found = self._solve(movers, contacts.take(inside), gaps[inside], felt)
        self.loads = self.loads.joined(loads, ~patch.inside(loads.surfaces))
        self.islands = merged_islands(islands, self.islands)
        return {b: held[b] + found.get(b, 0.0) for b in held}

    def _solve(
        self, movers: Sequence[Mover], contacts: Contacts, gaps: Floats, felt: dict[int, Floats]
    ) -> dict[int, Floats]:
        """Find the loads, and return their forces on the nodes of each body."""
        world, jacobian = self.world, self.world.jacobian(contacts)
        motion = jacobian.to_local(self._slips(contacts))
        motion[:, 0] = gaps
        friction = world.friction(contacts) * ~contacts.overlap
        yields, no_limits = self._yields[contacts.surfaces].any(1), np.zeros((len(contacts), 2))
        demands = Demands(motion, friction, no_limits, contacts.tolerance, yields)
        guess, holds = self.loads.on(contacts.keys), self.loads.holds
        if holds:
            jacobian, demands = self._with_holds(holds, jacobian, demands, movers)
            guess = np.vstack([guess, holds.forces])
        may_rescue = self.counts["contact_rescues"] < RESCUES
        solution = solve_forces(jacobian, demands, guess, world.bodies, felt, may_rescue)
        forces, held = np.split(solution.forces, [len(contacts)])
        loaded, holds = forces.any(1), replace(holds, forces=held) if holds else holds
        self.loads = Loads(contacts.keys[loaded], forces[loaded], contacts.surfaces[loaded], holds)
        self.islands = solution.islands
        self.counts.update(solution.counts)
        return solution.node_forces

    def _with_holds(
        self, holds: Holds, jacobian: Jacobian, demands: Demands, movers: Sequence[Mover]
    ) -> tuple[Jacobian, Demands]:
        assert self._needles is not None
        free = np.array([body.free for body in self.world.bodies])[holds.bodies, None]
        weights, known = holds.weights * (holds.nodes < free), len(jacobian.frames)
        jacobian = jacobian.with_points(holds.bodies, holds.nodes, weights, self._needles.axes)
        positions = [download(mover.x) for mover in movers]
        motion = np.vstack([np.zeros((known, 3)), self._needles.motion(positions)])
        tolerance, yields = THICKNESS * self.world.sizes[holds.bodies], self._yields[holds.bodies]
        more = Demands(
            jacobian.to_local(motion)[known:], 0.0 * tolerance, holds.limits, tolerance, yields
        )
        return jacobian, demands.joined(more)

    def _slips(self, contacts: Contacts) -> Floats:
        """How far each point on A has moved over the step, as seen from its point on B."""
        ends = contacts.corners(self._end)
        slips = np.einsum("ck,ckx->cx", contacts.weights, ends - contacts.corners(self._start))
        rows = np.flatnonzero(contacts.surfaces[:, 1] < 0)
        if len(rows) and (self._frames[0] != self._frames[1]).any():
            before, after = (frames[-1 - contacts.surfaces[rows, 1]] for frames in self._frames)
            points = np.einsum("ck,ckx->cx", contacts.weights[rows], ends[rows])
            on_plane = np.einsum("cij,cj->ci", after[:, 1:], points - after[:, 0])
            slips[rows] -= points - before[:, 0] - np.einsum("ci,cij->cj", on_plane, before[:, 1:])
        return slips
