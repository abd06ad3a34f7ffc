"""What the adjoint asks of cells: how the work of their linearised forces changes.

A Newton pass balances f(a, v) - K(a) (x - a), where K is not the derivative of f: it is made
definite, and leaves out how damping turns with the cell. An exact adjoint therefore needs the
gradient of the work λ · (f - K (x - a)) along the linearisation point a, K's own change included.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from ..arrays import Floats
from ..backend.compiler import inline
from ..backend.matrices import Mat, transpose
from ..materials.law import Law

NUDGE = 3e-8  # a strain, at which rounding and curvature spoil a difference about equally


class Fields(NamedTuple):
    """Each is (n, 3)."""

    point: Floats  # m, a
    velocity: Floats  # m/s, there
    test: Floats  # λ
    move: Floats  # m, x - a


class Gradients(NamedTuple):
    """Of the work, along these (n, 3) fields."""

    point: Floats  # with x held, and with the velocity following it
    velocity: Floats
    start: Floats | float = 0.0  # the positions at the start of the step
    damping: float = 0.0  # one number: along the damping time of all cells, for tetrahedra


def tangent_work(law: Law) -> Callable[[Any, Mat, Mat], float]:
    """Λ : C : M for the law's tangent C. Of each block, only the entry that is read is computed."""
    block = law.block

    @inline
    def row(tangent: Any, a: Any, moves: Mat, i: int) -> float:
        first, second = block(tangent, a, moves[0])[0][i], block(tangent, a, moves[1])[1][i]
        return first + second + block(tangent, a, moves[2])[2][i]

    @inline
    def work(tangent: Any, test: Mat, move: Mat) -> float:
        (a, b, c), moves = transpose(test), transpose(move)
        return row(tangent, a, moves, 0) + row(tangent, b, moves, 1) + row(tangent, c, moves, 2)

    return work
