"""One body's equations of motion over one step, solved by Newton's method."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..contact.resolve import Interval
from ..device.vectors import ZERO, scale
from ..fem.body import SoftBody
from ..fem.rigid import RigidFrame
from ..scene.model import Field
from .guess import first_guess
from .integrators import Integrator
from .nodes import add_loads, closing, opening, rate
from .pulls import Pulls, posture_of, pulls_on
from .rolling import rolling_resistance
from .state import BodyState

RESOLUTION = 1e-7  # of a body's size: smaller errors in a step are not worth an iteration
BACKTRACKS = 6
CLOSE = 0.01  # of the whole step's departure from coasting, for the last pass of Newmark
SMOOTH = 0.05  # a step that strains or turns an edge by more, beyond coasting, would leave ringing


class BodyStep:
    """`x` is the present guess for the end of the step, and `contact` the forces that it feels."""

    def __init__(
        self,
        body: SoftBody,
        state: BodyState,
        integrator: Integrator,
        interval: Interval,
        fields: Sequence[Field] = (),
    ) -> None:
        tuning = body.tune(interval.end)
        self.body, self.start, self.contact = body, state, state.contact
        self._formula = formula = integrator(state)
        self._inertia, self._load, self._coasting = opening(body, state, formula)
        if body.floating and formula.ahead and body.turns:
            # Coasting in a straight line would stretch a spinning body, and stiffen its tangent.
            overall = state.overall(body)
            self._coasting += overall.rigid.bend(scale(state.h, overall.spin))
            if (resistance := rolling_resistance(body, overall, state.h)) is not None:
                self._load += resistance
        self._firmness: Floats | float = 0.0  # near 1 for nodes that soft pins all but hold
        if pulls := pulls_on(body, state, fields, (interval.start, interval.end)):
            self._take_on(pulls)
        self.x, expected = first_guess(state, self._coasting, self._inertia)
        if not body.floating:
            targets = body.aim(state.x, interval.start, interval.end, interval.seconds)
            self.x[body.free :] = self._coasting[body.free :] = targets
        self._anchor = self._coasting if formula.ahead else state.x  # where it was last linearised
        self._forces: Floats | None = None  # at the anchor, but for contact
        self._judged: tuple[Floats | None, float] = None, 0.0  # a guess, and its error
        self._scale = expected + body.mass * (RESOLUTION * body.size / formula.tau) ** 2
        before, self._posture = posture_of(body, interval.start), posture_of(body, interval.end)
        self._shape = shape = before.strained(state.x) if before else state.x  # as the cells felt
        self._mending = state.mending.after(state.h, body, shape) if body.turns else state.mending
        self._springs = self._mending.springs(state.h, body, shape)
        body.factor.begin_step(
            (formula.tau, 0 if self._springs is None else len(self._springs.edges), tuning)
        )
        body.matrix.inertia = self._inertia[:, 0].copy()

    def move_freely(self) -> None:
        """Linearise, and solve with the contact forces held as they are."""
        if self._forces is None:
            self._forces = self._linearise(self._anchor)
        else:
            self._anchor, self._forces = self._search_line(self._forces)
            self.x = self._anchor
        move, body = self.x - self._anchor, self.body
        if body.free:
            move = self._solved(self._forces + self.contact, move)
        self.x = self._anchor + move

    def linearised(self) -> Floats:
        """Only assemble the body's matrix, and return the rotations that go with it."""
        self._linearise(self._anchor)
        return self._rotations()

    def feel(self, contact: Floats) -> None:
        """The corrective motion: take on new contact forces."""
        self.x = self.x + self.body.factor.apply(contact - self.contact)
        self.contact = contact

    def error(self) -> float:
        """How far the body has come from where it was linearised, as a strain or an angle."""
        if self._judged[0] is not self.x:
            self._judged = self.x, self.body.distortion(self.x - self._anchor)
        return self._judged[1]

    def goal(self, usual: float) -> float:
        """The `error` below which no further pass is needed.

        Newmark never damps what a rough linearisation leaves behind, and would leak energy by it.
        """
        if not self._formula.keeps_acceleration or self.start.acceleration is None:
            return usual
        return min(CLOSE * self.body.distortion(self.x - self._coasting) + RESOLUTION / 100, usual)

    def finish(self) -> BodyState:
        formula, start = self._formula, self.start
        repair = ZERO, ZERO, ZERO
        if self.body.floating:
            # Internal forces cancel, so what is left of the total is the solver's error.
            left, rigid = self.contact.copy(), RigidFrame.of(self._balanced, self._inertia)
            add_loads(len(left), self._load, self._inertia, self.x, formula.x0, left)
            repair = rigid.centre, *rigid.fit(left)
        v, moved, gained, deviation = closing(
            start, formula, self.x, self._coasting, self._balanced, repair
        )
        acceleration = None
        if formula.keeps_acceleration:
            v[self.body.free :] = moved[self.body.free :] / start.h  # or it would ring after a jolt
            if self.body.tethered:
                v += self._firmness**2 * (moved / start.h - v)
            gained, touched = v - start.v, self.contact.any() or start.contact.any()
            if not touched and self.body.distortion(deviation) < SMOOTH:
                acceleration = (v - formula.v0) * (1.0 / formula.tau)
        past, earlier = (moved, gained, deviation), (start.deviation, *start.earlier[:1])
        return BodyState(
            self.x, v, start.h, *past, self.contact, self._mending, acceleration, earlier
        )

    @property
    def _balanced(self) -> Floats:
        """The shape in which the body's forces balance. The linear law never leaves its rest."""
        return self._anchor if self.body.turns else self.body.rest

    def _rotations(self) -> Floats:
        """The nodes' frames for the matrix. That of posed flesh is its strained shape's."""
        if self._posture and self.body.turns:
            return self.body.rotations(self._posture.strained(self._anchor))
        return self.body.rotations(self._balanced)

    def _solved(self, forces: Floats, move: Floats) -> Floats:
        """The guess `move`, improved."""
        body, posture, rotations = self.body, self._posture, self._rotations()
        if posture is None:
            body.factor.solve(body.matrix, rotations, forces, move, self._scale)
            return move
        move = posture.inwards(move)
        body.factor.solve(body.matrix, rotations, posture.inwards(forces), move, self._scale)
        body.factor.rotations = posture.after(rotations)  # contact works in the world
        return posture.outwards(move)

    def _take_on(self, pulls: Pulls) -> None:
        body, formula = self.body, self._formula
        self._inertia += pulls.stiffness + pulls.drag * (1.0 / formula.tau)
        self._load += pulls.push + pulls.stiffness * (pulls.goal - formula.x0)
        if body.tethered:
            # A stiff spring's node will end near its goal, so the first guess takes it there.
            elastic = body.stiffness_scale * body.young * body.cell
            self._firmness = pulls.stiffness / (self._inertia + elastic)
            self._coasting += self._firmness * (pulls.goal - self._coasting)

    def _linearise(self, x: Floats) -> Floats:
        """Assemble the matrix at `x`, and return the unbalanced forces but for contact."""
        formula = self._formula
        if posture := self._posture:
            shape = posture.strained(x)
            forces = posture.outwards(self._internal(shape, self._shape, self.start.h))
        else:
            forces = self._internal(x, formula.x0, formula.tau)
        add_loads(len(x), self._load, self._inertia, x, formula.x0, forces)
        return forces

    def _internal(self, x: Floats, start: Floats, seconds: float) -> Floats:
        """The cells' forces, where they have come from `start` in `seconds`."""
        body, matrix = self.body, self.body.matrix
        forces = body.elements.assemble(x, rate(x, start, seconds), 1.0 / seconds, matrix)
        if self._springs is not None:
            self._springs.add_to(forces, matrix, x)
        matrix.stiffen(body.stiffness_scale)
        return forces if matrix.scale == 1.0 else matrix.scale * forces

    def _search_line(self, forces_before: Floats) -> tuple[Floats, Floats]:
        """Go back towards the anchor while the forces show that the last move overshot."""
        move = self.x - self._anchor
        move[self.body.free :] = 0.0
        downhill, x, length = float(np.vdot(move, forces_before + self.contact)), self.x, 1.0
        for attempt in range(BACKTRACKS + 1):
            forces = self._linearise(x)
            uphill = -float(np.vdot(move, forces + self.contact))
            if downhill <= 0.0 or uphill < 0.8 * downhill or attempt == BACKTRACKS:
                break
            length *= max(downhill / (downhill + uphill), 0.4)
            x = self.x - (1.0 - length) * move
        return x, forces
