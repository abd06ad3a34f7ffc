"""Block Jacobi: each node moves as if its neighbours were held."""

import math
from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend.kernel import kernel
from ..backend.matrices import (
    NOTHING,
    apply,
    cofactor,
    determinant,
    load_matrix,
    plus,
    plus_identity,
    plus_outer,
    save_matrix,
    times,
    transpose,
)
from ..backend.vectors import ZERO, add_scaled, load, save, scale, sub
from .matrix import BlockMatrix

POWER_STEPS = 8


def inverse_diagonal(matrix: BlockMatrix) -> Floats:
    """(free, 9) m/N: the inverse of each node's own block."""
    result = np.empty((matrix.free, 9), like=matrix.blocks)
    terms = (matrix.inertia, matrix.blocks, matrix.volume_gradients, matrix.bulk, matrix.grounding)
    _invert_diagonal(matrix.free, matrix.graph.rows, terms, result)
    return result


def relax(inverses: Floats, gain: float, residual: Floats, x: Floats) -> None:
    """x += `gain` D⁻¹ `residual`"""
    _relax(len(inverses), inverses, gain, residual, x)


def largest_eigenvalue(matrix: BlockMatrix, inverses: Floats) -> float:
    """Of D⁻¹ A, by Lanczos's method on the host. It is a few per cent too low."""
    before = np.zeros((matrix.graph.size, 3))
    force = np.random.default_rng(0).standard_normal(before.shape)
    force[: matrix.free] /= np.sqrt(np.abs(inverses[:, :1]))
    projected = np.zeros((POWER_STEPS + 1, POWER_STEPS + 1))
    for k in range(1, POWER_STEPS + 1):
        move = np.zeros_like(force)
        relax(inverses, 1.0, force, move)
        length = math.sqrt(max(np.vdot(move, force), 1e-300))
        response, force = matrix.multiply(move / length), force / length
        projected[k, k - 1 : k + 1] = length * (k > 1), np.vdot(move, response) / length
        force, before = response - projected[k, k] * force - length * before, force
    return float(np.linalg.eigvalsh(projected)[-1])


@kernel()
def _invert_diagonal(i: int, rows: Any, terms: Any, out: Floats) -> None:
    starts, middles, neighbours, edges = rows
    inertia, blocks, gradients, bulk, grounding = terms
    total = NOTHING
    for k in range(starts[i], starts[i + 1]):
        total = plus(total, load_matrix(blocks, edges[k]))
    if len(grounding):
        total = plus(total, times(-1.0, load_matrix(grounding, i)))
    # The sum is symmetric with each block the right way round, so either way will do.
    total = plus_identity(times(-0.5, plus(total, transpose(total))), inertia[i])
    if len(bulk):
        own = ZERO
        for k in range(starts[i], starts[i + 1]):
            own = sub(own, load(gradients, 2 * edges[k] + (k < middles[i])))
            inward = load(gradients, 2 * edges[k] + (k >= middles[i]))
            total = plus_outer(total, scale(bulk[neighbours[k]], inward), inward)
        total = plus_outer(total, scale(bulk[i], own), own)
    save_matrix(out, i, times(1.0 / determinant(total), cofactor(total)))


@kernel(grain=2048)
def _relax(i: int, inverses: Floats, gain: float, residual: Floats, x: Floats) -> None:
    save(x, i, add_scaled(load(x, i), gain, apply(load_matrix(inverses, i), load(residual, i))))
