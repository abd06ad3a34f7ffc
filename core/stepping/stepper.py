"""Taking steps that hold: one that fails, or errs too far, is rolled back and taken more finely."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..backend.memory import active, upload
from ..errors import BakeError
from ..linalg.preconditioner import SolveFailed
from ..model.model import Model
from ..model.state import State
from ..model.step import Interval
from ..stabilisation import crushing
from ..stabilisation.cut_contacts import CutContacts
from ..stabilisation.incidents import Incidents
from ..stabilisation.jolts import Jolted
from ..stabilisation.stabiliser import Stabiliser
from .controller import StepController
from .error import estimate
from .impulses import Impulses
from .integrators import at_first_order
from .statistics import Statistics
from .step import Method, Outcome, take_step


class Stepper:
    def __init__(self, model: Model, state: State, method: Method, statistics: Statistics) -> None:
        self.model, self.state, self.method, self.statistics = model, state, method, statistics
        self.controller = StepController(model.scene.solver, model.scene.rate)
        self.incidents, self.impulses = Incidents(), Impulses(model)
        self.cut_contacts: CutContacts | None = None  # in a scene that can be cut

    def try_step(self) -> Outcome | None:
        """Take a step, or else leave the bodies as they are and make the next try easier."""
        model, controller, first = self.model, self.controller, self.model.scene.frame_start
        interval = Interval(self.state.frame, first + controller.end, controller.h)
        try:
            outcome, stabiliser = self._attempt(interval)
        except Jolted:
            return None
        except (SolveFailed, np.linalg.LinAlgError):
            if controller.halve():
                return None
            raise BakeError(
                f"The simulation broke down after frame {first + controller.frames}. Check the "
                "scene's units and speeds, and let the solver adapt its steps."
            ) from None
        start, end = self.state, outcome.state
        if self._is_refused(outcome):
            return None
        wanted, unresolved = math.inf, None
        if controller.chooses or model.world:
            error = estimate(model, start, end, outcome.islands, stabiliser.is_rough)
            wanted, unresolved = error.wanted, error.unresolved
        if controller.rejects(wanted):
            return None

        self.impulses.add_step(model, end)
        if unresolved is not None and unresolved.any():
            end = at_first_order(model, end, unresolved, outcome.islands)
            self.impulses.add_restart(model, start, outcome.state, end, outcome.islands)
            self.statistics.counts["first_order_steps"] += 1
        frame = first + controller.frames + 1
        self.incidents.note_step(model, frame, end, outcome.diverged, outcome.violated)
        self.incidents.note_overlaps(model, math.floor(start.frame), stabiliser.warned_overlaps())
        self.statistics.stabilised.update(stabiliser.acted)
        self.state = crushing.reviewed(model, end, outcome.violated)
        if self.cut_contacts:
            self.cut_contacts.end_step()
        controller.accept(wanted)
        return outcome

    def saved(self) -> dict[str, Any]:
        """The state, and what the solver remembers that would change the last bits of the next."""
        world, jolts = self.model.world, self.cut_contacts and self.cut_contacts.jolts
        return {
            "state": self.state,
            "clock": self.controller.clock,
            "statistics": self.statistics.saved(),
            "incidents": self.incidents.saved(),
            "impulses": self.impulses.saved(),
            "factors": [body.factor.saved() for body in self.model.bodies],
            "detector": world and world.detector.saved(),
            "jolts": jolts and jolts.saved(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The model has to be the one that it was saved with."""
        self.state, self.controller.clock = saved["state"], saved["clock"]
        self.statistics.restore(saved["statistics"])
        self.incidents.restore(saved["incidents"])
        self.impulses.restore(saved["impulses"])
        for body, factor in zip(self.model.bodies, saved["factors"], strict=True):
            body.factor.restore(factor)
        if self.model.world:
            self.model.world.detector.restore(saved["detector"])
        if self.cut_contacts and self.cut_contacts.jolts:
            self.cut_contacts.jolts.restore(saved["jolts"])

    def _attempt(self, interval: Interval) -> tuple[Outcome, Stabiliser]:
        while True:
            self.state = state = self.state.mapped(upload) if active.gpu else self.state
            stabiliser = Stabiliser(self.model, state, interval, self.cut_contacts)
            given = self.model, state, interval, self.method, stabiliser, self.statistics
            end = (outcome := take_step(*given)).state
            if not math.isfinite(np.vdot(end.v, end.v)):
                raise SolveFailed
            if not (state.is_smooth & ~end.is_smooth).any():
                return outcome, stabiliser
            # Newmark's rule has taken a body into a contact or a jolt, which is for BDF2 to do.
            self.state = replace(state, is_smooth=state.is_smooth & end.is_smooth)

    def _is_refused(self, outcome: Outcome) -> bool:
        """A step fails if it diverges or leaves a contact violated.

        If even the shortest one does, the bodies at fault are in an impossible place, such as
        between colliders that close. Their contacts then give way until they can hold again.
        """
        model, state = self.model, self.state
        if not (len(outcome.violated) or outcome.diverged.any()):
            return False
        blocked = crushing.bodies_in(model, outcome.violated)
        failed = (blocked | set(np.flatnonzero(outcome.diverged).tolist())) - state.yielding
        # No shorter step helps a body that is pinched.
        giving = {b for b in failed if crushing.is_pinched(model, state, b)}
        if failed and not giving and self.controller.halve():
            return True
        if giving := giving or failed & blocked:
            self.state = replace(state, yielding=state.yielding | giving)
        return bool(giving)
