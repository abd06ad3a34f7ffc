"""How far a bake has come, and where its time has gone."""

import time
from collections.abc import Callable
from dataclasses import dataclass

COMPILING_NOTICE = (
    "Compiling the solver for this machine. This happens on the first run only, and takes "
    "about a minute."
)


@dataclass(frozen=True)
class Progress:
    stage: str  # "meshing", "compiling" or "baking"
    frames_done: int
    frames_total: int
    seconds_left: float | None = None  # None until it can be estimated


class Meter:
    """Reports progress. Its clock stops while kernels compile, since that does not recur."""

    def __init__(self, frames_total: int, notify: Callable[[Progress], None] | None) -> None:
        self._total, self._notify = frames_total, notify
        self._stage, self._done = "meshing", 0
        self._given = 1  # frames that take no steps: the initial state, or all up to a checkpoint
        self._stepping_since = 0.0
        self._compiling_since: float | None = None
        self.compiling_seconds = 0.0

    def clock(self) -> float:
        """Seconds, leaving out those spent compiling."""
        return (self._compiling_since or time.perf_counter()) - self.compiling_seconds

    def enter(self, stage: str) -> None:
        self._stage = stage
        self._report()

    def carry_on(self, frames_done: int) -> None:
        self._given, self._done = frames_done, frames_done - 1
        self.frame_done()

    def frame_done(self) -> None:
        self._done += 1
        if self._done == self._given:
            self._stepping_since = self.clock()
        self._report()

    def compiling(self, started: bool) -> None:
        since, now = self._compiling_since, time.perf_counter()
        self._compiling_since = now if started else None
        self.compiling_seconds += now - (since or now)
        if started:  # kernels come in runs, so the stage stays until other progress is made
            self._report()

    def _report(self) -> None:
        if self._notify is None:
            return
        left = None
        if self._done > self._given:
            each = (self.clock() - self._stepping_since) / (self._done - self._given)
            left = each * (self._total - self._done)
        stage = "compiling" if self._compiling_since else self._stage
        self._notify(Progress(stage, self._done, self._total, left))
