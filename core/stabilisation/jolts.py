"""Letting go of contacts among the pieces of a body that would throw them.

Thin wedges and fins can be locked so that only a violent motion meets every contact. A step in
which that begins is taken again without the contacts at the vertices that were thrown, and if that
is not enough, without any between those pieces and their siblings.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import arange
from ..collision.candidates import SIDE_A, Candidates
from ..stateful import Stateful
from .fresh_cuts import Sweep

REBOUND = 1.5  # times the fastest free motion, and
THROWN = 1.0  # body sizes a second more, are a jolt
MUTE_STEPS = 3


class Jolted(Exception):
    """The step is to be taken again."""


class Jolts(Stateful):
    """For one world. `families` has the body that each piece is of, and `sizes` that body's."""

    STATE = ("muted", "count")

    def __init__(
        self, families: Sequence[int], sizes: Sequence[float], counts: Sequence[int]
    ) -> None:
        """Each piece has `counts` vertices."""
        self._families = np.append(families, -1)
        self._pieces, self._sizes = (
            np.repeat(arange(len(counts)), counts),
            np.repeat(sizes, counts),
        )
        self.muted = np.zeros(len(self._pieces), np.int64)  # for how many more steps
        self._pressed = np.zeros(
            len(self._families), bool
        )  # pieces that touch siblings in this step
        self._free_motion: float | None = None
        self.count = 0  # in this step

    def begin_try(self) -> None:
        self._free_motion, self._pressed[:] = None, False

    def end_step(self) -> None:
        self.muted, self.count = (self.muted - 1).clip(min=0), 0

    def check(self, sweep: Sweep) -> None:
        """Raise `Jolted` if the contacts of the last pass have thrown a piece."""
        moves = np.abs(sweep.end - sweep.start) @ np.ones(3)
        if self._free_motion is None:
            self._free_motion = float(moves.max())
        limit = REBOUND * self._free_motion + THROWN * self._sizes * sweep.interval.seconds
        excess = moves[: len(limit)] / limit * self._pressed[self._pieces]
        if excess.max() > 1.0:
            thrown = np.isin(self._pieces, self._pieces[excess > 1.0])
            self.muted[thrown & ((excess > 0.4 * excess.max()) | (self.count > 0))] = MUTE_STEPS
            self.count += 1
            raise Jolted

    def screen(self, candidates: Candidates) -> Candidates:
        """Those that are to hold."""
        sides = candidates.ids[:, SIDE_A:]
        sides = np.where((sides >= 0) & (sides < len(self._families)), sides, -1)
        siblings = self._families[sides[:, 0]] == self._families[sides[:, 1]]
        siblings &= self._families[sides[:, 0]] >= 0
        muted = siblings & self.muted.take(candidates.vertices, mode="clip").any(axis=1)
        self._pressed[sides[siblings & ~muted]] = True
        return candidates.take(~muted) if muted.any() else candidates
