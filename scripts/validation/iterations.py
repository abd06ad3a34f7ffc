"""Counting iterations as the papers do, on the very systems that a simulation solves.

Pliant starts from a good guess and stops early, so its own count would flatter it. Here SciPy's
conjugate gradients solve each system again, from zero and to the papers' tolerance.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any
from unittest.mock import patch

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg, eigsh

from pliant import Body, Scene, Solver
from pliant.core.arrays import Floats
from pliant.core.linalg.matrix import BlockMatrix
from pliant.core.linalg.preconditioner import StaleFactor

TOLERANCE = 1e-7  # of the residual's norm
EVERY = 4  # one system in so many is solved again


def papers_scene(body: Body, steps: int, **more: Any) -> Scene:
    """Backward Euler in steps of 0.02 s, each linearised once."""
    solver = Solver("euler", substeps=1, adaptive=False, newton_iterations=1)
    return Scene((body,), fps=50, frame_end=1 + steps, solver=solver, **more)


class System:
    """One that `factor` has just solved."""

    def __init__(self, factor: StaleFactor, matrix: BlockMatrix, forces: Floats) -> None:
        self.factor, self._free, self._nodes = factor, matrix.free, len(forces)
        self._matrix, self._forces = self._operator(matrix.multiply), forces[: matrix.free].ravel()

    def iterations(self, factor: StaleFactor | None = None, frames: Floats | None = None) -> int:
        """With `factor` as the preconditioner, turned to the nodes' `frames` if they are given."""
        if frames is not None:
            factor = copy(factor)
            factor.rotations = frames
        taken: list[None] = []
        inverse = factor and self._operator(factor.apply)
        _, failed = cg(
            self._matrix,
            self._forces,
            rtol=TOLERANCE,
            M=inverse,
            callback=lambda _: taken.append(None),
        )
        assert not failed, "conjugate gradients have not converged"
        return len(taken)

    def condition(self) -> float:
        start = np.random.default_rng(0).random(len(self._forces))
        low, high = (
            eigsh(self._matrix, 1, which=end, v0=start, ncv=60, tol=1e-3)[0][0]
            for end in ("SA", "LA")
        )
        return float(high / low)

    def _operator(self, function: Callable[[Floats], Floats]) -> LinearOperator:
        def on_free(x: Floats) -> Floats:
            whole = np.zeros((self._nodes, 3))
            whole[: self._free] = x.reshape(-1, 3)
            return function(whole)[: self._free].ravel()

        return LinearOperator((3 * self._free,) * 2, on_free, dtype=float)


@contextmanager
def watching(look: Callable[[int, System], dict[str, float]]) -> Iterator[dict[str, list[float]]]:
    """Gathers what `look` finds in the sampled systems, and every solve's "own" iterations."""
    solve, found = StaleFactor.solve, defaultdict(list)

    def watched(
        factor: StaleFactor, matrix: BlockMatrix, turns: Floats, forces: Floats, *more: Any
    ) -> None:
        number, before, given = len(found["own"]), factor.iterations, forces.copy()
        solve(factor, matrix, turns, forces, *more)
        found["own"].append(factor.iterations - before)
        if number % EVERY == 0:
            for name, value in look(number, System(factor, matrix, given)).items():
                found[name].append(value)

    with patch.object(StaleFactor, "solve", watched):
        yield found
