"""When a bake saves its state. Saving changes nothing in it, so the clock may choose."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..io import layout
from ..io.checkpoint import Checkpoint
from .errands import Errands

if TYPE_CHECKING:
    from ..stepping.simulation import Simulation

SHARE = 0.01  # of a bake's time, that saving may take
LEAST_SECONDS = 1.0  # between two checkpoints


class Saver:
    """Make it straight after set-up. A bake that cannot save goes on, with a `warning`."""

    def __init__(
        self, simulation: "Simulation", frame_end: int, clock: Callable[[], float]
    ) -> None:
        from ..stepping.records import records_of

        self.warning = ""
        self._simulation, self._frame_end, self._clock = simulation, frame_end, clock
        self._saved_at, self._taking, self._writing = clock(), 0.0, 0.0  # s
        self._known = records_of(simulation), simulation.constants

    def restore(self, checkpoint: Checkpoint) -> None:
        """Raises Unusable."""
        self._simulation.restore(checkpoint.value(*self._known))
        self._saved_at = self._clock()

    def is_due(self) -> bool:
        """The last frame ends the cuts that are under way, so a longer bake starts before it."""
        interval = max(LEAST_SECONDS, (self._taking + self._writing) / SHARE)
        is_last = self._simulation.frame == self._frame_end - 1
        return is_last or self._clock() - self._saved_at >= interval

    def save(self, data: Path, errands: Errands, timings: dict[str, float]) -> None:
        """Between two steps. The file is written after the frames that are waiting."""
        simulation, start = self._simulation, self._clock()
        if simulation.frame + simulation.within_frame >= self._frame_end:
            return
        notes: dict[str, Any] = {"data": data.name}
        notes |= {"frame": simulation.frame, "within": simulation.within_frame, "timings": timings}
        try:
            checkpoint = Checkpoint.of(simulation.saved(), notes, *self._known)
        except MemoryError:  # the steps may need less than the copy does
            self.warning = "A checkpoint did not fit in memory, so resuming would start earlier."
            self._saved_at = self._clock()
            return
        self._saved_at = self._clock()
        self._taking = self._saved_at - start
        errands.add(lambda: self._write(checkpoint, data / layout.CHECKPOINT))

    def _write(self, checkpoint: Checkpoint, path: Path) -> None:
        start = time.perf_counter()
        try:
            checkpoint.write(path)
            self.warning = ""
        except OSError as error:  # the frames are smaller, and may still fit
            self.warning = (
                f"{path} could not be written ({error.strerror}), so resuming would start earlier."
            )
        self._writing = time.perf_counter() - start
