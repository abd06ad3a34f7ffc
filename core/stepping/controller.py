"""The step controller: how a frame is divided. Each level halves the step."""

import math
from dataclasses import dataclass, replace

from ..scene.model import Solver

LONGEST_STEP = 1 / 96  # s: keeps a wobble of a few hertz
FINEST = 14  # levels: under a microsecond, which resolves the bounce of a steel bead
RETRIES = 6  # levels down to which a step that fails is halved, or two below what accuracy asks
REJECTED = 0.6  # of a step: one whose error asks for less is taken again
# Each change of level costs a factorisation, and stretches the past that BDF2 extrapolates.
HOLD = 8  # steps at a level before a coarser one
MOST_FINER, MOST_COARSER = 3, 2  # levels in one change
_TICKS = 1 << 20  # in an undivided step


@dataclass(frozen=True)
class Clock:
    """What a controller remembers."""

    ticks: int = 0  # since the first frame
    level: int = 0
    hold: int = 0  # steps until the level may be coarser
    needed: int = 0  # the finest level that the steps since the last change have asked for
    accurate: int = 0  # the level that the last error asked for


class StepController:
    def __init__(self, solver: Solver, fps: float) -> None:
        self._substeps = solver.substeps or max(math.ceil(1 / (fps * LONGEST_STEP) - 0.01), 1)
        self.longest = 1 / (fps * self._substeps)  # s
        self.chooses, self._retries = solver.adaptive and solver.substeps is None, solver.adaptive
        self.clock = Clock()

    @property
    def h(self) -> float:
        """The length of the next step, in seconds."""
        return self.longest / (1 << self.clock.level)

    @property
    def end(self) -> float:
        """The frames from the start of the bake to the end of the next step."""
        return (self.clock.ticks + (_TICKS >> self.clock.level)) / (_TICKS * self._substeps)

    @property
    def frames(self) -> int:
        """The frames that are finished."""
        return self.clock.ticks // (_TICKS * self._substeps)

    def halve(self) -> bool:
        """After a step that has failed. False if no shorter one is allowed."""
        clock = self.clock
        if not self._retries or clock.level >= max(RETRIES, clock.accurate + 2):
            return False
        self.clock = replace(clock, level=clock.level + 1, hold=HOLD)
        return True

    def rejects(self, wanted: float) -> bool:
        """Whether a step whose error asks for `wanted` seconds is to be taken again."""
        level = self._level_for(wanted)
        if level <= self.clock.level or wanted >= REJECTED * self.h:
            return False
        self.clock = replace(self.clock, level=level, hold=HOLD, accurate=level)
        return True

    def accept(self, wanted: float) -> None:
        clock, asked = self.clock, self._level_for(wanted)
        ticks, level = clock.ticks + (_TICKS >> clock.level), clock.level
        hold, needed = clock.hold - 1, max(clock.needed, asked, level - MOST_COARSER)
        if asked >= level:
            level, hold, needed = asked, HOLD, 0
        elif hold <= 0 and ticks % (_TICKS >> needed) == 0:
            level, hold, needed = needed, HOLD, 0
        self.clock = Clock(ticks, level, hold, needed, asked)

    def _level_for(self, wanted: float) -> int:
        if not (self.chooses and wanted < self.longest):
            return 0
        level = math.ceil(math.log2(self.longest / max(wanted, 1e-30)) - 0.25)
        return min(level, FINEST, self.clock.level + MOST_FINER)
