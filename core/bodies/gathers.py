"""Summing what cells have written into nodes and edges, through maps and with no atomics."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend.kernel import kernel
from ..backend.matrices import NOTHING, load_matrix, plus, save_matrix
from ..backend.vectors import ZERO, add, load, save
from ..linalg.graph import Index

_PAIRS = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)], Index)


@kernel(grain=512)
def gather_forces(i: int, node_map: Any, staged: Floats, out: Floats) -> None:
    starts, corners = node_map
    total = ZERO
    for k in range(starts[i], starts[i + 1]):
        total = add(total, load(staged, corners[k]))
    save(out, i, total)


@kernel(grain=512)
def gather_blocks(
    edge: int,
    edge_map: Any,
    staged: Floats,
    volume_gradient: Floats,
    blocks: Floats,
    gradients: Floats,
) -> None:
    starts, pairs = edge_map
    total, at_low, at_high = NOTHING, ZERO, ZERO
    for k in range(starts[edge], starts[edge + 1]):
        total = plus(total, load_matrix(staged, pairs[k]))
        if len(gradients):
            cell, pair = pairs[k] // Index(6), pairs[k] % Index(6)
            at_low = add(at_low, load(volume_gradient, Index(4) * cell + _PAIRS[pair, 0]))
            at_high = add(at_high, load(volume_gradient, Index(4) * cell + _PAIRS[pair, 1]))
    save_matrix(blocks, edge, total)
    if len(gradients):
        save(gradients, 2 * edge, at_high)
        save(gradients, 2 * edge + 1, at_low)


@kernel(grain=8192)
def add_springs(i: int, edges: Ints, values: Floats, blocks: Floats) -> None:
    """Add a multiple of the identity to the blocks of some edges, which must all differ."""
    for k in range(3):
        blocks[edges[i], 4 * k] += values[i]
