"""A scene in motion, frame by frame."""

import zlib
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..arrays import Floats
from ..backend.thread_pool import use_threads
from ..bodies.body import SoftBody
from ..energies.loads import idle_loads
from ..errors import Cancelled
from ..linalg.blas import single_threaded
from ..meshing.solid import Solid
from ..model.model import Model
from ..model.state import State
from ..scene.model import Scene
from ..stabilisation import tally
from ..stabilisation.visible import VisibleGuard
from ..stateful import Stateful, Unusable
from .initial import initial_state
from .integrators import INTEGRATORS
from .settling import settled
from .snapshot import Snapshot, snapshots
from .statistics import Statistics
from .step import Method
from .stepper import Stepper

if TYPE_CHECKING:
    from .cuts import Cuts

NEWTON_PASSES = 8


class Simulation(Stateful):
    """Use it in a `with` block, on one thread."""

    STATE = ("frame", "within_frame", "warnings")

    def __init__(self, scene: Scene, solids: Sequence[Solid], threads: int | None = None) -> None:
        self.frame = scene.frame_start
        self.within_frame = False  # a cancel has stopped it on the way to the next one
        self._scene, self._threads, self._resources = scene, threads, ExitStack()
        self.statistics = Statistics()
        with self.statistics.timing("set-up"), single_threaded():
            bodies = list(map(SoftBody, scene.bodies, solids))
            model = Model(scene, bodies)
            self.stepper = Stepper(model, initial_state(model), _method(scene), self.statistics)
        self.masses = [body.in_solid_order(body.masses, 0.0) for body in bodies]
        self._pins = [body.pins for body in bodies]
        self.warnings = [
            *(each for pins in self._pins for each in pins.warnings),
            *idle_loads(model),
        ]
        self.cuts = _cuts(self.stepper)
        self._checksum = zlib.crc32(np.hstack([model.rest, model.masses[:, None]]).tobytes())
        # What a checkpoint refers to, and need not hold.
        self.constants = [
            each for b in bodies for each in (b.elements.graph, *b.factor.constants())
        ]

    @property
    def model(self) -> Model:
        return self.stepper.model

    @property
    def state(self) -> State:
        return self.stepper.state

    def __enter__(self) -> Self:
        self._resources.enter_context(single_threaded())
        self._resources.enter_context(np.errstate(all="ignore"))  # a step checks its own result
        self._resources.enter_context(use_threads(self._threads))
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def settle(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Before the first step: go to equilibrium, if the scene asks for that."""
        if self._scene.solver.settle:
            with self.statistics.timing("settling"):
                self.stepper.state, warnings = settled(self.model, self.state, cancelled)
            self.warnings += warnings
            self.stepper.impulses.feel(self.model, self.state)

    def advance(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Go on to the next frame."""
        stepper = self.stepper
        if not self.within_frame:
            stepper.impulses.total = np.zeros_like(stepper.impulses.total)
            if self.cuts:
                self.cuts.begin_frame()
        self.within_frame = True
        while self._scene.frame_start + stepper.controller.frames == self.frame:
            if cancelled():
                raise Cancelled
            before, is_taken = stepper.state, stepper.try_step() is not None
            self.statistics.counts["steps" if is_taken else "retries"] += 1
            if is_taken and self.cuts:
                with self.statistics.timing("cutting"):
                    self.cuts.after_step(before, self.frame + 1)
        self.frame, self.within_frame = self.frame + 1, False
        stepper.incidents.note_crushes(self.model, self.frame, self.state)

    def snapshot(self) -> list[Snapshot]:
        with self.statistics.timing("output"):
            model, shots = self.model, snapshots(self.model, self.state)
            visibles, stabilised = [shot.vertices for shot in shots], self.statistics.stabilised
            if self.cuts:
                stabilised[tally.VISIBLE_AT_CUTS] += self.cuts.steady(visibles)
            if model.world and (self.frame > self._scene.frame_start or self._scene.solver.settle):
                guard = model.derived(VisibleGuard)
                stabilised[tally.VISIBLE] += guard.correct(visibles, self.state.x, self.frame)
            shots = self.cuts.joined(shots) if self.cuts else shots
            for pins, shot in zip(self._pins, shots, strict=True):
                pins.place_vertices(shot.vertices, self.frame)
            return shots

    def forces(self) -> Floats:
        """(k, 3) N on each collider and then each needle: the mean over the last frame."""
        impulses, is_first = self.stepper.impulses, self.frame == self._scene.frame_start
        return impulses.forces if is_first else impulses.total * self._scene.rate

    def saved(self) -> dict[str, Any]:
        """All that has changed since set-up, between two steps."""
        cutter = self.cuts and self.cuts.cutter.saved()
        parts = {"checksum": self._checksum, "cutter": cutter, "stepper": self.stepper.saved()}
        return super().saved() | parts

    def restore(self, saved: dict[str, Any]) -> None:
        """Straight after set-up. Raises Unusable."""
        if saved["checksum"] != self._checksum:
            raise Unusable("setting the scene up has given another result this time")
        super().restore(saved)
        if self.cuts:
            self.cuts.cutter.restore(saved["cutter"])
            self.cuts.adopt_parts(
                Model(self._scene, [part.body for part in self.cuts.cutter.parts])
            )
        self.stepper.restore(saved["stepper"])

    def summary(self) -> dict[str, Any]:
        counts, factors = self.statistics.counts, [body.factor for body in self.model.bodies]
        summary = {
            **counts,
            "pcg_iterations": counts["pcg_iterations"] + sum(f.iterations for f in factors),
            "factorisations": counts["factorisations"] + sum(f.factorisations for f in factors),
            "stabilised": dict(self.statistics.stabilised),
            "warnings": self.warnings + self.stepper.incidents.warnings(),
            "timings": dict(self.statistics.seconds),
        }
        return self.cuts.added_to(summary) if self.cuts else summary


def _cuts(stepper: Stepper) -> "Cuts | None":
    scene = stepper.model.scene
    materials = [material for body in scene.bodies for material in body.materials]
    if not (scene.blades or any(material.tear_stress for material in materials)):
        return None
    from .cuts import Cuts  # other scenes load none of its kernels

    return Cuts(stepper)


def _method(scene: Scene) -> Method:
    passes = scene.solver.newton_iterations or NEWTON_PASSES
    return Method(INTEGRATORS[scene.solver.integrator], passes, scene.solver.adaptive or passes > 1)
