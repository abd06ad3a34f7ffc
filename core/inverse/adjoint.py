"""One recorded step, backwards (Weiss, sections 5.2 and 5.5).

Each Newton pass solved A(a) (x - a) = r(a) + contact forces about its anchor a. Its adjoint is one
solve with the same matrix and factor. A parameter's share is the work of that solution against the
change in the equations of a twin: the same body with the parameter nudged.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..dynamics.newton import BodyStep
from ..dynamics.state import BodyState
from ..dynamics.step import System
from ..fem.body import SoftBody
from ..fem.tets import Tets
from .spinning import through_repair, through_spin
from .tape import Pass, Record, TapedStep
from .tet_slopes import Fields, Slopes, tet_slopes
from .touching import Touching

CARRIED = ("x", "v", "moved", "gained", "acceleration")  # what a step reads of the one before


class Twin(NamedTuple):
    body: SoftBody
    gain: float | None  # the share by which all its internal forces are larger, if there is one
    damping: float = 0.0  # s, by which all its cells are more damped besides


@dataclass(eq=False)
class _Sums:
    """The cost's slopes along what the passes of a step share."""

    loads: Any = 0.0
    x0: Any = 0.0
    start: Any = 0.0
    anchor: Any = 0.0  # of the pass in hand


class Adjoint:
    """The cost's slopes along the state, as it is taken back through the steps."""

    def __init__(self, system: System, twins: Sequence[Twin]) -> None:
        self._system, self._twins, self._body = system, twins, system.bodies[0]
        self.state = np.zeros((len(CARRIED), *self._body.rest.shape))
        self._on_contact: Any = 0.0  # (3,) along the total contact force
        self.changes = np.zeros(len(twins))  # of the cost, from the body to each twin
        self._plane_count = len(system.world.names) - 1 if system.world else 0
        self.planes = np.zeros((self._plane_count, 2, 3))  # along each one's point and normal

    def retreat(self, record: Record) -> None:
        step, body, tau = record.step, self._body, record.step._formula.tau
        if record.forgot:
            self.state = _transposed(_probe(step.start.h).without_past(), self.state)
        self.state[:, body.free :] = 0.0
        x, v, moved, gained, acceleration = self.state
        acceleration = acceleration * ((step.end.acceleration is not None) / tau)
        v, sums, contact = v + gained + acceleration, _Sums(start=-moved), self._on_contact
        twins = [step.taken_by(twin.body) for twin in self._twins]
        if body.floating:
            self.changes += [np.vdot(v, twin.finish().v - step.end.v) for twin in twins]
            sums.loads, sums.anchor = through_repair(step, v)
            v, contact = v - tau * step._inertia * sums.loads, contact + sums.loads
        sums.x0, x = v * (-1.0 / tau), x + moved + v * (1.0 / tau)
        for done in reversed(step.passes):
            anchor = self._through_pass(step, done, x, contact, sums, twins)
            x, sums.anchor, contact = done.length * anchor, (1.0 - done.length) * anchor, 0.0

        start, velocity, self._on_contact = sums.start + anchor, -gained, 0.0
        if step._formula.ahead:
            velocity += step.start.h * anchor
            self.changes += [np.vdot(anchor, twin._coasting - step._coasting) for twin in twins]
            if body.floating and body.turns:
                arms, speeds, self._on_contact = through_spin(step, anchor, sums.loads)
                start, velocity = start + arms, velocity + speeds
        v0 = body.masses * sums.loads * (1.0 / tau) - acceleration
        self.state = self._through_formula(record, [start, velocity, sums.x0, v0])

    def _through_pass(
        self,
        step: TapedStep,
        done: Pass,
        x: Floats,
        contact: Any,
        sums: _Sums,
        twins: Sequence[BodyStep],
    ) -> Floats:
        """From the slopes along a pass's positions and contact forces, that along its anchor."""
        body, formula, move = self._body, step._formula, done.x - done.anchor
        test, shift = self._solve(step, done, x, contact, sums), done.x - formula.x0
        balance, external = done.forces - done.matrix.multiply(move), _external(step, shift)
        for number, (twin, other) in enumerate(zip(self._twins, twins, strict=True)):
            if twin.gain is None:
                _aim(twin.body, step, done)
                change = other._linearise(done.anchor) - twin.body.matrix.multiply(move) - balance
            else:
                change = _external(other, shift) - external + twin.gain * (balance - external)
            self.changes[number] += np.vdot(test, change)
        # At the size of a velocity, the test's damping is not lost beside the elastic stress.
        frequency = 1.0 / formula.tau
        size = float(np.abs(test).max()) * formula.tau / body.size or 1.0
        fields = Fields(done.anchor, (done.anchor - formula.x0) * frequency, test / size, move)
        _aim(body, step, done)
        slopes = _slopes(body, done, fields, frequency)
        self.changes += [size * slopes.damping * twin.damping for twin in self._twins]
        sums.loads = sums.loads + test
        sums.x0 = sums.x0 + step._inertia * test - (size * frequency) * slopes.velocity
        sums.start = sums.start + size * slopes.start
        anchor = sums.anchor + size * slopes.anchor
        anchor[body.free :] = 0.0
        return anchor

    def _solve(self, step: TapedStep, done: Pass, x: Floats, contact: Any, sums: _Sums) -> Floats:
        if done.touch is None:
            test = np.zeros_like(x)
            done.solve(test, x.copy(), 0.0)
            return test
        assert self._system.world is not None
        touching = Touching(self._system.world, done, step.start.x, step.interval.end)
        test = touching.solve(x, touching.jacobian @ (contact + np.zeros_like(x)))
        sums.start = sums.start + touching.along_start()
        self.planes += touching.along_planes(self._plane_count)
        return test

    def _through_formula(self, record: Record, slopes: list[Floats]) -> Floats:
        """From the slopes along x, v, x₀ and v₀, those along the state that the step was given."""
        start = record.step.start
        probe = _probe(record.before).resampled(start.h)
        if start.acceleration is None:
            probe = replace(probe, acceleration=None)
        formula = self._system.integrator(probe)
        return np.tensordot(np.array([probe.x, probe.v, formula.x0, formula.v0]).T, slopes, 1)


