"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Outcome:
    iterations: int
    converged: bool


def improve(
    x: Floats,
    residual: Floats,
    multiply: Operator,
    precondition: Operator,
    *,
    tolerance: float,
    scale: float,
    limit: int,
) -> Outcome:
    """Improve `x` and its `residual` in place.

    It stops after an update that is small, in the matrix's norm, beside all updates so far plus
    the square root of `scale`. Judging the update and not the next residual saves the dearest
    operation, one use of the preconditioner.
    """
    direction, previous = None, 1.0
    for iteration in range(1, limit + 1):
        guess = precondition(residual)
        alignment = float(np.vdot(residual, guess))
        if alignment == 0.0:
            return Outcome(iteration, True)
        direction = guess if direction is None else guess + alignment / previous * direction
        response = multiply(direction)
        curvature = float(np.vdot(direction, response))
        if not (curvature > 0.0 and 0.0 < alignment < np.inf):
            return Outcome(iteration, False)
        length, previous = alignment / curvature, alignment
        x += length * direction
        residual -= length * response
        scale += length * alignment
        # A short step along a large guess means a poor preconditioner, not a small error.
        if max(length, 1.0) * alignment <= tolerance**2 * scale:
            return Outcome(iteration, True)
    return Outcome(limit, False)
