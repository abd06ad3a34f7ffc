"""One job, as a worker runs it. Only paths and plain values come and go.

A job always resumes, so running it again after any interruption is safe.
"""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..bake.devices import check_device
from ..bake.resuming import SceneChanged
from ..bake.run import Run
from ..bake.script import naming
from ..bake.source import open_source
from ..errors import BakeError, Cancelled, InputError
from ..io.folder import Bake
from ..io.lock import FolderBusy
from ..machine import cores, default_threads
from ..scene.model import Scene
from .sheet import thumbnail

PATIENCE = 20  # seconds for which a lost worker may still hold the job's folder

Order = tuple[str, list[str], str, str, int | None]  # the first arguments of `run_job`
Outcome = dict[str, Any]


def run_job(
    source: str, overrides: list[str], folder: str, device: str, threads: int | None, sharing: int
) -> Outcome:
    """Bake with `threads`, or with a share of the cores that up to `sharing` jobs use."""
    started = time.perf_counter()
    try:
        check_device(device)
        threads = threads or _share(sharing)
        outcome = _bake(Path(source), overrides, Path(folder), threads, device, _watch())
    except Cancelled:
        outcome = {"status": "cancelled"}
    except Exception as error:
        status = "refused" if isinstance(error, InputError) else "failed"
        known = isinstance(error, InputError | BakeError | OSError)
        outcome = {"status": status, "error": str(error) if known else repr(error)}
    return outcome | {"seconds": round(time.perf_counter() - started, 3)}


def _bake(
    path: Path,
    overrides: list[str],
    folder: Path,
    threads: int,
    device: str,
    cancelled: Callable[[], bool],
) -> Outcome:
    with open_source(path, overrides, folder) as source:
        with naming(path):
            bake, skipped, notes = _finish(source.scene, folder, threads, device, cancelled)
        copy = source.deliver()
    return {
        "status": "skipped" if skipped else "done",
        "frames": len(bake.frames),
        "blend": copy and copy.name,
        "warnings": [*notes, *source.warnings, *bake.report["warnings"]],
        "picture": thumbnail(bake),
    }


def _finish(
    scene: Scene, folder: Path, threads: int, device: str, cancelled: Callable[[], bool]
) -> tuple[Bake, bool, list[str]]:
    """The finished bake, whether it was there already, and a note if it replaced another."""
    notes: list[str] = []
    waited = 0
    while True:
        try:
            run = Run(scene, folder, threads, cancelled=cancelled, resume=not notes, device=device)
            return run.execute(), run.was_finished, notes
        except SceneChanged:
            notes.append("The scene had changed since its earlier bake, so it was baked again.")
        except FolderBusy:
            if (waited := waited + 1) > PATIENCE or cancelled():
                raise
            time.sleep(1)


def _share(jobs: int) -> int:
    return max(1, min(default_threads(), cores() // jobs))


def _watch() -> Callable[[], bool]:
    """Whether the batch has given up this job, or this worker is closing. Dask stops no thread."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return lambda: task.state == "cancelled" or worker.status.name.startswith(("clos", "fail"))
