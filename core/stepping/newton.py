"""Newton's method on the incremental potential, with the reactions held.

Bodies converge each by itself. After an update Δ, the error that is left is about Θ Δ, where Θ is
the contraction (Hairer and Wanner, IV.8). From a second pass on, Θ is measured. In the first it is
ω times the strain of Δ, with the ω that an earlier step measured (Deuflhard 2004, section 2.1). So
a smooth step ends after one pass, at no further cost.
"""

from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats
from ..backend.memory import upload
from ..backend.sums import Items, Sums
from ..backend.vectors import dot, load
from ..energies.potential import Potential
from ..energies.soft_pins import Tethers
from .guess import first_guess
from .integrators import Integrator
from .tolerance import relative_speeds, tolerances

ALLOWED = 0.1  # of the step's tolerance, for the error that is left
TRUSTED = 0.2  # the most that a last pass may strain or turn an edge: no estimate holds beyond it
DIVERGED = 0.35  # a last pass that does more has failed, as has one that leaves
HOPELESS = 30.0  # times the allowed error
NONLINEARITY = (0.3, 10.0)  # the least and the most ω
DOUBT = 1.02  # by which ω grows in each step that does not measure it
CLOSE = 0.01  # of its first update, for the last of a body under Newmark, which damps no error
RESOLUTION = 1e-7  # of a body's size: smaller errors in a step are not worth an iteration
YIELDING_PASSES = 3  # for a body whose contacts give way, which has no right answer to reach

ARMIJO = 0.1  # the share of the first-order decrease that a line search must find
BACKTRACKS = 6
QUADRATIC = 0.01  # a strain within which the potential is its own quadratic model


