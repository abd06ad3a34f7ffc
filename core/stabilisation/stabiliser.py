"""The one way by which corrections reach a step."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..backend.memory import download
from ..collision.candidates import Candidates
from ..collision.contacts import Contacts
from ..energies.energy import Energy
from ..model.model import Model
from ..model.state import State
from ..model.step import Interval, Step
from . import tally
from .cut_contacts import CutContacts
from .fresh_cuts import Sweep, among_siblings, between_uncut
from .overlaps import Overlaps, ease
from .untangling import KnotSprings, watched


class Stabiliser:
    """For one try at a step. `acted` gets the name of each correction that does."""

    def __init__(
        self, model: Model, state: State, interval: Interval, cuts: CutContacts | None = None
    ) -> None:
        self._model, self._interval, self._cuts = model, interval, cuts
        self._flat = sorted(state.yielding | state.flat)
        self._overlaps: Overlaps | None = None
        self.acted: set[str] = {tally.YIELDING} if state.yielding else set()
        if cuts:
            cuts.begin_try()

    @property
    def is_rough(self) -> bool:
        """Contacts among a cut's pieces come and go by rule, so the step has no exact solution.

        More passes or shorter steps would then only shake those pieces harder.
        """
        return tally.CUT_CONTACTS in self.acted or tally.CUT_OVERLAP in self.acted

    def energies(self, step: Step) -> list[Energy]:
        if not any(knot.region is not None for knot in step.state.knots):
            return []
        self.acted.add(tally.UNTANGLING)
        return [KnotSprings(step)]

    def of_candidates(
        self, start: Floats, end: Floats
    ) -> Callable[[Candidates], Candidates] | None:
        world = self._model.world
        if not (self._cuts and world and np.isfinite(end.sum())):
            return None
        sweep = Sweep(world, download(start), download(end), self._interval)
        self._cuts.check(sweep)
        return partial(self._cuts.amended, sweep, self.acted)

    def of_contacts(self, contacts: Contacts, start: Floats) -> Contacts:
        if self._flat:
            first, second = contacts.surfaces.T
            if (own := np.isin(first, self._flat) & (first == second)).any():
                contacts = contacts.take(~own)
                self.acted.add(tally.SELF_CONTACTS)
        if contacts.overlap.any():
            contacts, self._overlaps = ease(
                contacts, start, self._model.sizes, self._interval.seconds
            )
            self.acted.add(tally.OVERLAP)
        return contacts

    def unexcused(self, violated: Ints) -> Ints:
        """The faces of a cut may be too snug for any step. They are eased apart, not retried."""
        world = self._model.world
        if not (self._cuts and world and len(violated)):
            return violated
        if (snug := among_siblings(world, violated)).any():
            world.detector.suspect_overlap()
            self.acted.add(tally.CUT_OVERLAP)
        return violated[~snug]

    def finish(self, step: Step, end: State) -> State:
        if self._overlaps:
            velocities = end.momenta(self._model).motion[:, :3]
            mobility = step.is_floating / self._model.body_masses
            braking = self._overlaps.braking(velocities, mobility, end.h)
            end = replace(end, v=end.v + braking[self._model.owners])
        return watched(self._model, end)

    def warned_overlaps(self) -> Overlaps | None:
        world = self._model.world
        return between_uncut(world, self._overlaps) if self._overlaps and world else None
