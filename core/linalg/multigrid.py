"""Two-level multigrid as the preconditioner of a large body (Briggs, Henson and McCormick 2000).

Block Jacobi on the present matrix removes the error between neighbouring nodes, and an old factor
on a coarse lattice removes the rest. That factor is warped by how each node has turned since, and
is refreshed as a full one is. A cycle costs about three products, however large the mesh.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..backend.memory import upload
from .coarse import Coarse
from .factor import factorise
from .matrix import BlockMatrix
from .preconditioner import (
    FEWEST_ITERATIONS,
    TOLERANCE,
    Fresh,
    SolveFailed,
    StaleFactor,
    product_cost,
)
from .rough import Dent, RoughInverse, turned
from .smoother import inverse_diagonal, largest_eigenvalue, relax
from .tree import EliminationTree

REACH = 1.45  # the smoother's gain times the largest eigenvalue. From 2 on it would diverge.
MOST_GAIN = 0.9
BRISK, SLOW = 4, 6  # iterations: what a fresh level takes on a plain body, and the most
MOST_CAUTION = 10.0  # times tighter than the usual tolerance
EASING_SWEEPS = 3
MOST_CONTACTS, MOST_TOUCHING = 4000, 2000  # for a compliance to be built: under 1 GB
LARGEST_FACTOR = 100_000_000  # entries: no saving of time is worth the memory of a larger one


@dataclass(frozen=True, eq=False)
class _Level(Fresh):
    inverse: RoughInverse
    gain: float  # of the smoother


class _Problem(NamedTuple):
    """What the last solve was given."""

    matrix: BlockMatrix
    inverses: Floats  # (free, 9) of its diagonal
    frames: Floats  # (free, 9)


class Multigrid(StaleFactor):
    """It changes to the full factor for good once that would have saved as much as it costs."""

    STATE = (
        *StaleFactor.STATE,
        *("gave_up", "_gain", "_dent", "_correction", "_regret", "_fewest", "_tolerance"),
    )
    RECORDS = (_Level, RoughInverse, Dent)
    _fewest, _least_patience = BRISK, 30
    _tolerance = TOLERANCE / 100  # the first solve is to show how slow the later ones will be

    def __init__(self, tree: EliminationTree, edges: int, coarse: Coarse) -> None:
        super().__init__(tree, edges)
        self.gave_up = False
        self._edges, self._coarse, self._gain = edges, coarse, 0.0
        self._problem: _Problem | None = None
        self._dent = Dent(coarse.across)
        self._correction: Floats | None = None  # the forces that contact last applied
        self._regret = 0.0  # ns that the full factor would have saved
        self._full_iteration_cost, self._full_factor_cost = self._iteration_cost, self._factor_cost
        product = product_cost(edges, tree.width)
        self._price(coarse.tree, edges)
        self.tree = tree  # for a body that is to be cut, which needs the full factor
        self._iteration_cost += 3.0 * product
        self._factor_cost += 25.0 * product

    def constants(self) -> list[Any]:
        return [self.tree, self._coarse, self._coarse.tree, self._coarse.graph]

    def solve(
        self, matrix: BlockMatrix, rotations: Floats, forces: Floats, x: Floats, scale: float
    ) -> None:
        if self._regret > self._full_factor_cost and self.tree.entries <= LARGEST_FACTOR:
            self._give_up()
        if not self.gave_up:
            self._deepen_dents()
            self._problem, guess = _Problem(matrix, inverse_diagonal(matrix), rotations), x.copy()
            self._credit((FEWEST_ITERATIONS + 1) * self._full_iteration_cost)
            try:
                return super().solve(matrix, rotations, forces, x, scale)
            except SolveFailed:
                if not np.isfinite(np.vdot(forces, matrix.multiply(guess))):
                    raise
            x[:] = guess
            self._give_up()
        return super().solve(matrix, rotations, forces, x, scale)

    def apply(self, forces: Floats) -> Floats:
        """The rough inverse at the `touched` nodes, with the others eased around them."""
        x, self._correction = super().apply(forces), forces
        if self._problem is None or not len(self.touched):
            return x
        matrix, inverses, frames = self._problem
        loose = np.ones(x.shape)
        loose[self.touched] = 0.0
        # Posed flesh is solved in frames of its own, and touched in the world's.
        x, loose = turned(self.rotations, frames, x), upload(loose)
        forces = turned(self.rotations, frames, forces)
        for _ in range(EASING_SWEEPS):
            relax(inverses, self._gain, loose * (forces - matrix.multiply(x)), x)
        return turned(frames, self.rotations, x)

    def affords(self, contacts: int, touching: int) -> bool:
        if self.gave_up:
            return super().affords(contacts, touching)
        return touching <= MOST_TOUCHING and contacts * touching <= MOST_CONTACTS * MOST_TOUCHING

    def _precondition(self, forces: Floats) -> Floats:
        if self._problem is None:
            return super()._precondition(forces)
        assert isinstance(self._inverse, RoughInverse)
        self._regret += self._iteration_cost
        (matrix, inverses, frames), x = self._problem, np.zeros_like(forces)
        relax(inverses, self._gain, forces, x)
        self._inverse.smooth_part(frames, forces - matrix.multiply(x), x)
        relax(inverses, self._gain, forces - matrix.multiply(x), x)
        return x

    def _iterate(
        self, matrix: BlockMatrix, x: Floats, residual: Floats, scale: float, limit: int
    ) -> bool:
        """Where iterations are many, each does little, and a small one says less of the error."""
        before = self.iterations
        converged = super()._iterate(matrix, x, residual, scale, limit)
        slowness = 1.0 if self.gave_up else max((self.iterations - before) / SLOW, 1.0)
        self._tolerance = TOLERANCE / min(slowness, MOST_CAUTION)
        return converged

    def _job(self, matrix: BlockMatrix, rotations: Floats) -> Callable[[], Fresh | None]:
        if self.gave_up:
            return super()._job(matrix, rotations)
        if self._inverse is None:  # the full factor would be of no use either
            self._credit(self._full_factor_cost)
        return partial(_prepare, self._coarse, matrix, rotations)

    def _adopt(self, fresh: Fresh | None) -> None:
        if isinstance(fresh, _Level):
            self._gain = fresh.gain
            fresh.inverse.deepen(self._dent.depth)
        super()._adopt(fresh)

    def _deepen_dents(self) -> None:
        self._dent.observe(self._correction)
        self._correction = None
        if isinstance(self._inverse, RoughInverse):
            self._inverse.deepen(self._dent.depth)

    def _credit(self, nanoseconds: float) -> None:
        """Count what the full factor would have cost. Old savings excuse only so much."""
        self._regret = max(self._regret - nanoseconds, -self._full_factor_cost)

    def _give_up(self) -> None:
        if self._next is not None:
            self._next.cancel()
        self.gave_up, self._regret, self._fewest = True, 0.0, FEWEST_ITERATIONS
        self._inverse = self._next = self._problem = None
        self._shelf = {}
        self._price(self.tree, self._edges)


def _prepare(coarse: Coarse, matrix: BlockMatrix, frames: Floats) -> Fresh | None:
    factor = factorise(coarse.tree, coarse.matrix_of(matrix), coarse.frames)
    if factor is None:
        return None
    diagonal = inverse_diagonal(matrix)
    inverse = RoughInverse(coarse, factor, frames, diagonal)
    return _Level(inverse, min(REACH / largest_eigenvalue(matrix, diagonal), MOST_GAIN))