def carried(state: BodyState) -> Floats:
    """The arrays that `Adjoint.state` has the slopes along."""
    arrays = (getattr(state, name) for name in CARRIED)
    return np.array([0.0 * state.x if array is None else array for array in arrays])


def _probe(h: float) -> BodyState:
    """A state of unit vectors, which any linear function of states turns into its coefficients."""
    still, units = np.zeros(len(CARRIED)), dict(zip(CARRIED, np.eye(len(CARRIED)), strict=True))
    return BodyState(h=h, deviation=still, contact=still, **units)  # type: ignore[arg-type]


def _transposed(probed: BodyState, slopes: Floats) -> Floats:
    return np.tensordot(carried(probed).T, slopes, 1)


def _aim(body: SoftBody, step: TapedStep, done: Pass) -> None:
    """Put a grid's pins as they were for this pass."""
    if body._grid and not body.floating:
        body.aim(step.start.x, step.interval.start, step.interval.end, step.interval.seconds)
        if done is not step.passes[0]:
            body._grid._gaps._start = None


def _external(mover: BodyStep, shift: Floats) -> Floats:
    """The loads and inertial forces at x₀ + `shift`."""
    return mover._load - mover._inertia * shift


def _slopes(body: SoftBody, done: Pass, fields: Fields, frequency: float) -> Slopes:
    if isinstance(body.elements, Tets):
        return tet_slopes(body.elements, done.matrix, fields, frequency)
    from .grid_slopes import grid_slopes  # tetrahedra need none of it

    return grid_slopes(body.elements, fields, frequency)
