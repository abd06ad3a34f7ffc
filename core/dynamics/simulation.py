"""A scene in motion, frame by frame."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..contact.loads import Loads
from ..contact.visible import VisibleGuard
from ..contact.world import World
from ..device.memory import download
from ..device.team import use_threads
from ..errors import Cancelled
from ..fem.body import SoftBody
from ..geometry.embedding import carry
from ..linalg.blas import single_threaded
from ..meshing.solid import Solid
from ..scene.model import Scene
from .integrators import INTEGRATORS
from .ledger import Ledger
from .pace import Pace
from .pulls import initial_state, stress_in
from .settling import settled
from .state import BodyState, Snapshot
from .step import State, System
from .stepper import Stepper

if TYPE_CHECKING:
    from .cuts import Cuts

NEWTON_PASSES = 8


class Simulation:
    """Use it in a `with` block, on one thread."""

    def __init__(self, scene: Scene, solids: Sequence[Solid], threads: int | None = None) -> None:
        self.frame = scene.frame_start
        self.within_frame = False  # a cancel has stopped it on the way to the next one
        self._scene, self._threads, self._resources = scene, threads, ExitStack()
        self._ledger = Ledger()
        self._unsettled: list[str] = []
        with self._ledger.timing("set-up"), single_threaded():
            self.system = _system(scene, solids)
            starts = [initial_state(body, scene) for body in self.system.bodies]
        pace, start = Pace(scene.solver, scene.rate), State(self.frame, starts, Loads())
        self.stepper = Stepper(self.system, start, pace, self._ledger)
        self._guard = self.system.world and VisibleGuard(self.system.world)
        self.masses = [body.in_solid_order(body.masses[:, 0], 0.0) for body in self.system.bodies]
        self._pins = [body.pins for body in self.system.bodies]
        self._cuts = _cuts(scene, self.stepper)

    def __enter__(self) -> Self:
        self._resources.enter_context(single_threaded())
        self._resources.enter_context(np.errstate(all="ignore"))  # a step checks its own result
        self._resources.enter_context(use_threads(self._threads))
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def settle(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Before the first step: go to equilibrium under gravity, if the scene asks for that."""
        if self._scene.solver.settle:
            with self._ledger.timing("settling"):
                self.stepper.state, self._unsettled = settled(
                    self.system, self._scene.colliders, self.stepper.state, cancelled
                )

    def advance(self, cancelled: Callable[[], bool] = lambda: False) -> None:
        """Go on to the next frame."""
        if self._cuts and not self.within_frame:
            self._cuts.begin_frame()
        self.within_frame = True
        while self._scene.frame_start + self.stepper.pace.frames == self.frame:
            if cancelled():
                raise Cancelled
            before, taken = self.stepper.state, (self._cuts or self.stepper).try_step()
            self._ledger.counts["steps" if taken else "retries"] += 1
            if taken and self._cuts:
                with self._ledger.timing("cutting"):
                    self._cuts.after_step(before, self.frame + 1)
        if self.system is not self.stepper.system:
            self.system = self.stepper.system
            self._guard = self.system.world and VisibleGuard(self.system.world)
        self.frame, self.within_frame = self.frame + 1, False
        self.stepper.look_for_crushes(self.frame)

    def snapshot(self) -> list[Snapshot]:
        with self._ledger.timing("output"):
            bodies, states = self.system.bodies, self.stepper.state.bodies
            shots = list(map(_snapshot, bodies, states, [self.frame] * len(bodies)))
            visibles = [shot.vertices for shot in shots]
            if self._cuts:
                self._cuts.steady(visibles)
            if self._guard and (self.frame > self._scene.frame_start or self._scene.solver.settle):
                self._guard.correct(visibles, [state.x for state in states], self.frame)
            shots = self._cuts.joined(shots) if self._cuts else shots
            for pins, shot in zip(self._pins, shots, strict=True):
                pins.place_vertices(shot.vertices, self.frame)
            return shots

    def summary(self) -> dict[str, Any]:
        bodies = self.stepper.system.bodies
        summary = {
            **self._ledger.counts,
            "pcg_iterations": sum(body.factor.iterations for body in bodies),
            "factorisations": sum(body.factor.factorisations for body in bodies),
            "warnings": [warning for pins in self._pins for warning in pins.warnings]
            + self._unsettled
            + self.stepper.incidents.warnings(),
            "timings": dict(self._ledger.seconds),
        }
        return self._cuts.added_to(summary) if self._cuts else summary


def _cuts(scene: Scene, stepper: Stepper) -> "Cuts | None":
    materials = [material for body in scene.bodies for material in body.materials]
    if not (scene.blades or any(material.tear_stress for material in materials)):
        return None
    from .cuts import Cuts  # other scenes load none of its kernels

    return Cuts(scene, stepper)


def _system(scene: Scene, solids: Sequence[Solid]) -> System:
    bodies = [
        SoftBody(body, solid, scene.gravity)
        for body, solid in zip(scene.bodies, solids, strict=True)
    ]
    touches = scene.colliders or scene.needles or len(bodies) > 1 or scene.bodies[0].self_collision
    solver = scene.solver
    passes = solver.newton_iterations or NEWTON_PASSES
    return System(
        bodies,
        World(bodies, scene.colliders) if touches else None,
        INTEGRATORS[solver.integrator],
        passes,
        judged=solver.adaptive or passes > 1,
        needles=scene.needles,
        fields=scene.fields,
    )


def _snapshot(body: SoftBody, state: BodyState, frame: int) -> Snapshot:
    nodes = body.solid.nodes
    return Snapshot(
        body.in_solid_order(state.x, nodes),
        body.in_solid_order(state.v, 0.0),
        stress_in(body, state.x, frame),
        download(carry(body.visible.nodes, body.visible.weights, state.x)),
    )
