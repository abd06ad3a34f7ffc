"""A two-level cycle as the preconditioner of a large body (Briggs, Henson and McCormick 2000).

Block Jacobi on the present matrix removes the error between neighbouring nodes, and an old factor
on a coarse lattice removes the rest. That factor is warped by how each node has turned since, and
is refreshed as a full one is. A cycle costs about two products, however large the mesh.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..device.kernel import kernel
from ..device.matrices import apply, apply_transposed, load_matrix
from ..device.memory import fixed
from ..device.vectors import add, load, save
from . import triangular
from .choice import product_cost
from .coarse import Coarse
from .factor import factorise
from .inverse import PartialInverse
from .matrix import BlockMatrix
from .preconditioner import FEWEST_ITERATIONS, Fresh, SolveFailed, StaleFactor
from .smoother import inverse_diagonal, largest_eigenvalue, relax
from .tree import Tree

REACH = 1.45  # the smoother's gain times the largest eigenvalue. From 2 on it would diverge.
MOST_GAIN = 0.9
LARGEST_FACTOR = 100_000_000  # entries: no saving of time is worth the memory of a larger one


@dataclass(frozen=True, eq=False)
class _Level(Fresh):
    """Its `inverse` is that of the coarse matrix."""

    frames: Floats  # (free, 9) of the body's nodes, when it was factored
    gain: float  # of the smoother


class _Cycle(NamedTuple):
    """What the last solve was given."""

    matrix: BlockMatrix
    inverses: Floats  # (free, 9) of its diagonal
    frames: Floats  # (free, 9)


class TwoLevels(StaleFactor):
    """It changes to the full factor for good once that would have saved as much as it costs."""

    _least_patience = 30

    def __init__(self, tree: Tree, edges: int, coarse: Coarse) -> None:
        super().__init__(tree, edges)
        self.has_inverse = False
        self._edges, self._coarse = edges, coarse
        self._unturned = fixed(np.tile(np.eye(3).ravel(), (coarse.graph.size - 1, 1)))
        self._level: _Level | None = None
        self._cycle: _Cycle | None = None
        self._regret = 0.0  # ns that the full factor would have saved
        self._full_costs = self._iteration_cost, self._factor_cost
        one = product_cost(edges, tree.width)
        self._price(coarse.tree, edges)
        self.tree = tree  # for a body that is to be cut, which needs the full factor
        self._iteration_cost += 3.0 * one
        self._factor_cost += 25.0 * one

    def solve(
        self, matrix: BlockMatrix, rotations: Floats, forces: Floats, x: Floats, scale: float
    ) -> None:
        if self._regret > self._full_costs[1] and self.tree.entries <= LARGEST_FACTOR:
            self._use_full_factor()
        if not self.has_inverse:
            self._cycle, guess = _Cycle(matrix, inverse_diagonal(matrix), rotations), x.copy()
            self._credit((FEWEST_ITERATIONS + 1) * self._full_costs[0])
            try:
                return super().solve(matrix, rotations, forces, x, scale)
            except SolveFailed:
                if not np.isfinite(np.vdot(forces, matrix.multiply(guess))):
                    raise
            x[:] = guess
            self._use_full_factor()
        return super().solve(matrix, rotations, forces, x, scale)

    def apply(self, forces: Floats) -> Floats:
        if self._cycle is None:
            return super().apply(forces)
        self._regret += self._iteration_cost
        solved = self._cycle.frames
        if self.rotations is solved:
            return self._run_cycle(forces)
        # Posed flesh is solved in frames of its own, and touched in the world's.
        moves = self._run_cycle(_turned(self.rotations, solved, forces))
        return _turned(solved, self.rotations, moves)

    def _run_cycle(self, forces: Floats) -> Floats:
        assert self._cycle is not None and self._level is not None
        (matrix, inverses, now), level, coarse = self._cycle, self._level, self._coarse
        x = np.zeros_like(forces)
        relax(inverses, level.gain, forces, x)
        loads = coarse.gather @ _turned(now, level.frames, forces - matrix.multiply(x))
        moves = coarse.spread @ triangular.solve(level.inverse.factor, self._unturned, loads)
        _add_turned(len(now), level.frames, now, moves, x)
        relax(inverses, level.gain, forces - matrix.multiply(x), x)
        return x

    def _job(self, matrix: BlockMatrix, rotations: Floats) -> Callable[[], Fresh | None]:
        if self.has_inverse:
            return super()._job(matrix, rotations)
        if self._inverse is None:  # the full factor would be of no use either
            self._credit(self._full_costs[1])
        return partial(_prepare, self._coarse, self._unturned, matrix, rotations)

    def _adopt(self, fresh: Fresh | None) -> None:
        if isinstance(fresh, _Level):
            # Unlike a full factor's, the count with a fresh level depends on the body.
            self._level, self._fewest = fresh, max(self._best, self._fewest)
        super()._adopt(fresh)

    def _credit(self, nanoseconds: float) -> None:
        """Count what the full factor would have cost. Old savings excuse only so much."""
        self._regret = max(self._regret - nanoseconds, -self._full_costs[1])

    def _use_full_factor(self) -> None:
        if self._next is not None:
            self._next.cancel()
        self.has_inverse, self._regret, self._fewest = True, -np.inf, FEWEST_ITERATIONS
        self._inverse = self._next = self._level = self._cycle = None
        self._price(self.tree, self._edges)


def _prepare(coarse: Coarse, unturned: Floats, matrix: BlockMatrix, frames: Floats) -> Fresh | None:
    factor = factorise(coarse.tree, coarse.matrix_of(matrix), unturned)
    if factor is None:
        return None
    gain = min(REACH / largest_eigenvalue(matrix), MOST_GAIN)
    return _Level(PartialInverse(factor), fixed(frames), gain)


def _turned(before: Floats, after: Floats, field: Floats) -> Floats:
    """The `field` as it turns with each node's frame. It is 0 at the pinned nodes."""
    result = np.zeros_like(field)
    _add_turned(len(before), before, after, field, result)
    return result


@kernel(grain=2048)
def _add_turned(i: int, before: Floats, after: Floats, field: Floats, out: Floats) -> None:
    local = apply_transposed(load_matrix(before, i), load(field, i))
    save(out, i, add(load(out, i), apply(load_matrix(after, i), local)))
