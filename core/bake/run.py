"""The bake: mesh the bodies, then step and write one frame at a time.

The kernels are imported only once a bake runs, so that the add-on starts without them.
"""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..cache.folder import Bake, open_bake
from ..cache.writer import BakeWriter
from ..errors import BakeError, Cancelled, InputError
from ..meshing.solid import Solid
from ..scene import values
from ..scene.model import Scene
from ..scene.validate import checked_scene
from .progress import Meter, Progress
from .report import describe_body, empty_regions

if TYPE_CHECKING:
    from ..dynamics.simulation import Simulation, Snapshot

DEVICES = ("auto", "cpu")
MOST_THREADS = 256


def check_device(device: str) -> None:
    if device == "gpu":
        raise InputError("device: this version has no GPU solver. Use auto or cpu.")
    values.choice(device, "device", DEVICES)


def run_bake(
    scene: Scene,
    out: Path,
    *,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> Bake:
    """Bake `scene` into the folder `out`. Raises InputError, BakeError or Cancelled."""
    return Run(scene, out, threads, progress, cancelled).execute()


class Run:
    """One bake. However it ends, `bake` then holds the frames that it has left in the folder."""

    def __init__(
        self,
        scene: Scene,
        out: Path,
        threads: int | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
    ) -> None:
        self.bake: Bake | None = None
        self._scene, self._out = checked_scene(scene), Path(out).absolute()
        if threads is not None:
            threads = values.integer(threads, "threads", 1, MOST_THREADS)
        self._threads, self._cancelled = threads, cancelled or (lambda: False)
        self._meter = Meter(self._scene.frame_end - self._scene.frame_start + 1, progress)
        self._thread = threading.get_ident()
        self._started = time.perf_counter()
        self._timings: dict[str, float] = {}
        self._summary: dict[str, Any] = {}
        self._bodies: dict[str, Any] = {}
        self._warnings: list[str] = []

    def execute(self) -> Bake:
        writer = BakeWriter(self._out, self._scene)
        try:
            self._simulate(writer)
            writer.publish(self._report("done", writer), final=True)
        except BaseException as error:
            cause = _as_bake_error(error)
            self._salvage(writer, cause)
            if cause is error:
                raise
            raise cause from error
        self.bake = open_bake(self._out)
        return self.bake

    def _simulate(self, writer: BakeWriter) -> None:
        self._meter.enter("meshing")
        from ..device.compiler import watch_compilation
        from ..device.team import default_threads
        from ..dynamics.simulation import Simulation
        from .solids import as_surface

        self._threads = self._threads or default_threads()
        colliders = tuple(map(as_surface, self._scene.colliders))
        self._scene = writer.scene = replace(self._scene, colliders=colliders)
        with watch_compilation(self._compiling):
            with self._timed("meshing"):
                solids = self._mesh()
            self._meter.enter("baking")
            with self._timed("set-up"):
                prepared = Simulation(self._scene, solids, threads=self._threads)
            with prepared as simulation:
                try:
                    self._write_rest(writer, simulation, solids)
                    simulation.settle(self._cancelled)
                    self._write_frames(writer, simulation, solids)
                finally:
                    self._summary = simulation.summary()

    def _mesh(self) -> list[Solid]:
        from ..device.team import use_threads
        from .solids import build_solids

        solids = []
        with use_threads(self._threads):
            for solid in build_solids(self._scene.bodies):
                solids.append(solid)
                self._stop_if_cancelled()
        return solids

    def _write_rest(
        self, writer: BakeWriter, simulation: "Simulation", solids: list[Solid]
    ) -> None:
        for body, solid, masses in zip(self._scene.bodies, solids, simulation.masses, strict=True):
            self._bodies[body.name] = describe_body(body, solid, masses)
            self._warnings += empty_regions(body, solid)
        writer.write_rest(solids, simulation.masses)

    def _write_frames(
        self, writer: BakeWriter, simulation: "Simulation", solids: list[Solid]
    ) -> None:
        states = list(map(_as_given, simulation.snapshot(), solids))
        while True:
            with self._timed("writing"):
                writer.write_frame(states)
            if writer.frames == 2:  # the scene has been shown to simulate
                self._summary = simulation.summary()
                writer.publish(self._report("unfinished", writer), final=False)
            self._meter.frame_done()
            if simulation.frame >= self._scene.frame_end:
                return
            self._stop_if_cancelled()
            with self._timed("stepping"):
                simulation.advance(self._cancelled)
                states = simulation.snapshot()

    def _salvage(self, writer: BakeWriter, error: BaseException) -> None:
        """Keep the finished frames, unless only the initial state would replace an earlier bake."""
        if not writer.published and (writer.replaces or not writer.frames):
            writer.discard()
            return
        stopped = isinstance(error, Cancelled | KeyboardInterrupt)
        report = self._report("cancelled" if stopped else "failed", writer)
        if not stopped:
            report["error"] = str(error) or type(error).__name__
        with suppress(OSError):  # on a full disk the earlier index still finds the frames
            writer.publish(report, final=True)
        if not writer.published:
            writer.discard()
        elif writer.data.is_dir():
            self.bake = open_bake(self._out)

    def _report(self, status: str, writer: BakeWriter) -> dict[str, Any]:
        summary = dict(self._summary)
        timings = {
            **summary.pop("timings", {}),
            **self._timings,
            "compiling": self._meter.compiling_seconds,
            "total": time.perf_counter() - self._started,
        }
        return {
            "status": status,
            "frames": writer.frames,
            "device": "cpu",
            "threads": self._threads,
            **summary,
            "warnings": [*self._warnings, *summary.get("warnings", ())],
            "timings": timings,
            "gravity": self._scene.gravity,
            "bodies": self._bodies,
        }

    def _compiling(self, started: bool) -> None:
        self._meter.compiling(started)
        if started and threading.get_ident() == self._thread:
            self._stop_if_cancelled()  # or a first bake would ignore Esc for a minute

    def _stop_if_cancelled(self) -> None:
        if self._cancelled():
            raise Cancelled

    @contextmanager
    def _timed(self, phase: str) -> Iterator[None]:
        start = self._meter.clock()
        try:
            yield
        finally:
            self._timings[phase] = self._timings.get(phase, 0.0) + self._meter.clock() - start


def _as_given(state: "Snapshot", solid: Solid) -> "Snapshot":
    """The initial state with the artist's own coordinates, free of the embedding's rounding."""
    rest = solid.visible.vertices
    unmoved = np.abs(state.vertices - rest) <= 1e-9 * np.abs(rest).max()
    return replace(state, vertices=np.where(unmoved, rest, state.vertices))


def _as_bake_error(error: BaseException) -> BaseException:
    """Running out of disk or memory is a failed bake like any other."""
    if isinstance(error, OSError) and error.filename:
        return BakeError(
            f"{error.filename}: cannot be written ({error.strerror}). "
            "Make room, or bake into another folder."
        )
    if isinstance(error, MemoryError):
        return BakeError("The machine has run out of memory. Use fewer nodes.")
    return error
