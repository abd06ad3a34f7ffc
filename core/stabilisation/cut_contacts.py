"""Amending what collision detection finds among the pieces of cut bodies, and at knives."""

from collections.abc import Sequence

import numpy as np

from ..collision.candidates import Candidates
from ..cutting.knives import Knife
from ..cutting.source_body import Part, SourceBody
from . import tally
from .fresh_cuts import Sweep, born_apart, separable, untangled
from .jolts import Jolts
from .knives import sharpened


class CutContacts:
    """For one model, whose bodies are the `parts` of their `owners`."""

    def __init__(
        self, parts: Sequence[Part], owners: Sequence[SourceBody], knives: Sequence[Knife]
    ) -> None:
        self._parts, self._owners, self._knives = parts, owners, knives
        self._levers = np.concatenate([part.levers for part in parts])
        self.jolts: Jolts | None = None
        if any(source.cuts for source in owners):
            # An uncut body has no siblings, not even itself.
            families = [owners.index(source) if source.cuts else -1 for source in owners]
            sizes = [source.uncut.size for source in owners]
            self.jolts = Jolts(families, sizes, [len(part.levers) for part in parts])

    def begin_try(self) -> None:
        if self.jolts:
            self.jolts.begin_try()

    def end_step(self) -> None:
        if self.jolts:
            self.jolts.end_step()

    def check(self, sweep: Sweep) -> None:
        """Raises `Jolted`."""
        if self.jolts:
            self.jolts.check(sweep)

    def amended(self, sweep: Sweep, acted: set[str], found: Candidates) -> Candidates:
        def noted(name: str, amended: Candidates) -> Candidates:
            """Dropping a pair that does not touch changes nothing."""
            if amended is not found and name not in acted:
                was, now = (each.keys[each.gaps(sweep.end) < 0.0] for each in (found, amended))
                if len(np.setxor1d(was, now)):
                    acted.add(name)
            return amended

        if self.jolts:
            found = noted(
                tally.CUT_OVERLAP, untangled(sweep, born_apart(sweep, found), self._owners)
            )
            kept = self.jolts.screen(separable(sweep.world, found, self._levers))
            found = noted(tally.CUT_CONTACTS, kept)
        if self._knives:
            found = noted(tally.CUT_OVERLAP, sharpened(sweep, found, self._knives, self._parts))
        return found
