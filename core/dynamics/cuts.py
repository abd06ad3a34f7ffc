"""Cutting between steps: the bodies that are simulated are the pieces of the scene's bodies."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..contact.detection.touches import Touches
from ..contact.loads import Loads
from ..contact.resolve import Interval
from ..contact.world import World
from ..cutting.cutter import Cutter
from ..cutting.easing import Sweep, among_kin, between_uncut, born_apart, separable, untangled
from ..cutting.factors import CutFactor
from ..cutting.jolts import Jolted, Jolts
from ..cutting.knives import sharpened
from ..cutting.loads import carried, shared_out
from ..cutting.whole import Part, Whole
from ..device.memory import download
from ..device.team import current
from ..fem.body import SoftBody
from ..fem.rigid import RigidFrame
from ..scene.model import Scene
from .newton import BodyStep
from .state import BodyState, Snapshot
from .step import Outcome, State
from .stepper import Stepper

_Ahead = tuple[CutFactor, Future[Any]]


class Cuts:
    def __init__(self, scene: Scene, stepper: Stepper) -> None:
        self._scene, self._stepper = scene, stepper
        self._cutter = Cutter(scene, stepper.system.bodies)
        self._retired: Counter[str] = Counter()  # the solver's counts for bodies that are no more
        self._jolts: Jolts | None = None
        self._levers = np.empty(0)  # of all parts
        self._taken = True  # the last step that was tried
        self._watch_contacts()

    def begin_frame(self) -> None:
        for whole in self._cutter.wholes:
            whole.begin_frame()

    def try_step(self) -> bool:
        """As the stepper's."""
        if self._jolts:
            self._jolts.begin_try(is_new_step=self._taken)
        try:
            self._taken = self._stepper.try_step(self._excused if self._jolts else None)
        except Jolted:
            self._taken = False
        return self._taken

    def after_step(self, before: State, frame: int) -> None:
        """Follow the step that began at `before`, on the way to `frame`, and cut what is due."""
        cutter, state = self._cutter, self._stepper.state
        positions = [[download(body.x) for body in s.bodies] for s in (before, state)]
        cutter.follow(before.frame, state.frame, *positions)
        cutter.strain(positions[1])
        ends = state.frame >= frame
        due = [cutter.commit(index, frame, ends) for index in range(len(cutter.parts))]
        if any(due):
            self._cut(due)
        if ends:
            cutter.settle()

    def steady(self, visibles: Sequence[Floats]) -> None:
        """Take out of each piece's visible vertices the jumps that cuts would make."""
        for vertices, part, whole in zip(
            visibles, self._cutter.parts, self._cutter.owners, strict=True
        ):
            if whole.cuts:
                vertices += whole.lags(part)

    def joined(self, shots: Sequence[Snapshot]) -> list[Snapshot]:
        """From a snapshot of each piece to one of each of the scene's bodies."""
        cutter, result = self._cutter, []
        for whole in cutter.wholes:
            rows = [row for row, owner in enumerate(cutter.owners) if owner is whole]
            parts, own = [cutter.parts[row] for row in rows], [shots[row] for row in rows]
            result.append(self._join(whole, parts, own) if whole.cuts else own[0])
        return result

    def added_to(self, summary: dict[str, Any]) -> dict[str, Any]:
        cutter = self._cutter
        return {
            **summary,
            **{name: summary[name] + count for name, count in self._retired.items()},
            "cuts": sum(whole.cuts for whole in cutter.wholes),
            "pieces": len(cutter.parts),
            "warnings": summary["warnings"] + cutter.warnings(self._stepper.state.frame),
        }

    def _join(self, whole: Whole, parts: Sequence[Part], shots: Sequence[Snapshot]) -> Snapshot:
        solid, vertices = whole.uncut.solid, whole.rest_vertices.copy()
        nodes, velocities = np.zeros((2, whole.node_count, 3))
        nodes[: len(solid.nodes)], stress = solid.nodes, np.empty(len(solid.cells))
        for part, shot in zip(parts, shots, strict=True):
            cells = part.piece.cells
            nodes[cells.numbers], velocities[cells.numbers] = shot.nodes, shot.velocities
            stress[cells.places], vertices[part.vertices] = shot.stress, shot.vertices
        topology = whole.topology(parts) if whole.changed else None
        return Snapshot(nodes, velocities, stress, vertices, topology)

    def _cut(self, due: Sequence[bool]) -> None:
        cutter, stepper = self._cutter, self._stepper
        ahead: list[_Ahead] = []
        rows: list[tuple[int, Whole, Part, BodyState]] = []
        for number, (whole, part, state) in enumerate(
            zip(cutter.owners, cutter.parts, stepper.state.bodies, strict=True)
        ):
            heirs = self._heirs(whole, part, state, ahead) if due[number] else [(part, state)]
            rows += [(number, whole, *heir) for heir in heirs]
        parents, cutter.owners, cutter.parts, states = map(list, zip(*rows, strict=True))
        bodies, before = [part.body for part in cutter.parts], stepper.system.world
        world = World(bodies, self._scene.colliders, before) if before or bodies[1:] else None
        loads = (
            carried(stepper.state.loads, before, world, parents) if before and world else Loads()
        )
        stepper.system = replace(stepper.system, bodies=bodies, world=world)
        stepper.state = State(stepper.state.frame, states, loads)
        self._levers = np.concatenate([part.levers for part in cutter.parts])
        # An uncut body is no one's kin, not even its own.
        families = [cutter.wholes.index(whole) if whole.cuts else -1 for whole in cutter.owners]
        sizes = [whole.uncut.size for whole in cutter.owners]
        self._jolts = Jolts(families, sizes, [len(body.skin.vertices) for body in bodies])
        self._watch_contacts()
        for factor, work in ahead:
            factor.catch_up(work.result())

    def _heirs(
        self, whole: Whole, part: Part, state: BodyState, ahead: list[_Ahead]
    ) -> list[tuple[Part, BodyState]]:
        """The parts that one is cut into, with their motion. Work on factors joins `ahead`."""
        state = state.downloaded()
        fields = np.hstack([state.x, state.v, state.moved, state.gained, state.deviation])
        severed, factor = whole.sever(part, fields), part.body.factor
        self._retired.update(pcg_iterations=factor.iterations, factorisations=factor.factorisations)
        heirs, bodies = severed.heirs, [heir.body for heir in severed.heirs]
        forces = shared_out(state.contact, [h.sources for h in heirs], [b.masses for b in bodies])
        states = [_state_of(h.fields, own, state.h) for h, own in zip(heirs, forces, strict=True)]
        states = _with_momentum_of(part.body, state, bodies, states)
        ahead += filter(None, map(self._work_ahead, bodies, states))
        return list(zip(whole.resurface(severed), states, strict=True))

    def _work_ahead(self, body: SoftBody, state: BodyState) -> _Ahead | None:
        """Update a factor for the next step on another thread, while this one cuts the surfaces."""
        if not (isinstance(factor := body.factor, CutFactor) and factor.works_ahead):
            return None
        frame, integrator = self._stepper.state.frame, self._stepper.system.integrator
        interval = Interval(frame, frame + state.h * self._scene.rate, state.h)
        step = BodyStep(body, state.uploaded(), integrator, interval, self._scene.fields)
        rotations = step.linearised()
        if not factor.works_ahead:  # that step is of another kind, so the factor is of no use
            return None
        return factor, current.team.in_background(factor.catching_up(body.matrix, rotations))

    def _excused(self, outcome: Outcome) -> Outcome:
        """The faces of a cut may be too snug for any step. They are eased apart, not retried."""
        world = self._stepper.system.world
        if world is None:
            return outcome
        snug = among_kin(world, outcome.violated)
        if snug.any():
            world.detector.suspect_overlap()
        overlaps = outcome.overlaps and between_uncut(world, outcome.overlaps)
        return replace(outcome, violated=outcome.violated[~snug], overlaps=overlaps)

    def _watch_contacts(self) -> None:
        if self._stepper.system.world:
            self._stepper.system.world.watcher = self

    def watch(
        self, start: Floats, end: Floats, interval: Interval
    ) -> Callable[[Touches], Touches] | None:
        world = self._stepper.system.world
        if world is None or not np.isfinite(end.sum()):
            return None
        sweep = Sweep(world, download(start), download(end), interval)
        if self._jolts:
            self._jolts.check(sweep)
        return partial(self._amend, sweep)

    def _amend(self, sweep: Sweep, touches: Touches) -> Touches:
        cutter = self._cutter
        if self._jolts:
            touches = untangled(sweep, born_apart(sweep, touches), cutter.owners)
            touches = separable(sweep.world, touches, self._levers)
            touches = self._jolts.screen(touches)
        return sharpened(sweep, touches, cutter.knives, cutter.parts) if cutter.knives else touches


def _state_of(fields: Floats, contact: Floats, h: float) -> BodyState:
    x, v, moved, gained, deviation = map(np.ascontiguousarray, np.hsplit(fields, 5))
    return BodyState(x, v, h, moved, gained, deviation, contact)


def _with_momentum_of(
    parent: SoftBody, before: BodyState, bodies: Sequence[SoftBody], states: list[BodyState]
) -> list[BodyState]:
    """Snapping shifts a little mass among the nodes. A rigid motion makes up what that changed."""
    if not parent.floating:
        return states
    x, v = (np.vstack([getattr(state, name) for state in states]) for name in "xv")
    masses = np.vstack([body.masses for body in bodies])
    rigid, momenta = RigidFrame.of(x, masses), parent.masses * before.v
    lacking = replace(rigid, points=np.vstack([before.x, x])).fit(np.vstack([momenta, -masses * v]))
    changes = np.split(
        rigid.field(*lacking), np.cumsum([len(state.x) for state in states], dtype=np.int64)[:-1]
    )
    return [
        replace(state, v=state.v + change, moved=state.moved + state.h * change)
        for state, change in zip(states, changes, strict=True)
    ]
