"""The bake that is under way. Its threads never touch Blender."""

import threading
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.bake.job import Job
from ..core.bake.progress import compiling_text
from ..core.io.folder import Bake
from ..core.io.history import History
from ..core.io.pointcache import write_pc2
from ..core.io.surface_stress import surface_stress
from . import preferences, storage
from .capture import Capture, Target
from .feed import Feed, in_own_space
from .playback import Cuts

FEED_SECONDS = 0.2


class Session:
    def __init__(
        self, capture: Capture, folder: Path, scene_uid: int, coloured: Collection[int] = ()
    ) -> None:
        self.capture, self.folder, self.scene_uid = capture, folder, scene_uid
        self.stamp = self.view_layer = ""  # what it was made from, and where
        self.feed = Feed(folder, capture.targets)
        self.stress_tops: dict[str, float] = {}  # Pa, of each body whose uid is in `coloured`
        self._coloured = coloured
        self.bake: Bake | None = None  # set if there are frames worth playing
        self.error: Exception | None = None
        self.cuts: dict[str, Cuts] = {}  # of each body that has any
        self.cancelled = False
        # The folder is empty, but for Resume.
        self._job = new_job(capture.scene, folder, resume=True, device=preferences.device())
        self._job.start()
        self._thread = threading.Thread(target=self._prepare, name="pliant-playback", daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for the bake to end, and say whether it has."""
        self._thread.join(seconds)
        return self.done

    def cancel(self) -> None:
        self.cancelled = True
        self._job.cancel()

    def discard(self) -> None:
        """Stop, and delete the frames once the bake has let go of them."""

        def clean_up() -> None:
            self.wait()
            storage.delete(self.folder)

        self.cancel()
        threading.Thread(target=clean_up, name="pliant-clean-up", daemon=True).start()

    def status(self) -> tuple[float, str]:
        """The share that is finished, and a few words for the progress bar."""
        progress = self._job.progress
        share = progress.frames_done / progress.frames_total
        if self._job.done:
            return share, "Finishing..."
        if self.cancelled:
            return share, "Stopping..."
        if progress.stage == "meshing":
            return share, "Meshing..."
        if progress.stage == "compiling":
            return share, compiling_text(progress.kernels)
        text = f"Frame {progress.frames_done} of {progress.frames_total}"
        if progress.seconds_left is not None:
            text += f", {duration(progress.seconds_left)} left"
        return share, text

    def local_frames(self, target: Target) -> Iterator[Floats]:
        """Each finished frame of a body, in its object's own space at that frame."""
        assert self.bake is not None
        cuts = self.cuts.get(target.name)
        for index, number in enumerate(self.bake.frames):
            world = (
                cuts.history.vertices(number) if cuts else self.bake.vertices(target.name, number)
            )
            yield in_own_space(target, index, world)

    def stress_frames(self, target: Target) -> Iterator[Floats]:
        """Each finished frame of a body's stress, as the X of a point for each vertex."""
        assert self.bake is not None
        cuts, peaks = self.cuts.get(target.name), []
        for values in surface_stress(self.bake, target.name, cuts.history if cuts else None):
            peaks.append(np.percentile(values, 98))
            yield values[:, None] * [1.0, 0.0, 0.0]
        # Neither one hard impact nor the rounding errors of a free fall should set the scale.
        young = self.capture.scene.bodies[self.capture.targets.index(target)].material.young
        self.stress_tops[target.name] = max(float(np.percentile(peaks, 90)), 1e-8 * young)

    def _prepare(self) -> None:
        """Wait for the frames, then write the files that Mesh Cache modifiers will read."""
        while not self._job.wait(FEED_SECONDS):
            self.feed.catch_up()
        bake, self.error, scene = self._job.bake, self._job.error, self.capture.scene
        if bake is None or len(bake.frames) <= min(1, scene.frame_end - scene.frame_start):
            return
        self.bake = bake
        try:
            for index, target in enumerate(self.capture.targets):
                if changes := bake.cuts(target.name):
                    history, matrix = History(bake, target.name), target.matrices[0]
                    rest = in_own_space(target, 0, history.last.rest_vertices)
                    self.cuts[target.name] = Cuts(
                        history, changes[0], rest, np.linalg.det(matrix) < 0
                    )
                if target.output == "CACHE":
                    path = storage.playback_file(self.folder, index)
                    write_pc2(path, self.local_frames(target), len(bake.frames))
                if target.uid in self._coloured:
                    path = storage.playback_file(self.folder, index, "stress")
                    write_pc2(path, self.stress_frames(target), len(bake.frames))
        except Exception as error:  # the main thread reports it
            self.bake, self.error = None, error


current: Session | None = None
new_job: Any = Job  # the command line, which does its own baking, puts a stand-in here


def abandon(*_: object) -> None:
    """Drop the bake, because its file is being closed or the add-on turned off."""
    global current
    if current:
        current.discard()
    current = None


def duration(seconds: float) -> str:
    minutes, rest = divmod(max(round(seconds), 1), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"
