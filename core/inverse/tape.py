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
from ..dynamics.newton import BodyStep
from ..dynamics.pace import Pace
from ..dynamics.state import BodyState
from ..dynamics.step import State
from ..dynamics.stepper import Stepper
from ..fem.body import SoftBody
from ..linalg import pcg
from ..linalg.matrix import BlockMatrix
from ..linalg.preconditioner import StaleFactor

TOLERANCE = 5e-7  # for PCG: what is left is noise in the cost
MOST_ITERATIONS = 200
ROUNDS = 8  # of free motion and contact in turn, about one linearisation
AGREED = 1e-4  # of the contact forces: a round that changes them less is the last
_OVERWRITTEN = ("blocks", "volume_gradients")  # the arrays of a matrix that assembly reuses
_NODE_ARRAYS = 24  # about how many of (n, 3) a pass and its step hold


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
    forces: Floats  # N at the anchor, but for contact
    matrix: BlockMatrix
    factor: StaleFactor  # as it was then
    x: Floats
    touch: Touch | None = None

    def solve(self, x: Floats, residual: Floats, scale: float) -> None:
        """Improve `x` and its `residual`."""
        limits: dict[str, Any] = {"tolerance": TOLERANCE, "scale": scale, "limit": MOST_ITERATIONS}
        pcg.improve(x, residual, self.matrix.multiply, self.factor.apply, **limits)

    def sizes(self) -> dict[int, int]:
        """Bytes by owner, since passes share their factors."""
        own = sum(getattr(self.matrix, name).nbytes for name in _OVERWRITTEN)
        factor = self.factor.inverse.factor
        return {id(self): own + _NODE_ARRAYS * self.x.nbytes, id(factor): factor.panels.nbytes}


class TapedStep(BodyStep):
    def __init__(self, body: SoftBody, *arguments: Any) -> None:
        body.matrix = copy(body.matrix)  # the last step keeps its own inertia
        super().__init__(body, *arguments)
        self._arguments, self.passes = arguments, list[Pass]()
        self.interval: Interval = arguments[2]

    def taken_by(self, body: SoftBody) -> BodyStep:
        """The equations of this step for a slightly different body, at this step's solution."""
        other = BodyStep(body, *self._arguments)
        other.x, other.contact, other._anchor = self.x, self.contact, self._anchor
        return other

    def move_freely(self) -> None:
        body, length, matrix = self.body, 1.0, self.body.matrix
        fresh = {name: np.empty_like(getattr(matrix, name)) for name in _OVERWRITTEN}
        body.matrix = replace(matrix, **fresh)  # the last pass keeps its own
        super().move_freely()
        if self.passes and self._anchor is not self.passes[-1].x:
            last = self.passes[-1]
            way, gone = ((x - last.anchor)[: body.free] for x in (last.x, self._anchor))
            length = float(np.vdot(way, gone) / (np.vdot(way, way) or 1.0))
        assert self._forces is not None
        done = Pass(self._anchor, length, self._forces, body.matrix, body.factor, self.x)
        self.passes.append(done)
        self.tighten()

    def tighten(self, refactorise: bool = False) -> None:
        """Go on with the linear solve of this pass, under the present contact forces."""
        body, factor, done = self.body, self.body.factor, self.passes[-1]
        move, forces = self.x - self._anchor, done.forces + self.contact
        if refactorise:
            factor._inverse = None
            factor.solve(body.matrix, factor.rotations, forces, move, self._scale)
        residual = forces - body.matrix.multiply(move)
        residual[body.free :] = 0.0
        departure = self.x - self._coasting
        scale = self._scale + float(np.vdot(departure, self._inertia * departure))
        done.factor = copy(factor)
        done.solve(move, residual, scale)
        self.x = done.x = self._anchor + move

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


class Record(NamedTuple):
    """A step that held."""

    step: TapedStep
    before: float  # s, the length of the step before it
    forgot: bool  # its past was dropped afterwards, against a false bounce


class Checkpoint(NamedTuple):
    state: State
    pace: Pace


def use_exact_factor(body: SoftBody) -> None:
    """However large it is. Rounding or two levels would be noise in a derivative."""
    body.factor = StaleFactor(body.factor.tree, len(body.matrix.graph.low), exact=True)


class Recorder:
    """Takes a lone body from frame to frame."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._last = stepper, list[TapedStep]()
        use_exact_factor(stepper.system.bodies[0])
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
