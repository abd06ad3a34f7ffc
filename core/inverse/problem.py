"""The cost of a point in the parameters' space: by an ordinary bake, or with its gradient."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import astuple, replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..bodies.body import SoftBody
from ..errors import BakeError, Cancelled
from ..meshing.solid import Solid
from ..model.model import Model
from ..stepping.initial import initial_state
from ..stepping.simulation import Simulation
from .adjoint import Adjoint, Twin, carried
from .costs import Match, Target
from .observations import Cloud
from .parameters import ELASTIC, PLANE, Space
from .tape import Record, Recorder, Restart, use_exact_factor

NUDGE = 1e-6  # of a coordinate, for a twin
SETTLING_NUDGE = 1e-2  # settling stops short of equilibrium, which a smaller one would measure
TAPE_BYTES = 256 << 20


class Problem:
    """A window is the first so many observed frames, and is given by the loss's scale in each."""

    def __init__(
        self,
        space: Space,
        solid: Solid,
        clouds: dict[int, Cloud],
        cancelled: Callable[[], bool] = lambda: False,
    ) -> None:
        self.space, self._solid, self.cancelled = space, solid, cancelled
        self.self_collision, self.tape_bytes = False, TAPE_BYTES
        (body,) = self._model(space.start).bodies
        self.target = Target(clouds, body)
        # The adjoint does not follow these, so such a scene is fitted by ordinary bakes alone.
        scaled = body.spec.stiffness_scale != 1.0
        self.has_gradient = not (space.scene.fields or body.springs or scaled)

    def simulation(self, point: Floats) -> Simulation:
        scene = self.space.scene_at(point)
        body = replace(scene.bodies[0], self_collision=self.self_collision)
        simulation = Simulation(replace(scene, bodies=(body,)), [self._solid])
        if scene.solver.settle:
            use_exact_factor(simulation.model.bodies[0])
            simulation.settle(self.cancelled)
        return simulation

    def gradient(self, point: Floats, scales: Floats) -> tuple[float, Floats]:
        """The mean cost of a point, and its slopes. Raises BakeError.

        Only the last stretch of frames stays on tape. Each earlier one is run again from its
        checkpoint when the adjoint gets there.
        """
        simulation, target = self.simulation(point), self.target
        start, recorder = simulation.state, Recorder(simulation.stepper)
        first, last = simulation.frame, target.frames[len(scales) - 1]
        checkpoints, tape = self._record(recorder, first, last)
        twins = self._twins(point)
        adjoint = Adjoint(
            simulation.model, simulation.stepper.method.integrator, list(twins.values())
        )
        seen, cost = {frame: index for index, frame in enumerate(target.frames)}, 0.0
        for frame in range(last, first - 1, -1):
            if frame > first and not tape:
                begin, checkpoint = checkpoints.pop()
                recorder.restore(checkpoint)
                tape = [recorder.advance() for _ in range(begin, frame)]
            records = tape.pop() if tape else []
            if frame in seen:
                x, scale = records[-1].newton.x if records else start.x, scales[seen[frame]]
                match = target.match(seen[frame], target.vertices(x))
                cost += match.cost(scale)
                adjoint.state[0] += target.slope(match, scale)
            self._stop_if_cancelled()
            while records:
                adjoint.retreat(records.pop())
        slopes = self._slopes(point, simulation.model.bodies[0], adjoint, twins)
        return cost / target.count(len(scales)), slopes / target.count(len(scales))

    def _record(
        self, recorder: Recorder, first: int, last: int
    ) -> tuple[list[tuple[int, Restart]], list[list[Record]]]:
        """The frames and checkpoints that the dropped stretches start from, and the last one."""
        checkpoints, tape = [(first, recorder.checkpoint())], list[list[Record]]()
        held: dict[int, int] = {}
        for frame in range(first, last):
            self._stop_if_cancelled()
            if sum(held.values()) > self.tape_bytes:
                checkpoints.append((frame, recorder.checkpoint()))
                tape, held = [], {}
            tape.append(recorder.advance())
            for done in (done for record in tape[-1] for done in record.newton.tape):
                held |= done.sizes()
        return checkpoints[:-1], tape

    def _twins(self, point: Floats) -> dict[int, Twin]:
        """For each coordinate that the equations of a step depend on."""
        twins, (own,) = {}, self.space.scene_at(point).bodies
        for k, each in enumerate(self.space.of_coordinate):
            if each.field in (*PLANE, "velocity"):
                continue
            model = self._model(_nudged(point, k, NUDGE))
            uniform, material = (
                len(each.owners) == len(own.materials),
                model.scene.bodies[0].material,
            )
            # The usual parameters need no assembly of their own.
            if uniform and each.field == "young":
                twins[k] = Twin(model, math.expm1(NUDGE))
            elif (
                uniform
                and each.field == "damping_stiffness"
                and model.bodies[0].elements.has_damping_gradient
            ):
                twins[k] = Twin(
                    model, 0.0, material.damping_stiffness - own.material.damping_stiffness
                )
            else:
                twins[k] = Twin(model, None if each.field in ELASTIC else 0.0)
        return twins

    def _slopes(
        self, point: Floats, body: SoftBody, adjoint: Adjoint, twins: dict[int, Twin]
    ) -> Floats:
        """What comes through the steps, the planes and the initial state."""
        scene, changes = self.space.scene_at(point), np.zeros(len(point))
        changes[list(twins)] = adjoint.changes
        start = carried(initial_state(Model(scene, [body])))
        for k, parameter in enumerate(self.space.of_coordinate):
            other = self.space.scene_at(_nudged(point, k, NUDGE))
            if parameter.field in PLANE:
                number, row = parameter.owners[0], PLANE.index(parameter.field)
                after, before = (astuple(s.colliders[number].shape)[row] for s in (other, scene))
                changes[k] += adjoint.planes[number, row] @ np.subtract(after, before)
            if scene.solver.settle:
                change = self._settling_change(point, k)
            else:
                twin = (
                    twins[k].model
                    if k in twins
                    else Model(other, [_with_spec(body, other.bodies[0])])
                )
                change = carried(initial_state(twin)) - start
            changes[k] += np.vdot(adjoint.state, change)
        return changes / NUDGE

    def _settling_change(self, point: Floats, k: int) -> Floats:
        low, high = max(point[k] - SETTLING_NUDGE, self.space.low[k]), point[k] + SETTLING_NUDGE
        runs = (self.simulation(_nudged(point, k, end - point[k])) for end in (high, low))
        after, before = (carried(run.state) for run in runs)
        return (after - before) * (NUDGE / (high - low))

    def _model(self, point: Floats) -> Model:
        scene = self.space.scene_at(point)
        return Model(scene, [SoftBody(scene.bodies[0], self._solid)])

    def _stop_if_cancelled(self) -> None:
        if self.cancelled():
            raise Cancelled


