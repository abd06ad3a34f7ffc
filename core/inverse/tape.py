"""The bake's own steps, solved more tightly and recorded for the adjoint.

A bake stops its linear solves at 2%, and lets an old factor stand in for the matrix in contact.
What is left of either error has no derivative worth the name, so here the same iterations go on
until it is gone. Everything else is the bake's: the passes, the step lengths and the retries.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..contact.detection.model import Contacts
from ..contact.resolve import ContactStep, Interval, Mover
from ..dynamics.integrators import Integrator
from ..dynamics.newton import BodyStep
from ..dynamics.pace import Pace
from ..dynamics.state import BodyState
from ..dynamics.step import State
from ..dynamics.stepper import Stepper
from ..fem.body import SoftBody
from ..linalg import pcg
from ..linalg.preconditioner import StaleFactor

TOLERANCE = 1e-5  # of the last update in PCG
MOST_ITERATIONS = 200
ROUNDS = 8  # of free motion and contact in turn, about one linearisation
AGREED = 1e-3  # of the first round's contact forces: a round that changes them less is the last


class Touch(NamedTuple):
    """The contacts that carry force."""

    contacts: Contacts
    forces: Floats  # (c, 3) N
    slips: Floats  # (c, 3) m over the step


@dataclass(eq=False)
class Pass:
    """One linearisation, and where it led."""

    anchor: Floats
    length: float  # how far from the last anchor to the last result this anchor lies
    factor: StaleFactor  # as it was then
    x: Floats
    touch: Touch | None = None


class TapedStep(BodyStep):
    def __init__(
        self, body: SoftBody, state: BodyState, integrator: Integrator, interval: Interval
    ) -> None:
        super().__init__(body, state, integrator, interval)
        self.interval, self.passes = interval, list[Pass]()

    def move_freely(self) -> None:
        super().move_freely()
        length = 1.0
        if self.passes and self._anchor is not self.passes[-1].x:
            last = self.passes[-1]
            way, gone = (x[: self.body.free] for x in (last.x, self._anchor))
            way, gone = (x - last.anchor[: self.body.free] for x in (way, gone))
            length = float(np.vdot(way, gone) / (np.vdot(way, way) or 1.0))
        self.passes.append(Pass(self._anchor, length, self.body.factor, self.x))
        self.tighten()

    def tighten(self, refactorise: bool = False) -> None:
        """Go on with the linear solve of this pass, under the present contact forces."""
        assert self._forces is not None
        body, factor = self.body, self.body.factor
        move, forces = self.x - self._anchor, self._forces + self.contact
        if refactorise:
            factor._inverse = None
            factor.solve(body.matrix, factor.rotations, forces, move, self._scale)
        residual = forces - body.matrix.multiply(move)
        residual[body.free :] = 0.0
        departure = self.x - self._coasting
        scale = self._scale + float(np.vdot(departure, self._inertia * departure))
        solve(body, factor, move, residual, scale)
        self.x = self.passes[-1].x = self._anchor + move
        self.passes[-1].factor = copy(factor)

    def feel(self, contact: Floats) -> None:
        super().feel(contact)
        self.passes[-1].x = self.x

    def finish(self) -> BodyState:
        self.end = super().finish()
        return self.end


class TapedContact(ContactStep):
    def meet(self, movers: Sequence[Mover]) -> None:
        (mover,) = movers
        assert isinstance(mover, TapedStep)
        for done in range(ROUNDS):
            before = mover.contact
            super().meet(movers)
            change, forces = (np.linalg.norm(f) for f in (mover.contact - before, mover.contact))
            if change <= AGREED * forces or done == ROUNDS - 1:
                break
            mover.tighten(refactorise=done == ROUNDS // 2)

    def _correct(self, movers: Sequence[Any], contacts: Contacts, gaps: Floats) -> None:
        super()._correct(movers, contacts, gaps)
        loaded = contacts.take(np.isin(contacts.keys, self.loads.keys))
        touch = Touch(loaded, self.loads.forces, self._slips(loaded))
        movers[0].passes[-1].touch = touch if len(loaded) else None


def solve(body: SoftBody, factor: StaleFactor, x: Floats, residual: Floats, scale: float) -> None:
    """Improve `x` and its `residual` for the body's matrix."""
    limits: dict[str, Any] = {"tolerance": TOLERANCE, "scale": scale, "limit": MOST_ITERATIONS}
    pcg.improve(x, residual, body.matrix.multiply, factor.apply, **limits)


class Record(NamedTuple):
    """A step that held."""

    step: TapedStep
    before: float  # s, the length of the step before it
    forgot: bool  # its past was dropped afterwards, against a false bounce


class Checkpoint(NamedTuple):
    state: State
    pace: Pace


class Recorder:
    """Takes a lone body from frame to frame."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._last = stepper, list[TapedStep]()
        stepper.system = replace(stepper.system, body_step=self._begin, contact_step=TapedContact)

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._stepper.state, copy(self._stepper.pace))

    def restore(self, checkpoint: Checkpoint) -> None:
        self._stepper.state, self._stepper.pace = checkpoint.state, copy(checkpoint.pace)
        self._stepper.system.bodies[0].factor.begin_step(None)  # its factor is of another time

    def advance(self) -> list[Record]:
        stepper, records = self._stepper, []
        frames = stepper.pace.frames
        while stepper.pace.frames == frames:
            before = stepper.state.bodies[0].h
            if stepper.try_step():
                (step,) = self._last
                forgot = stepper.state.bodies[0].gained is not step.end.gained
                records.append(Record(step, before, forgot))
        return records

    def _begin(self, *arguments: Any) -> TapedStep:
        self._last[:] = [TapedStep(*arguments)]
        return self._last[0]
