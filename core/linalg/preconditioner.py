"""An old factor as the preconditioner, refreshed on a second thread (Courtecuisse et al. 2010).

Every decision follows from counts, never from the clock, so a bake repeats exactly: a new factor
is started when extra iterations have cost as much as it will, and is adopted a fixed number of
steps later, with a wait if it is late.
"""

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats, Ints
from ..backend.memory import download
from ..backend.thread_pool import current
from ..stateful import Stateful
from . import pcg
from .factor import factorise
from .inverse import Inverse, PartialInverse
from .matrix import BlockMatrix
from .narrow import narrowed
from .tree import EliminationTree

TOLERANCE = 0.02  # of the last update in PCG; the error left is several times smaller
FEWEST_ITERATIONS = 2  # with an exact factor: one to solve, and one to see that it has
DOUBT = 1.15  # by which an old measure of the contraction is distrusted in each further solve
MOST_SHELVED, SHELF_ENTRIES = 4, 8_000_000  # factors that a body keeps, and their entries in all


class SolveFailed(Exception):
    """The matrix is not positive definite, or holds NaN."""


@dataclass(frozen=True, eq=False)
class Fresh:
    """What a factorisation hands back."""

    inverse: Inverse


class StaleFactor(Stateful):
    """Solves one body's systems, and stands in for its inverse in contact."""

    STATE: ClassVar[tuple[str, ...]] = (
        *("iterations", "factorisations", "touched", "_inverse", "_kind", "_shelf"),
        *("_next", "_steps_to_wait", "_best", "_waste", "_contraction"),
        *("tree", "_iteration_cost", "_assembly_cost", "_factor_cost"),
    )
    RECORDS: ClassVar[tuple[type, ...]] = ()  # that its state holds, beyond a plain factor's
    _fewest, _least_patience = FEWEST_ITERATIONS, 8  # iterations
    _tolerance = TOLERANCE

    def __init__(self, tree: EliminationTree, edges: int, exact: bool = False) -> None:
        """An `exact` factor is never narrowed."""
        self._exact = exact
        self.iterations = self.factorisations = 0
        self.rotations = np.empty((0, 9))  # (n, 9) each node's present frame
        self.touched: Ints = np.empty(0, np.int64)  # nodes whose inverse a new factor should bring
        self._inverse: Inverse | None = None
        self._kind: object = None
        self._shelf: dict[object, Fresh] = {}  # the last of each kind, the oldest first
        self._next: Future[Fresh | None] | None = None
        self._steps_to_wait = self._best = 0
        self._waste, self._contraction = 0.0, 1.0
        self._price(tree, edges)

    def _price(self, tree: EliminationTree, edges: int) -> None:
        """Nanoseconds on a typical core. Only the ratios matter."""
        self.tree = tree
        self._iteration_cost = 0.7 * tree.entries + 14.0 * edges + 4e4
        self._assembly_cost = 70.0 * edges + 2e5
        self._factor_cost = 0.04 * tree.operations + 12.0 * tree.entries + 2e5

    @property
    def inverse(self) -> Inverse:
        assert self._inverse is not None
        self._inverse.upload()
        return self._inverse

    def apply(self, forces: Floats) -> Floats:
        """About A⁻¹ `forces`: exactly the operator that `inverse` is a part of."""
        return self.inverse.solve(self.rotations, forces)

    def affords(self, contacts: int, touching: int) -> bool:
        """Whether a sweep over a built compliance reads less than a few triangular solves do."""
        return contacts * touching < self.tree.entries / 2

    def constants(self) -> list[Any]:
        """What set-up has made, of all that its state refers to."""
        return [self.tree]

    def forget(self) -> None:
        """Have the next solve compute a new factor."""
        self._inverse, self._shelf = None, {}
        self._adopt(None)

    def begin_step(self, kind: object) -> None:
        """A factor is of no use for another `kind` of matrix, such as a shorter step's.

        It is shelved until that kind returns.
        """
        if kind != self._kind:
            if self._inverse is not None:
                self._inverse.release()
            self._kind, self._inverse = kind, None
            self._adopt(self._shelf.get(kind))
        elif self._next is not None:
            self._steps_to_wait -= 1
            if self._steps_to_wait <= 0:
                self._renew(self._next.result())

    def solve(
        self, matrix: BlockMatrix, rotations: Floats, forces: Floats, x: Floats, scale: float
    ) -> None:
        """Improve the guess `x` for A x = `forces`. Errors are judged against xᵀ A x = `scale`."""
        self.rotations = rotations
        residual = forces - matrix.multiply(x)
        residual[matrix.free :] = 0.0
        patience = self._least_patience + int(self._factor_cost / self._iteration_cost) // 2
        if self._inverse is None or not self._iterate(matrix, x, residual, scale, patience):
            self._inverse = None
            self._renew(self._job(matrix.copy(), download(rotations))())
            if self._inverse is None or not self._iterate(matrix, x, residual, scale, 200):
                raise SolveFailed
        if self._next is None and self._waste * self._iteration_cost > self._factor_cost:
            self._next = current.pool.in_background(self._job(matrix.copy(), download(rotations)))
            step_cost = self._assembly_cost + (self._best + 1) * self._iteration_cost
            self._steps_to_wait = math.ceil(self._factor_cost / step_cost)

    def _iterate(
        self, matrix: BlockMatrix, x: Floats, residual: Floats, scale: float, limit: int
    ) -> bool:
        outcome = pcg.improve(
            x,
            residual,
            matrix.multiply,
            self._precondition,
            tolerance=self._tolerance,
            scale=scale,
            limit=limit,
            contraction=self._contraction,
        )
        self._contraction = min(DOUBT * outcome.contraction, 1.0)
        self.iterations += outcome.iterations
        # A new factor is as old as this one was at its best, so it saves little below that count.
        needed = max(outcome.iterations, self._fewest)
        self._best = min(self._best or needed, needed)
        self._waste += needed - self._best + 0.25 * (self._best - self._fewest)
        return outcome.converged

    def _precondition(self, forces: Floats) -> Floats:
        return self.apply(forces)

    def _job(self, matrix: BlockMatrix, rotations: Floats) -> Callable[[], Fresh | None]:
        """The factorisation of this matrix, to be done on any thread."""
        return partial(_prepare, self.tree, matrix, rotations, self.touched, self._exact)

    def _renew(self, fresh: Fresh | None) -> None:
        """Take a factorisation's result. After one that failed, the old inverse stays."""
        self.factorisations += 1
        if fresh:
            others = [item for item in self._shelf.items() if item[0] != self._kind]
            room = min(MOST_SHELVED, SHELF_ENTRIES // max(self.tree.entries, 1))
            self._shelf = dict([*others, (self._kind, fresh)][::-1][:room][::-1])
        self._adopt(fresh)

    def _adopt(self, fresh: Fresh | None) -> None:
        if self._next is not None:
            self._next.cancel()
        self._inverse = fresh.inverse if fresh else self._inverse
        self._next, self._best, self._waste = None, 0, 0.0


def product_cost(edges: int, width: int) -> float:
    """Nanoseconds on a typical core, as in `StaleFactor`."""
    return (14.0 if width == 3 else 30.0) * edges


def _prepare(
    tree: EliminationTree, matrix: BlockMatrix, rotations: Floats, touched: Ints, exact: bool
) -> Fresh | None:
    factor = factorise(tree, matrix, rotations)
    if factor is None:
        return None
    return Fresh(PartialInverse.of(factor if exact else narrowed(factor), touched))
