"""Taking steps that hold: one that fails is rolled back and retried in halves.

If even the shortest step fails, the bodies at fault are in an impossible place, such as between
colliders that close. Their contacts then give way, with a warning, until they can hold again.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..arrays import Ints
from ..contact.resolve import Interval
from ..errors import BakeError
from ..linalg.preconditioner import SolveFailed
from .impacts import Activity, wanted_step, without_false_bounce
from .incidents import CRUSH, OVERLAP, UNSETTLED, Incidents
from .integrators import second_start
from .ledger import Ledger
from .pace import Pace
from .step import Outcome, State, System, step

DIVERGED = 0.35  # a last Newton pass that strains or turns an edge by more than this has failed
NOTICEABLE = 0.005  # of a body's size: shallower overlaps pass without a word
CRUSHED_VOLUME, CRUSHED_SHARE = 0.3, 0.25  # a body is crushed if this share has so little volume


class Stepper:
    def __init__(self, system: System, state: State, pace: Pace, ledger: Ledger) -> None:
        self.system, self.state, self.pace, self.incidents = system, state, pace, Incidents()
        self._first_frame, self._ledger = round(state.frame), ledger

    def try_step(self, review: Callable[[Outcome], Outcome] | None = None) -> bool:
        """Take a step, or else leave the bodies as they are and make the next try easier.

        `review` may amend the step's outcome before it is judged.
        """
        outcome = self._attempt()
        if outcome is None:
            if self.pace.refine():
                return False
            raise BakeError(
                f"The simulation broke down after frame {self._frame - 1}. Check the scene's units "
                "and speeds, and let the solver adapt its steps."
            )
        outcome = review(outcome) if review else outcome
        blocked = self._bodies_in(outcome.violated)
        diverged = {b for b, error in enumerate(outcome.errors) if error > DIVERGED}
        failed = (blocked | diverged) - self.state.yielding
        # No shorter step helps a body that is pinched.
        giving = {b for b in failed if self._is_pinched(b)}
        if failed and not giving and self.pace.refine():
            return False
        if giving := giving or failed & blocked:
            self.state = replace(self.state, yielding=self.state.yielding | giving)
            return False
        needed, state = self._judge_impacts(outcome)
        if self.pace.refine(needed):
            return False
        self._note(outcome, diverged)
        if blocked and self.system.world:
            self.system.world.detector.suspect_overlap()
        yielding = frozenset(blocked | set(filter(self._is_pinched, state.yielding)))
        self.state, flat = state, state.flat
        if flat or len(state.loads.keys):
            first, second = state.loads.surfaces.T
            flat = frozenset(
                filter(self._is_crushed, flat | self._bodies_in(first[first == second]))
            )
        if (yielding, flat) != (state.yielding, state.flat):
            self.state = replace(state, yielding=yielding, flat=flat)
        self.pace.accept(needed)
        return True

    def look_for_crushes(self, frame: int) -> None:
        """A body can be pressed flat with every contact holding, which still deserves a warning."""
        touching = self.state.loads.surfaces
        for b in sorted(self._bodies_in(touching)):
            if self._is_crushed(b):
                self._note_pairs(CRUSH, frame, b, touching)

    @property
    def _frame(self) -> int:
        """The frame that the next step works towards."""
        return self._first_frame + self.pace.frames + 1

    def _attempt(self) -> Outcome | None:
        interval = Interval(self.state.frame, self._first_frame + self.pace.end, self.pace.h)
        try:
            outcome = step(self.system, self.state, interval, self._ledger)
            integrator = self.system.integrator
            while starts := second_start(integrator, self.state.bodies, outcome.state.bodies):
                self.state = replace(self.state, bodies=starts)
                outcome = step(self.system, self.state, interval, self._ledger)
        except (SolveFailed, np.linalg.LinAlgError):
            return None
        finite = all(math.isfinite(np.vdot(body.v, body.v)) for body in outcome.state.bodies)
        return outcome if finite else None

    def _judge_impacts(self, outcome: Outcome) -> tuple[int, State]:
        """The level that the step needed, and its state with no false bounce left in it."""
        system, pace, state = self.system, self.pace, outcome.state
        if not (pace.chooses or system.world):
            return 0, state
        activities = list(map(Activity.of, system.bodies, self.state.bodies, state.bodies))
        wanted = min(
            wanted_step(body, did, pace.h, pace.longest)
            for body, did in zip(system.bodies, activities, strict=True)
        )
        bodies = without_false_bounce(state.bodies, activities, outcome.islands)
        return pace.level_for(wanted), replace(state, bodies=bodies)

    def _is_crushed(self, b: int) -> bool:
        elements, x = self.system.bodies[b].elements, self.state.bodies[b].x
        return elements.share_below(x, CRUSHED_VOLUME) > CRUSHED_SHARE

    def _is_pinched(self, b: int) -> bool:
        """It is crushed between other things, and not by its own speed."""
        loads = self.state.loads
        forces = loads.forces * ((loads.surfaces == b) @ np.array([1.0, -1.0]))[:, None]
        cancel = np.linalg.norm(forces.sum(0)) < 0.2 * np.linalg.norm(forces, axis=1).sum()
        return bool(cancel) and self._is_crushed(b)

    def _bodies_in(self, surfaces: Ints) -> set[int]:
        return {s for s in set(surfaces.ravel().tolist()) if 0 <= s < len(self.system.bodies)}

    def _note(self, outcome: Outcome, diverged: set[int]) -> None:
        bodies = self.system.bodies
        for b in sorted(diverged):
            self.incidents.note(UNSETTLED, self._frame, bodies[b].spec.name)
        for b in sorted(self._bodies_in(outcome.violated)):
            pairs = np.vstack([outcome.violated, outcome.state.loads.surfaces])
            self._note_pairs(CRUSH, self._frame, b, pairs)
        if outcome.overlaps:
            for pair, depth in zip(outcome.overlaps.surfaces, outcome.overlaps.depths, strict=True):
                if depth > NOTICEABLE * bodies[pair[0]].size:
                    self._note_pairs(OVERLAP, int(self.state.frame // 1), pair[0], pair[None])

    def _note_pairs(self, kind: str, frame: int, body: int, pairs: Ints) -> None:
        """Note an incident of `body`, with whatever it is paired with."""
        assert self.system.world is not None
        names, others = self.system.world.names, pairs[:, ::-1][pairs == body]
        self.incidents.note(kind, frame, names[body], [names[s] for s in np.unique(others)])
