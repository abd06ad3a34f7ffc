"""Cutting between steps: the bodies that are simulated are the pieces of the scene's bodies."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..arrays import Floats
from ..contact.detection.touches import Touches
from ..contact.resolve import Interval, Loads
from ..contact.world import World
from ..cutting.cutter import Cutter
from ..cutting.easing import Sweep, separable, untangled
from ..cutting.jolts import Jolted, Jolts
from ..cutting.knives import sharpened
from ..cutting.whole import Part, Whole
from ..device.memory import download
from ..fem.body import SoftBody
from ..fem.rigid import RigidFrame
from ..scene.model import Scene
from .state import BodyState, Snapshot
from .step import State
from .stepper import Stepper


class Cuts:
    def __init__(self, scene: Scene, stepper: Stepper) -> None:
        self._scene, self._stepper = scene, stepper
        self._cutter = Cutter(scene, stepper.system.bodies)
        self._changed: set[Whole] = set()  # in this frame
        self._retired: Counter[str] = Counter()  # the solver's counts for bodies that are no more
        self._jolts: Jolts | None = None
        self._taken = True  # the last step that was tried
        self._watch_contacts()

    def begin_frame(self) -> None:
        self._changed.clear()
        for whole in self._cutter.wholes:
            whole.fade()

    def try_step(self) -> bool:
        """As the stepper's."""
        if self._jolts:
            self._jolts.begin_try(is_new_step=self._taken)
        try:
            self._taken = self._stepper.try_step()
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
            self._cut(due, frame)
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
        topology = whole.topology(parts) if whole in self._changed else None
        return Snapshot(nodes, velocities, stress, vertices, topology)

    def _cut(self, due: Sequence[bool], frame: int) -> None:
        cutter, stepper = self._cutter, self._stepper
        rows: list[tuple[Whole, Part, BodyState]] = []
        for whole, part, state, is_due in zip(
            cutter.owners, cutter.parts, stepper.state.bodies, due, strict=True
        ):
            # Contacts are numbered afresh, so their forces are found again from nothing.
            if not is_due:
                rows.append((whole, part, replace(state, contact=np.zeros_like(state.x))))
                continue
            state = state.downloaded()
            fields = np.hstack([state.x, state.v, state.moved, state.gained, state.deviation])
            children = whole.cut(part, fields, frame)
            bodies = [child.body for child, _ in children]
            states = [_state_of(values, state.h) for _, values in children]
            states = _with_momentum_of(part.body, state, bodies, states)
            rows += [(whole, child, s) for (child, _), s in zip(children, states, strict=True)]
            factor = part.body.factor
            self._retired.update(
                pcg_iterations=factor.iterations, factorisations=factor.factorisations
            )
            self._changed.add(whole)
        cutter.owners, cutter.parts, states = map(list, zip(*rows, strict=True))
        bodies = [part.body for part in cutter.parts]
        touches = stepper.system.world or len(bodies) > 1
        world = World(bodies, self._scene.colliders) if touches else None
        stepper.system = replace(stepper.system, bodies=bodies, world=world)
        stepper.state = State(stepper.state.frame, states, Loads())
        # An uncut body is no one's kin, not even its own.
        families = [cutter.wholes.index(whole) if whole.cuts else -1 for whole in cutter.owners]
        sizes = [whole.uncut.size for whole in cutter.owners]
        self._jolts = Jolts(families, sizes, [len(body.skin.vertices) for body in bodies])
        self._watch_contacts()

    def _watch_contacts(self) -> None:
        if self._stepper.system.world:
            self._stepper.system.world.watcher = self._watch

    def _watch(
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
            touches = untangled(sweep, separable(sweep.world, touches), cutter.owners)
            touches = self._jolts.screen(touches)
        return sharpened(sweep, touches, cutter.knives, cutter.parts) if cutter.knives else touches


def _state_of(fields: Floats, h: float) -> BodyState:
    x, v, moved, gained, deviation = map(np.ascontiguousarray, np.hsplit(fields, 5))
    return BodyState(x, v, h, moved, gained, deviation, np.zeros_like(x))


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
    changes = np.split(rigid.field(*lacking), np.cumsum([len(state.x) for state in states])[:-1])
    return [
        replace(state, v=state.v + change, moved=state.moved + state.h * change)
        for state, change in zip(states, changes, strict=True)
    ]
