"""Preconditioned conjugate gradients (Hestenes and Stiefel 1952)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..backend.kernel import kernel
from ..backend.vectors import add_scaled, load, save

LEFT = 0.3  # of the tolerance: the error that may be expected to be left
LEAST_CONTRACTION = 0.03  # that is counted on, since the next system may be harder

Operator = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Convergence:
    iterations: int
    converged: bool
    contraction: float = 1.0  # of the error in the last iteration that showed it


def improve(
    x: Floats,
    residual: Floats,
    multiply: Operator,
    precondition: Operator,
    *,
    tolerance: float,
    scale: float,
    limit: int,
    contraction: float = 1.0,
) -> Convergence:
    """Improve (n, 3) `x` and its `residual` in place.

    It stops after an update that is small, in the matrix's norm, beside all updates so far plus
    the square root of `scale`. Judging the update and not the next residual saves the dearest
    operation, one use of the preconditioner. Where each iteration is known to leave only the share
    `contraction` of the error, a larger update may be the last.
    """
    direction, previous = None, 1.0
    for iteration in range(1, limit + 1):
        guess = precondition(residual)
        alignment = float(np.vdot(residual, guess))
        if alignment == 0.0:
            return Convergence(iteration, True, contraction)
        if direction is not None:
            contraction = max(math.sqrt(abs(alignment / previous)), LEAST_CONTRACTION)
            guess += alignment / previous * direction
        direction = guess
        response = multiply(direction)
        curvature = float(np.vdot(direction, response))
        if not (curvature > 0.0 and 0.0 < alignment < np.inf):
            return Convergence(iteration, False)
        length, previous = alignment / curvature, alignment
        _advance(len(x), length, direction, response, x, residual)
        scale += length * alignment
        # A short step along a large guess means a poor preconditioner, not a small error.
        if max(length, 1.0) * alignment <= (tolerance * max(LEFT / contraction, 1.0)) ** 2 * scale:
            return Convergence(iteration, True, contraction)
    return Convergence(limit, False)


@kernel(grain=4096)
def _advance(
    i: int, length: float, direction: Floats, response: Floats, x: Floats, residual: Floats
) -> None:
    save(x, i, add_scaled(load(x, i), length, load(direction, i)))
    save(residual, i, add_scaled(load(residual, i), -length, load(response, i)))
