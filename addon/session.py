"""The bake that is under way. Its thread never touches Blender."""

import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..core.arrays import Floats
from . import storage
from .capture import Capture, Target

if TYPE_CHECKING:
    from ..core.bake.job import Job
    from ..core.cache.folder import Bake


class Session:
    def __init__(self, capture: Capture, folder: Path, scene_uid: int) -> None:
        self.capture, self.folder, self.scene_uid = capture, folder, scene_uid
        self.bake: Bake | None = None  # set if there are frames worth playing
        self.error: BaseException | None = None
        self.cancelled = False
        self.seconds = 0.0
        self._job: Job | None = None
        self._thread = threading.Thread(target=self._run, name="pliant-session", daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def wait(self) -> None:
        while not self.done:
            self._thread.join(0.2)  # a join with no limit cannot be interrupted on Windows

    def cancel(self) -> None:
        self.cancelled = True
        if self._job:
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
        progress = self._job.progress if self._job else None
        share = progress.frames_done / max(progress.frames_total, 1) if progress else 0.0
        if self.done:
            return share, "Leave Edit Mode to finish"
        if self.cancelled:
            return share, "Stopping…"
        if progress is None or progress.stage == "meshing":
            return share, "Meshing…"
        if progress.stage == "compiling":
            return share, "Compiling (first bake only)…"
        text = f"Frame {progress.frames_done} of {progress.frames_total}"
        if progress.seconds_left is not None:
            text += f", {duration(progress.seconds_left)} left"
        return share, text

    def local_frames(self, target: Target) -> Iterator[Floats]:
        """Each finished frame of a body, in its object's own space at that frame."""
        assert self.bake is not None
        for index, number in enumerate(self.bake.frames):
            matrix = target.matrices[min(index, len(target.matrices) - 1)]
            world = self.bake.vertices(target.name, number)[: target.vertex_count]
            # An object may be keyed to a scale of zero, which has no true inverse.
            yield np.einsum("ij,nj->ni", np.linalg.pinv(matrix[:3, :3]), world - matrix[:3, 3])

    def _run(self) -> None:
        started = time.monotonic()
        try:
            self._simulate()
            self._write_playback_files()
        except Exception as error:  # the main thread reports it
            self.bake, self.error = None, error
        self.seconds = time.monotonic() - started

    def _simulate(self) -> None:
        # Imported here since Numba takes a second or two, for which Blender would freeze.
        from ..core.bake.job import Job

        job = Job(self.capture.scene, self.folder)
        job.start()
        self._job = job
        if self.cancelled:
            job.cancel()
        job.wait()
        self.error = job.error
        scene = self.capture.scene
        if job.bake and len(job.bake.frames) > min(1, scene.frame_end - scene.frame_start):
            self.bake = job.bake

    def _write_playback_files(self) -> None:
        from ..core.cache.pointcache import write_pc2

        for index, target in enumerate(self.capture.targets):
            if self.bake and target.output == "CACHE":
                path = storage.playback_file(self.folder, index)
                write_pc2(path, self.local_frames(target), len(self.bake.frames))


current: Session | None = None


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
