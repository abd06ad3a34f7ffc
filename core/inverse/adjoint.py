"""One recorded step, backwards (Weiss, sections 5.2 and 5.5).

Each Newton pass solved A(a) (x - a) = r(a) + reactions about its linearisation point a. Its adjoint
is one solve with the same matrix and factor. A parameter's share is the work of that solution
against the change in the equations of a twin: the same model with the parameter nudged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..bodies.body import SoftBody
from ..bodies.work import Fields
from ..energies.potential import Potential
from ..model.model import Model
from ..model.state import State
from ..stepping.integrators import Integrator, Weights
from .spinning import balancing_velocity, through_balance, through_rotation
from .tape import Pass, Record, TapedNewton
from .touching import Touching

CARRIED = ("x", "v", "moved", "gained", "acceleration", "deviation")  # from step to step


class Twin(NamedTuple):
    model: Model
    gain: float | None  # the share by which all its internal forces are larger, if there is one
    damping: float = 0.0  # s, by which all its cells are more damped besides


@dataclass(eq=False)
class _Sums:
    """The cost's gradients along what the passes of a step share."""

    forces: Any = 0.0  # the external ones
    x0: Any = 0.0
    start: Any = 0.0
    point: Any = 0.0  # of the pass in hand


class Adjoint:
    """The cost's gradients along the state, as it is taken back through the steps."""

    def __init__(self, model: Model, integrator: Integrator, twins: Sequence[Twin]) -> None:
        self._model, self._integrator, self._twins = model, integrator, twins
        (self._body,) = model.bodies
        self.state = np.zeros((len(CARRIED), *model.rest.shape))
        self.changes = np.zeros(len(twins))  # of the cost, from the model to each twin
        self._plane_count = len(model.scene.colliders)
        self.planes = np.zeros((self._plane_count, 2, 3))  # along each one's point and normal

    def retreat(self, record: Record) -> None:
        newton, step = record.newton, record.newton.step
        h, tau = step.interval.seconds, step.formula.tau[0]
        self.state[:, self._body.free :] = 0.0
        x, v, moved, gained, acceleration, deviation = self.state
        if record.is_first_order:
            shares = self._model.masses[:, None] / self._model.masses.sum()
            is_held = self._body.is_pinned or newton.tape[-1].touch is not None
            mean = (not is_held) * shares * (v / 2 + gained).sum(axis=0)
            moved, v, gained, deviation = moved + v / h, 0.0 * v, mean, 0.0 * v
        v, sums = v + gained + acceleration / tau, _Sums(start=-moved)
        twins = [
            Potential(replace(step, model=t.model), newton.potential.poses) for t in self._twins
        ]
        if step.is_floating[0]:
            own = balancing_velocity(newton.potential, newton)
            self.changes += [np.vdot(v, balancing_velocity(twin, newton) - own) for twin in twins]
            sums.forces, sums.point = through_balance(newton, v)
            v = v - tau * self._inertia(newton) * sums.forces
        sums.x0, x, reactions = -v / tau, x + moved + deviation + v / tau, sums.forces
        for done in reversed(newton.tape):
            point = self._through_pass(newton, done, x, reactions, sums, twins)
            x, sums.point, reactions = done.length * point, (1.0 - done.length) * point, 0.0

        predictor = point * self._integrator.looks_ahead
        v0 = (self._model.masses[:, None] * sums.forces - acceleration) / tau
        past = self._through_formula(newton, np.array([sums.x0, v0, predictor - deviation]))
        self.state = np.array([*past, newton.guess.is_bent[0] * predictor])
        self.state[0] += sums.start + point - predictor
        self.state[1] -= gained

    def _through_pass(
        self,
        newton: TapedNewton,
        done: Pass,
        x: Floats,
        reactions: Any,
        sums: _Sums,
        twins: Sequence[Potential],
    ) -> Floats:
        """From the gradients along a pass's positions and reactions, that along its point."""
        body, formula, move = self._body, newton.step.formula, done.x - done.point
        test, nothing = self._solve(newton, done, x, reactions, sums), np.zeros_like(x)
        balance = done.forces - done.matrix.multiply(move)
        external = newton.potential.nodal.added_to(nothing, done.x, formula.x0)
        for number, (twin, other) in enumerate(zip(self._twins, twins, strict=True)):
            if twin.gain is None:
                _aim(own := twin.model.bodies[0], newton, done)
                forces = other.linearise(done.point, np.ones(1, np.bool_))
                change = forces - own.matrix.multiply(move) - balance
            else:
                change = other.nodal.added_to(-external, done.x, formula.x0)
                change += twin.gain * (balance - external)
            self.changes[number] += np.vdot(test, change)
        # At the size of a velocity, the test's damping is not lost beside the elastic stress.
        frequency = float(1.0 / formula.tau[0])
        size = float(np.abs(test).max()) / frequency / body.size or 1.0
        fields = Fields(done.point, (done.point - formula.x0) * frequency, test / size, move)
        _aim(body, newton, done)
        found = body.elements.work_gradients(done.matrix, fields, frequency)
        self.changes += [size * found.damping * twin.damping for twin in self._twins]
        sums.forces = sums.forces + test
        sums.x0 = sums.x0 + self._inertia(newton) * test - (size * frequency) * found.velocity
        sums.start = sums.start + size * found.start
        point = sums.point + size * found.point
        point[body.free :] = 0.0
        return point

    def _solve(
        self, newton: TapedNewton, done: Pass, x: Floats, reactions: Any, sums: _Sums
    ) -> Floats:
        if done.touch is None:
            test = np.zeros_like(x)
            done.solve(test, x.copy(), 0.0)
            return test
        assert self._model.world is not None
        touching = Touching(self._model.world, done, newton.step.state.x, newton.step.interval.end)
        test = touching.solve(x, touching.jacobian @ (reactions + np.zeros_like(x)))
        sums.start = sums.start + touching.along_start()
        self.planes += touching.along_planes(self._plane_count)
        return test

    def _through_formula(self, newton: TapedNewton, gradients: Floats) -> Floats:
        """From those along x₀, v₀ and the predictor, those along the step's first state."""
        step, (x0, v0, predictor) = newton.step, gradients
        table = self._integrator.table(step.state, h := step.interval.seconds)
        weights = Weights(*table[0])
        x, v = x0 + predictor, weights.v * x0 + v0 + h * predictor
        if self._integrator.turning(self._model, step.is_floating)[0]:
            arms, speeds = through_rotation(step, table[0], gradients)
            x, v = x + arms, v + speeds
            for number, twin in enumerate(self._twins):
                if not np.array_equal(twin.model.masses, self._model.masses):
                    other = self._integrator.predict(twin.model, replace(step.state), step.interval)
                    after, before = (
                        (f.x0, f.v0, f.predictor) for f in (other.formula, step.formula)
                    )
                    self.changes[number] += np.vdot(gradients, np.subtract(after, before))
        return np.array([x, v, weights.moved * x0, weights.gained * v0, weights.acceleration * v0])

    @staticmethod
    def _inertia(newton: TapedNewton) -> Floats:
        return np.asarray(newton.potential.nodal.stiffness)[:, None]


def carried(state: State) -> Floats:
    """The arrays that `Adjoint.state` has the gradients along."""
    return np.array([getattr(state, name) for name in CARRIED])


def _aim(body: SoftBody, newton: TapedNewton, done: Pass) -> None:
    """Put the pins as they were for this pass."""
    if body.is_pinned:
        body.aim(newton.step.state.x, *newton.step.interval, is_first=done is newton.tape[0])
