"""A bake on a background thread, for a caller that polls."""

import threading
from pathlib import Path

from ..io.folder import Bake
from ..scene.model import Scene
from .progress import Progress
from .run import Run


class Job:
    """Once `done`, `error` is None, or else the Cancelled or other exception that ended it.

    `bake` then holds the finished frames. It is None where the folder was left as it was.
    """

    def __init__(
        self,
        scene: Scene,
        out: Path,
        threads: int | None = None,
        resume: bool = False,
        device: str = "auto",
    ) -> None:
        self.progress = Progress("meshing", 0, scene.frame_end - scene.frame_start + 1)
        self.bake: Bake | None = None
        self.error: Exception | None = None
        self._stop, self._ended = threading.Event(), threading.Event()
        self._thread = threading.Thread(
            target=self._work,
            args=(scene, out, threads, resume, device),
            name="pliant-bake",
            daemon=True,
        )

    @property
    def done(self) -> bool:
        return self._ended.is_set()

    def start(self) -> None:
        self._thread.start()

    def cancel(self) -> None:
        """Ask the bake to stop after its current step. This does not wait."""
        self._stop.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for a started job to end, and say whether it has."""
        self._thread.join(timeout)
        return self.done

    def _work(
        self, scene: Scene, out: Path, threads: int | None, resume: bool, device: str
    ) -> None:
        run = None
        try:
            run = Run(scene, out, threads, self._note, self._stop.is_set, resume, device)
            run.execute()
        except Exception as error:
            self.error = error
        finally:
            self.bake = run.bake if run else None
            self._ended.set()

    def _note(self, progress: Progress) -> None:
        self.progress = progress