class Newton:
    """`x` is the present guess for the end of the step, and `point` where it was linearised."""

    def __init__(self, potential: Potential, integrator: Integrator, passes: int) -> None:
        self.potential, self.step = potential, potential.step
        model, state, tau = self.step.model, self.step.state, self.step.formula.tau
        self.model, self.passes, self.done = model, passes, 0
        self.predictor, self.firmness = _tethered(potential)
        self.guess = guess = first_guess(self.step, self.predictor, potential.nodal.stiffness)
        self.x, self.point = guess.x, guess.point if integrator.looks_ahead else state.x
        self.forces, self.reactions = self.x[:0], state.reactions  # the former at `point`
        self.active: Bools = np.ones(len(tau), np.bool_)  # the bodies of the present pass
        self.is_lenient = False  # any update will do that is small enough to trust
        self.lengths = np.ones(len(tau))  # that the last line search took of each update
        self._resolution = RESOLUTION * model.sizes / tau  # m/s
        self.scales = guess.energies + model.body_masses * self._resolution**2  # J, for PCG

        self.nonlinearity = np.minimum(DOUBT * state.nonlinearity, NONLINEARITY[1])
        self._conserves = state.is_smooth & (integrator.when_smooth is not None)
        # Of each body's present update, and of the one before: its speed, m/s, and its strain.
        self._now, self._before = np.zeros((2, len(tau))), np.zeros((2, len(tau)))
        self._is_stale, self._unconverged = self.active.copy(), self.active
        for b, (body, rows) in enumerate(zip(model.bodies, model.rows, strict=True)):
            if body.free < len(body.rest):
                pinned = slice(rows.start + body.free, rows.stop)
                self.x[pinned] = guess.point[pinned] = self.predictor[pinned]
            held = sum(knot.rings and knot.sightings for knot in state.knots if knot.body == b)
            body.factor.begin_step((float(tau[b]), held, *self.step.tunings[b].octaves))

    def linearise(self) -> None:
        """Go as far along the last update as the line search allows, and assemble there."""
        if self.done:
            self.active = self._unconverged
            self._before[:, self.active] = self._now[:, self.active]
            self._search_line()
        self.forces = self.potential.linearise(self.point, self.active)
        self.done += 1

    def solve(self) -> None:
        """The free motion: Newton's update under the present reactions."""
        forces, update = self.forces + self.reactions, self.x - self.point
        for b in np.flatnonzero(self.active).tolist():
            body, rows = self.model.bodies[b], self.model.rows[b]
            if not body.free:
                continue
            frames, scale = self.rotations(b), float(self.scales[b])
            if posture := self.potential.poses.postures.get(b):
                own = posture.inwards(update[rows])
                body.factor.solve(body.matrix, frames, posture.inwards(forces[rows]), own, scale)
                body.factor.rotations = posture.after(frames)  # constraints work in the world
                update[rows] = posture.outwards(own)
            else:
                body.factor.solve(body.matrix, frames, forces[rows], update[rows], scale)
        self.x = self.point + update
        self._is_stale |= self.active

    def react(self, reactions: Floats, chosen: Bools) -> None:
        """The corrective motion: the `chosen` bodies take on new reactions."""
        reactions, self.x = upload(reactions), self.x.copy()
        change = reactions - self.reactions
        for b in np.flatnonzero(~chosen).tolist() if not chosen.all() else ():
            reactions[self.model.rows[b]] = self.reactions[self.model.rows[b]]
        for b in np.flatnonzero(chosen).tolist():
            rows = self.model.rows[b]
            self.x[rows] += self.model.bodies[b].apply_inverse(change[rows])
        self.reactions = reactions
        self._is_stale |= chosen

    def has_converged(self) -> bool:
        """Or has no passes left."""
        if self.done >= self.passes:
            return True
        self._unconverged = (self._errors() > self._allowed) | (self._now[1] > TRUSTED)
        if self._conserves.any():
            first = self._before[0] if self.done > 1 else 0.0
            self._unconverged |= self._conserves & (self._now[0] > CLOSE * first + self._resolution)
        if self.done >= YIELDING_PASSES:
            self._unconverged[list(self.step.state.yielding)] = False
        return not self._unconverged.any()

    def diverged(self) -> Bools:
        errors = self._errors()
        is_hopeless = (errors > HOPELESS * self._allowed) & (self._before[0] > 0.0)
        return ~(self._now[1] <= DIVERGED) | is_hopeless

    def rotations(self, b: int) -> Floats:
        """The frames of a body's nodes for its matrix. The linear law never leaves its rest."""
        body, point = self.model.bodies[b], self.point[self.model.rows[b]]
        posture = self.potential.poses.postures.get(b)
        return body.rotations(
            (posture.strained(point) if posture else point) if body.turns else body.rest
        )

    @cached_property
    def _allowed(self) -> Floats:
        return ALLOWED * tolerances(self.model, relative_speeds(self.model, self.step.state))

    def _errors(self) -> Floats:
        """(b,) m/s that each body is still from its solution."""
        model, (speeds, strains) = self.model, self._now
        if self._is_stale.any():
            update = self.x - self.point
            squares = _squares(model.starts, update, model.masses)[:, 0]
            speeds[:] = np.sqrt(squares / model.body_masses) / self.step.formula.tau
            for b in np.flatnonzero(self._is_stale).tolist():
                strains[b] = model.bodies[b].distortion(update[model.rows[b]])
            self._is_stale[:] = False
        contraction = self.nonlinearity * strains
        if self.done > 1:
            measured = self._before.all(axis=0)
            contraction[measured] = speeds[measured] / self._before[0, measured]
            if self.done == 2:
                found = contraction[measured] / self._before[1, measured]
                self.nonlinearity[measured] = np.clip(found, *NONLINEARITY)
        return np.minimum(contraction, 0.0 if self.is_lenient else 1.0) * speeds

    def _search_line(self) -> None:
        """Backtrack until the potential has fallen enough (Nocedal and Wright, Algorithm 3.1)."""
        model, end = self.model, self.x
        start, update, forces = end.copy(), np.zeros_like(end), self.forces + self.reactions
        slopes, self.lengths = np.zeros(len(self.active)), np.ones(len(self.active))
        for b in np.flatnonzero(self.active & (self._now[1] > QUADRATIC)).tolist():
            free = slice(model.rows[b].start, model.rows[b].start + model.bodies[b].free)
            start[free], update[free] = self.point[free], end[free] - self.point[free]
            slopes[b] = np.vdot(update[free], forces[free])
        searching = slopes > 0.0  # how fast the potential falls along the update
        if searching.any():
            before = self.potential.value(start, self.point, self.reactions, searching)
        for _ in range(BACKTRACKS):
            if not searching.any():
                break
            rise = self.potential.value(self.x, self.point, self.reactions, searching) - before
            searching &= ~(rise <= -ARMIJO * self.lengths * slopes)
            self.lengths[searching] /= 2
            for b in np.flatnonzero(searching).tolist():
                rows, self.x = model.rows[b], self.x.copy() if self.x is end else self.x
                self.x[rows] = start[rows] + float(self.lengths[b]) * update[rows]
        self.point = self.point.copy()
        for b in np.flatnonzero(self.active).tolist():
            self.point[model.rows[b]] = self.x[model.rows[b]]


def _tethered(potential: Potential) -> tuple[Floats, Floats | None]:
    """The predictor, with the nodes that soft pins all but hold at their targets.

    Also returns how firmly each is held, (n, 1) from 0 to 1.
    """
    step = potential.step
    tethers = next((each for each in potential.external if isinstance(each, Tethers)), None)
    if tethers is None:
        return step.formula.predictor, None
    pairs = zip(step.tunings, step.model.bodies, strict=True)
    elastic = np.array([tuning.stiffness_scale * body.young * body.cell for tuning, body in pairs])
    firmness = (tethers.springs / (potential.nodal.stiffness + elastic[step.model.owners]))[:, None]
    return step.formula.predictor + firmness * (tethers.targets - step.formula.predictor), firmness


def _add_squares(items: Items, field: Floats, masses: Floats) -> tuple[float, ...]:
    total = 0.0
    for i in range(items[1], items[2], items[3]):
        total += masses[i] * dot(load(field, i), load(field, i))
    return (total,)


_squares = Sums(_add_squares, 1)
