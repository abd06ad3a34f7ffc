"""How a frame is divided into steps. Each level halves the step; none straddles a frame."""

import math

from ..scene.model import Solver

LONGEST_STEP = 1 / 96  # s: keeps a wobble of a few hertz
SHORTEST_CHOSEN = 1 / 1600  # s: for impacts and spin. Failed steps may go below it.
RETRIES = 5  # halvings of a step that fails
HOLD = 8  # steps at a level before a coarser one, since each change costs a factorisation
_TICKS = 1 << 16  # in an undivided step


class Pace:
    def __init__(self, solver: Solver, fps: float) -> None:
        self._substeps = solver.substeps or max(math.ceil(1 / (fps * LONGEST_STEP) - 0.01), 1)
        self.longest = 1 / (fps * self._substeps)  # s
        self.chooses = solver.adaptive and solver.substeps is None
        finest = max(int(math.log2(self.longest / SHORTEST_CHOSEN)), 0)
        self._finest_chosen = finest if self.chooses else 0
        self._finest = max(self._finest_chosen + 2, RETRIES) if solver.adaptive else 0
        self._level = self._ticks = self._hold = 0
        self._needed = 0  # the finest level that the steps since the last change have asked for

    @property
    def h(self) -> float:
        """The length of the next step, in seconds."""
        return self.longest / (1 << self._level)

    @property
    def end(self) -> float:
        """The frames from the start of the bake to the end of the next step."""
        return (self._ticks + (_TICKS >> self._level)) / (_TICKS * self._substeps)

    @property
    def frames(self) -> int:
        """The frames that are finished."""
        return self._ticks // (_TICKS * self._substeps)

    def level_for(self, wanted: float) -> int:
        """The level that gives steps of about `wanted` seconds, as far as steps are chosen."""
        if not wanted < self.longest:
            return 0
        return min(math.ceil(math.log2(self.longest / wanted) - 0.25), self._finest_chosen)

    def refine(self, level: int | None = None) -> bool:
        """Go to `level`, or to the next. False if that is no finer, or is not allowed."""
        level = self._level + 1 if level is None else level
        if not self._level < level <= self._finest:
            return False
        self._level, self._hold = level, HOLD
        return True

    def accept(self, needed: int) -> None:
        """Count a step as done. It would have been good enough at the level `needed`."""
        self._ticks += _TICKS >> self._level
        if needed >= self._level:
            self._hold, self._needed = HOLD, 0
            return
        self._hold, self._needed = self._hold - 1, max(self._needed, needed)
        if self._hold <= 0 and self._ticks % (_TICKS >> self._needed) == 0:
            self._level, self._hold, self._needed = self._needed, HOLD, 0