class Trial:
    """An ordinary bake at one point, which is taken only as far as it is asked about."""

    def __init__(self, problem: Problem, point: Floats) -> None:
        self.point, self._problem, self._touched_itself = point, problem, False
        self._simulation: Simulation | None = problem.simulation(point)
        self._vertices, self._matches = list[Floats](), list[Match]()

    def vertices(self, index: int) -> Floats:
        """In an observed frame. Raises BakeError."""
        target, simulation = self._problem.target, self._simulation
        while len(self._vertices) <= index:
            assert simulation is not None
            while simulation.frame < target.frames[len(self._vertices)]:
                simulation.advance(self._problem.cancelled)
                self._touched_itself |= bool(
                    (simulation.state.multipliers.contacts.surfaces[:, 1] == 0).any()
                )
            self._vertices.append(target.vertices(simulation.state.x))
        if len(self._vertices) == len(target.frames):
            self._simulation = None
        return self._vertices[index]

    def touches_itself(self) -> bool:
        """At any time, or before its bake breaks down."""
        with suppress(BakeError):
            self.vertices(len(self._problem.target.frames) - 1)
        return self._touched_itself

    def match(self, index: int) -> Match:
        for k in range(len(self._matches), index + 1):
            self._matches.append(self._problem.target.match(k, self.vertices(k)))
        return self._matches[index]

    def cost(self, scales: Sequence[float] | Floats, limit: float = math.inf) -> float:
        """The mean cost of a point, or infinity as soon as it is sure to exceed `limit`."""
        total, count = 0.0, self._problem.target.count(len(scales))
        try:
            for index, scale in enumerate(scales):
                total += self.match(index).cost(scale) / count
                if not total <= limit:
                    return math.inf
        except BakeError:
            return math.inf
        return total


def _nudged(point: Floats, k: int, by: float) -> Floats:
    return point + by * np.eye(len(point))[k]


def _with_spec(body: SoftBody, spec: Any) -> SoftBody:
    other = copy(body)
    other.spec = spec
    return other
