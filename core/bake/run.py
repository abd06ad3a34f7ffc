"""The bake: mesh the bodies, then step and write one frame at a time.

The kernels are imported only once a bake runs, so that the add-on starts without them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..backend.gpu import GpuFault
from ..compiling.catalogue import groups_for
from ..errors import BakeError, Cancelled
from ..io import layout
from ..io.folder import Bake, open_bake
from ..io.lock import check_free, locked
from ..io.writer import BakeWriter
from ..machine import default_threads
from ..meshing.solid import Solid
from ..scene import values
from ..scene.model import Scene
from ..scene.validate import checked_scene
from ..stateful import Unusable
from ..system.headroom import naming_shortage, shortage_text, threads_with_room
from ..system.paths import reachable
from .devices import choose_gpu, running_on
from .errands import Errands
from .estimate import START_MEMORY, estimate
from .limits import check_limits, check_room
from .progress import Meter, Progress
from .report import Report
from .resuming import Earlier, Start, origin
from .saving import Saver

if TYPE_CHECKING:
    from ..stepping.simulation import Simulation, Snapshot

MOST_THREADS = 256


def run_bake(
    scene: Scene,
    out: Path,
    *,
    threads: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    cancelled: Callable[[], bool] | None = None,
    resume: bool = False,
    device: str = "auto",
) -> Bake:
    """Bake `scene` into the folder `out`. Raises InputError, BakeError or Cancelled.

    Among the first are FolderBusy and, with `resume`, SceneChanged.
    """
    return Run(scene, out, threads, progress, cancelled, resume, device).execute()


class Run:
    """One bake. However it ends, `bake` then holds the frames that it has left in the folder."""

    def __init__(
        self,
        scene: Scene,
        out: Path,
        threads: int | None = None,
        progress: Callable[[Progress], None] | None = None,
        cancelled: Callable[[], bool] | None = None,
        resume: bool = False,
        device: str = "auto",
    ) -> None:
        self.bake: Bake | None = None
        self.was_finished = False  # there was nothing to resume
        self._scene, self._out = checked_scene(scene), reachable(out).absolute()
        if threads is not None:
            threads = values.integer(threads, "threads", 1, MOST_THREADS)
        self._threads, self._cancelled = threads, cancelled or (lambda: False)
        self._resume, self._device = values.flag(resume, "resume"), device
        self._frames = self._scene.frame_end - self._scene.frame_start + 1
        self._meter = Meter(self._frames, progress)
        self._report = Report(self._meter, self._scene.gravity)
        self._writer: BakeWriter | None = None
        self._is_within_step = False  # a cancel has come out of the middle of one

    def execute(self) -> Bake:
        check_limits(self._scene)
        try:
            return self._attempt()
        except GpuFault as fault:
            failure = str(fault)
        # What the GPU left in the folder is a bake like any other that was cut short.
        self._resume = self._resume or bool(self._writer and self._writer.published)
        self._device, self._writer = "cpu", None
        self._report = Report(self._meter, self._scene.gravity)
        self._report.warnings.append(f"{failure} The bake carried on with the CPU.")
        self._meter.carry_on(0)
        return self._attempt()

    def _attempt(self) -> Bake:
        # Before the lock is taken, so that a finished bake is not touched, and may be read-only.
        check_free(self._out)
        if (earlier := self._earlier()) and earlier.is_finished():
            self.bake, self.was_finished = earlier.bake, True
            self._meter.carry_on(self._frames)
            return self.bake
        with locked(self._out):
            earlier = self._earlier()
            start = earlier.start() if earlier else Start(in_place=False)
            check_room(self._scene, self._out, len(earlier.bake.frames) if earlier else 0)
            try:
                with naming_shortage():
                    writer = self._simulate(earlier, start)
                writer.publish(self._report.of("done", writer.frames), final=True)
            except BaseException as error:
                cause = _as_bake_error(error)
                self._salvage(cause)
                if cause is error:
                    raise
                raise cause from error
            self.bake = open_bake(self._out)
        return self.bake

    def _earlier(self) -> Earlier | None:
        try:
            index = layout.owned_index(self._out)
        except ValueError as error:
            raise layout.cannot_hold(self._out, error) from None
        return Earlier(self._out, index, self._scene) if index and self._resume else None

    def _simulate(self, earlier: Earlier | None, start: Start) -> BakeWriter:
        self._meter.enter("meshing")
        wanted, memory = self._threads or default_threads(), estimate(self._scene).memory
        self._report.threads = self._threads = threads_with_room(wanted, memory - START_MEMORY)
        from ..compiling.waiting import compiling_as_needed
        from .solids import as_surface

        scene = replace(self._scene, colliders=tuple(map(as_surface, self._scene.colliders)))
        watchers = self._meter.compiling, self._report.warnings.append, self._cancelled_within_step
        with compiling_as_needed(groups_for(scene), self._threads, *watchers):
            with self._report.timed("meshing"):
                solids = self._mesh()
            self._meter.enter("baking")
            with self._report.timed("set-up"):
                gpu, warnings = choose_gpu(self._device, scene, solids)
                self._report.gpu = gpu.name if gpu else None
                self._report.warnings += warnings
                simulation, saver, start = self._set_up(scene, solids, start)
            self._report.describe(scene.bodies, solids, simulation, saver)
            writer = self._open(scene, earlier, start, simulation.frame)
            errands = Errands()
            with simulation, running_on(gpu):
                try:
                    if start.checkpoint:
                        self._meter.carry_on(simulation.frame - scene.frame_start + 1)
                    else:
                        self._begin(writer, simulation, solids)
                    # An earlier bake gives way once this one has simulated, or has caught up.
                    worthy = max(2, len(earlier.bake.frames) if earlier else 0)
                    self._step(writer, simulation, saver, errands, worthy)
                finally:
                    with self._report.timed("writing"):
                        errands.finish()
        return writer

    def _set_up(
        self, scene: Scene, solids: list[Solid], start: Start
    ) -> "tuple[Simulation, Saver, Start]":
        from ..stepping.simulation import Simulation

        simulation = Simulation(scene, solids, threads=self._threads)
        saver = Saver(simulation, scene.frame_end, self._meter.clock)
        if start.checkpoint:
            try:
                with simulation:
                    saver.restore(start.checkpoint)
            except Unusable as error:
                reason = f"The checkpoint in {self._out} cannot be used: {error}"
                return self._set_up(scene, solids, Start(in_place=False, reason=reason))
            self._report.add_earlier(start.checkpoint.notes["timings"])
        return simulation, saver, start

    def _open(self, scene: Scene, earlier: Earlier | None, start: Start, frame: int) -> BakeWriter:
        layout.remove_abandoned(self._out)
        data = earlier.data.name if earlier and start.in_place else None
        self._writer = writer = BakeWriter(self._out, scene, data)
        writer.origin = origin(self._scene)
        if earlier:
            self._report.resume(frame, start.reason)
        if earlier and start.in_place:
            written = frame - scene.frame_start + 1 if start.checkpoint else 0
            writer.carry_on(len(earlier.bake.frames), written)
            writer.publish(self._report.of("unfinished", writer.frames), final=False)
        return writer

    def _mesh(self) -> list[Solid]:
        from ..backend.thread_pool import use_threads
        from .solids import build_solids

        solids = []
        with use_threads(self._threads):
            for solid in build_solids(self._scene.bodies):
                solids.append(solid)
                self._stop_if_cancelled()
        return solids

    def _begin(self, writer: BakeWriter, simulation: "Simulation", solids: list[Solid]) -> None:
        writer.write_rest(solids, simulation.masses)
        simulation.settle(self._cancelled)
        states = list(map(_as_given, simulation.snapshot(), solids))
        with self._report.timed("writing"):
            writer.write_frame(states, simulation.forces())
        self._meter.frame_done()

    def _step(
        self,
        writer: BakeWriter,
        simulation: "Simulation",
        saver: Saver,
        errands: Errands,
        worthy: int,
    ) -> None:
        """Step to the last frame, and publish at `worthy` frames."""
        report, first = self._report, self._scene.frame_start
        while simulation.frame < self._scene.frame_end:
            try:
                self._stop_if_cancelled()
                with report.timed("stepping"):
                    simulation.advance(self._cancelled)
                    states = simulation.snapshot()
            except Cancelled:
                if writer.published and not self._is_within_step:
                    saver.save(writer.data, errands, report.timings())
                raise
            with report.timed("writing"):
                errands.add(partial(writer.write_frame, states, simulation.forces()))
                if not writer.published and simulation.frame - first + 1 >= worthy:
                    errands.finish()
                    writer.publish(report.of("unfinished", writer.frames), final=False)
                if saver.is_due():
                    saver.save(writer.data, errands, report.timings())
            self._meter.frame_done()

    def _salvage(self, error: BaseException) -> None:
        """Keep the finished frames, unless they would replace an earlier bake that has more."""
        if (writer := self._writer) is None:
            return
        if not writer.published and (writer.replaces or not writer.frames):
            writer.discard()
            return
        stopped = isinstance(error, Cancelled | KeyboardInterrupt)
        report = self._report.of("cancelled" if stopped else "failed", writer.frames)
        if not stopped:
            report["error"] = str(error) or type(error).__name__
        with suppress(OSError):  # on a full disk the earlier index still finds the frames
            writer.publish(report, final=True)
        if not writer.published:
            writer.discard()
        elif writer.data.is_dir():
            self.bake = open_bake(self._out)

    def _cancelled_within_step(self) -> bool:
        """For a wait for a kernel, or a first bake would ignore Esc for half a minute."""
        self._is_within_step = self._cancelled()
        return self._is_within_step

    def _stop_if_cancelled(self) -> None:
        if self._cancelled():
            raise Cancelled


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
        return BakeError(shortage_text(error))
    return error
