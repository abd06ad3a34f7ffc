"""The constraints of one step: detect, solve for the multipliers, correct the motion, look again.

This is the constraint phase of Zeng (2023), Algorithm 3. The reactions of the last step are already
part of the free motion. So the old factor carries only their change, and errs by nothing at rest.
"""

from collections import Counter
from functools import reduce
from typing import Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..backend.memory import download
from ..model.multipliers import Multipliers
from ..model.step import Step
from .constraint import Rows
from .contact import Screen
from .forces import solve_forces
from .islands import merged_islands
from .neighbourhood import Neighbourhood
from .table import CONSTRAINTS

PASSES = 8
RESCUES = 2  # dense solves in a step, after which a shorter step is the cheaper remedy
YIELDING_PASSES = 2  # for contacts that are not expected to hold


class Iterate(Protocol):
    """The bodies in the middle of a step."""

    x: Floats  # (n, 3) m, the guess for the end of the step
    reactions: Floats  # (n, 3) N that went into it
    active: Bools  # the bodies that the last Newton pass moved

    def react(self, reactions: Floats, chosen: Bools) -> None: ...


class ConstraintSolver:
    def __init__(self, step: Step, screen: Screen) -> None:
        self._model, count = step.model, len(step.model.bodies)
        self.constraints = [each for make in CONSTRAINTS if (each := make(step, screen))]
        self.islands: Ints = arange(count)  # of each body
        self.violated: Ints = np.empty((0, 2), np.int32)  # the pairs of rows that do not hold
        self.counts: Counter[str] = Counter()
        self._is_loaded = np.zeros(count, np.bool_)
        if self.constraints:
            self._is_loaded = step.state.momenta(step.model).is_loaded
        self._yields = np.zeros(len(self._model.world.names) if self._model.world else 0, np.bool_)
        self._yields[list(step.state.yielding)] = True
        self._has_corrected = self._is_unchecked = False

    def project(self, iterate: Iterate) -> None:
        """Find the rows of the bodies' free motion, and correct it once."""
        if self.constraints:
            self._is_unchecked = self._detect(iterate.x) or bool(self._is_loaded.any())
        if self._is_unchecked:
            self.correct(iterate, iterate.active)

    def enforce(self, iterate: Iterate) -> None:
        """Go on correcting until no row is violated, or the passes are used up."""
        for done in range(1, PASSES + 1) if self._is_unchecked else ():
            self._detect(iterate.x)
            if not len(self.violated) or done >= (PASSES if self.is_blocked else YIELDING_PASSES):
                return
            self.correct(iterate, np.zeros_like(iterate.active))

    @property
    def is_blocked(self) -> bool:
        """Some row that was meant to hold does not."""
        return not self._yields[self.violated].any(1).all()

    def multipliers(self) -> Multipliers:
        return reduce(lambda known, each: each.record(known), self.constraints, Multipliers())

    def approach(self) -> Floats:
        speeds = (constraint.approach() for constraint in self.constraints)
        return reduce(np.maximum, speeds, np.zeros(len(self.islands)))

    def _detect(self, x: Floats) -> bool:
        needed = [constraint.detect(x) for constraint in self.constraints]
        self.violated = np.concatenate([self.violated[:0], *(c.violated for c in self.constraints)])
        return any(needed)

    def correct(self, iterate: Iterate, moved: Bools) -> None:
        """Solve for the multipliers of the rows that were last detected, and apply them."""
        model, parts = self._model, [constraint.rows() for constraint in self.constraints]
        rows, felt = reduce(Rows.joined, parts), download(iterate.reactions)
        if near := self._neighbourhood(rows, felt, moved):
            forces = rows.forces * ~near.inside[:, None]
            felt = felt - rows.jacobian.reactions(forces, model.starts)
            forces[near.inside], islands = self._solve(rows.take(near.inside), felt)
            self.islands = merged_islands(self.islands, islands)
        else:
            forces, self.islands = self._solve(rows, felt)
        ends = np.cumsum([len(part.pairs) for part in parts], dtype=np.int64)
        for constraint, part, end in zip(self.constraints, parts, ends, strict=True):
            constraint.accept(forces[end - len(part.pairs) : end])
        is_loaded = np.zeros(len(moved) + 1, np.bool_)
        is_loaded[rows.jacobian.bodies[np.repeat(forces.any(1), 2)]] = True
        changed = (self._is_loaded | is_loaded[:-1]) & (near.members if near else True)
        self._is_loaded, self._has_corrected = is_loaded[:-1], True
        iterate.react(rows.jacobian.reactions(forces, model.starts), changed)

    def _solve(self, rows: Rows, felt: Floats) -> tuple[Floats, Ints]:
        yielding = self._yields[rows.pairs].any(1)
        may_rescue = self.counts["contact_rescues"] < RESCUES
        solution = solve_forces(self._model, rows, felt, yielding, may_rescue)
        self.counts.update(solution.counts)
        return solution.forces, solution.islands

    def _neighbourhood(self, rows: Rows, felt: Floats, moved: Bools) -> Neighbourhood | None:
        """Around the bodies that have moved since the last correction, or that it left violated."""
        if not self._has_corrected or len(moved) < 2:
            return None
        near = Neighbourhood.around(moved | np.isin(arange(len(moved)), self.violated), rows.pairs)
        if near is None:
            return None
        # If a row has gone, the body outside has to give up its force too.
        starts, outside = self._model.starts, ~near.members
        lost = np.abs(rows.jacobian.reactions(rows.forces, starts) - felt) @ np.ones(3)
        lost, total = (np.add.reduceat(f, starts[:-1]) for f in (lost, np.abs(felt) @ np.ones(3)))
        return None if (lost > 0.01 * total)[outside].any() else near
