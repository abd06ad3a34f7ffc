"""How far a bake has come, and where its time has gone."""

import sys
import time
from collections.abc import Callable
from dataclasses import dataclass

LOG_SECONDS = 2
COMPILING_NOTICE = (
    "Compiling the parts of the solver that this machine has not used yet. They are kept, and "
    "`pliant compile` prepares all of them at once."
)


@dataclass(frozen=True)
class Progress:
    stage: str  # "meshing", "compiling" or "baking"
    frames_done: int
    frames_total: int
    seconds_left: float | None = None  # None until it can be estimated
    kernels: tuple[int, int] = (0, 0)  # while compiling: those that are ready, of about so many


class Meter:
    """Reports progress. Its clock stops while kernels compile, since that does not recur."""

    def __init__(self, frames_total: int, notify: Callable[[Progress], None] | None) -> None:
        self._total, self._notify = frames_total, notify
        self._stage, self._done = "meshing", 0
        self._given = 1  # frames that take no steps: the initial state, or all up to a checkpoint
        self._stepping_since = 0.0
        self._compiling_since: float | None = None
        self._kernels = 0, 0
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

    def compiling(self, kernels: tuple[int, int] | None) -> None:
        """With the counts when a wait for a kernel starts, and with None when it is over."""
        since, now = self._compiling_since, time.perf_counter()
        self._compiling_since = now if kernels else None
        self.compiling_seconds += now - (since or now)
        if kernels:  # they come in runs, so the stage stays until other progress is made
            self._kernels = kernels
            self._report()

    def _report(self) -> None:
        if self._notify is None:
            return
        left = None
        if self._done > self._given:
            each = (self.clock() - self._stepping_since) / (self._done - self._given)
            left = each * (self._total - self._done)
        stage = "compiling" if self._compiling_since else self._stage
        self._notify(Progress(stage, self._done, self._total, left, self._kernels))


def compiling_text(kernels: tuple[int, int]) -> str:
    ready, total = kernels
    return f"Compiling: {ready} of about {total} kernels"


class CompilingLog:
    """On standard error: the notice, and then a line for each quarter of a long wait."""

    def __init__(self, prefix: str = "", notice: str = COMPILING_NOTICE) -> None:
        self._prefix, self._notice, self._quarter, self._shown_at = prefix, notice, -1, 0.0

    def show(self, kernels: tuple[int, int]) -> None:
        quarter, now = 4 * kernels[0] // max(kernels[1], 1), time.monotonic()
        if self._quarter < 0 or (quarter > self._quarter and now > self._shown_at + LOG_SECONDS):
            text = self._notice if self._quarter < 0 else compiling_text(kernels)
            self._quarter, self._shown_at = quarter, now
            print(f"{self._prefix}{text}", file=sys.stderr, flush=True)
