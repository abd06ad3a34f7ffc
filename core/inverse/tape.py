"""The bake's own steps, solved more tightly and recorded for the adjoint.

A bake stops its linear solves at 2%, and lets an old factor stand in for the matrix in contact.
What is left of either error has no derivative worth the name, so here the same iterations go on
until it is gone. Everything else is the bake's: the passes, the step lengths and the retries.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats
from ..bodies.body import SoftBody
from ..collision.contacts import Contacts
from ..constraints.contact import Contact
from ..constraints.solver import ConstraintSolver
from ..linalg import pcg
from ..linalg.matrix import BlockMatrix
from ..linalg.preconditioner import StaleFactor
from ..model.state import State
from ..stepping.controller import Clock
from ..stepping.newton import Newton
from ..stepping.stepper import Stepper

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

    point: Floats
    length: float  # how far from the last point to the last result this point lies
    forces: Floats  # N at the point, but for contact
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


class TapedNewton(Newton):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        (self.body,), self.tape = self.model.bodies, list[Pass]()

    def linearise(self) -> None:
        matrix = self.body.matrix
        fresh = {name: np.empty_like(getattr(matrix, name)) for name in _OVERWRITTEN}
        self.body.matrix = replace(matrix, **fresh)  # the last pass keeps its own
        super().linearise()

    def solve(self) -> None:
        super().solve()
        body, length = self.body, float(self.lengths[0])
        self.tape.append(Pass(self.point, length, self.forces, body.matrix, body.factor, self.x))
        self.tighten()

    def tighten(self, refactorise: bool = False) -> None:
        """Go on with the linear solve of this pass, under the present reactions."""
        body, factor, done, scale = self.body, self.body.factor, self.tape[-1], self.scales[0]
        move, forces = self.x - self.point, done.forces + self.reactions
        if refactorise:
            factor.forget()
            factor.solve(body.matrix, factor.rotations, forces, move, scale)
        residual = forces - body.matrix.multiply(move)
        residual[body.free :] = 0.0
        scale += np.vdot(body.matrix.inertia, ((self.x - self.predictor) ** 2).sum(axis=1))
        done.factor = copy(factor)
        done.solve(move, residual, float(scale))
        self.x = done.x = self.point + move

    def react(self, reactions: Floats, chosen: Bools) -> None:
        super().react(reactions, chosen)
        self.tape[-1].x = self.x


class TapedConstraints(ConstraintSolver):
    def project(self, iterate: Any) -> None:
        for done in range(ROUNDS):
            before = iterate.reactions
            super().project(iterate)
            change, forces = map(np.linalg.norm, (iterate.reactions - before, iterate.reactions))
            if change <= AGREED * forces or done == ROUNDS - 1:
                break
            iterate.tighten(refactorise=done == ROUNDS // 2)

    def correct(self, iterate: Any, moved: Bools) -> None:
        super().correct(iterate, moved)
        (contact,) = self.constraints
        assert isinstance(contact, Contact)
        contact.follow(iterate.x)
        loaded = contact.loaded
        touch = Touch(loaded, contact.carried.forces, contact.slips(loaded)) if loaded else None
        iterate.tape[-1].touch = touch


class Record(NamedTuple):
    """A step that held."""

    newton: TapedNewton
    is_first_order: bool  # it was not extrapolated from


class Restart(NamedTuple):
    state: State
    clock: Clock


def use_exact_factor(body: SoftBody) -> None:
    """However large it is. Rounding or two levels would be noise in a derivative."""
    body.factor = StaleFactor(body.factor.tree, len(body.matrix.graph.low), exact=True)


class Recorder:
    """Takes a lone body from frame to frame."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper = stepper
        use_exact_factor(stepper.model.bodies[0])
        stepper.method = replace(stepper.method, newton=TapedNewton, constraints=TapedConstraints)

    def checkpoint(self) -> Restart:
        return Restart(self._stepper.state, self._stepper.controller.clock)

    def restore(self, checkpoint: Restart) -> None:
        self._stepper.state, self._stepper.controller.clock = checkpoint
        self._stepper.model.bodies[0].factor.forget()  # it is of another time

    def advance(self) -> list[Record]:
        stepper, records = self._stepper, []
        frames = stepper.controller.frames
        while stepper.controller.frames == frames:
            if outcome := stepper.try_step():
                assert isinstance(outcome.newton, TapedNewton)
                records.append(Record(outcome.newton, stepper.state.v is not outcome.state.v))
        return records
