"""The two triangular solves, scheduled by levels of the dissection tree.

The factor may be old. Turning the right-hand side into each node's present frame, and the answer
back, keeps it close to the matrix (rotation warping: Courtecuisse et al. 2010, section 5).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats
from ..backend import lanes
from ..backend.compiler import inline
from ..backend.kernel import host_kernel
from ..backend.lanes import LANES
from ..backend.matrices import apply, apply_transposed, load_matrix
from ..backend.memory import on_gpu
from ..backend.vectors import load, save, scale
from .factor import Factor, add_node, flushed, sign
from .tree import (
    BORDER,
    BORDER_AT,
    COLUMN_GROUP,
    FIRST,
    FRONT_AT,
    LEFT,
    OWN,
    PANEL_AT,
    RIGHT,
    Stage,
    sizes,
)

AHEAD = 4096  # numbers of the panels that are asked for before they are needed


def solve(
    factor: Factor,
    rotations: Floats,
    forces: Floats,
    between: Callable[[Floats, float], None] | None = None,
) -> Floats:
    """The (n, 3) displacements under `forces`. Pinned nodes neither feel theirs nor move.

    `between` may amend the fronts after the forward solve. It is told what they are divided by.
    """
    if on_gpu(forces):
        from . import levels  # the host loads none of its kernels

        return levels.solve(factor, rotations, forces, between)
    tree, panels, result = factor.tree, factor.panels, np.zeros(forces.shape)
    size = float(np.sqrt(np.vdot(forces, forces)))  # keeps single precision in range
    if size > 0.0:
        fronts = np.zeros(tree.front_size, panels.dtype)
        unknowns = np.zeros(tree.width * len(forces), panels.dtype)
        shared = (tree.arrays, factor.columns, fronts, unknowns, rotations)
        for stage in tree.stages:
            _forward(len(stage[0]) - 1, stage, *shared, forces, 1.0 / size)
        if between:
            between(fronts, size)
        for stage in reversed(tree.stages):
            _backward(len(stage[0]) - 1, stage, *shared, result, factor.gain * size)
    return result


@host_kernel(grain=1)
def _forward(
    task: int,
    stage: Stage,
    tree: Any,
    columns: Any,
    fronts: Floats,
    unknowns: Floats,
    rotations: Floats,
    forces: Floats,
    gain: float,
) -> None:
    width, table, _, lifts = tree
    (starts, supernodes), (panels, units) = stage, columns
    for s in supernodes[starts[task] : starts[task + 1]]:
        own, _, stride = sizes(table, s, width)
        front, first = fronts[table[s, FRONT_AT] :], table[s, FIRST]
        for place in range(table[s, OWN]):
            frame, at = load_matrix(rotations, first + place), width * place
            force = scale(gain, apply_transposed(frame, load(forces, first + place)))
            front[at], front[at + 1], front[at + 2] = force
        for child in (table[s, LEFT], table[s, RIGHT]):
            if child >= 0:
                passed = fronts[table[child, FRONT_AT] + width * table[child, OWN] :]
                lift = lifts[table[child, BORDER_AT] :]
                for k in range(table[child, BORDER]):
                    add_node(front, width * lift[k], passed, width * k, width)
        loads = unknowns[width * first :][:own]
        for k in range(own):
            loads[k], front[k] = flushed(front[k]), 0.0
        _multiply(loads, units[width * first :])
        _add_columns(front, panels[table[s, PANEL_AT] :], loads, stride)


@host_kernel(grain=1)
def _backward(
    task: int,
    stage: Stage,
    tree: Any,
    columns: Any,
    fronts: Floats,
    unknowns: Floats,
    rotations: Floats,
    result: Floats,
    gain: float,
) -> None:
    width, table, borders, _ = tree
    (starts, supernodes), (panels, units) = stage, columns
    for turn in range(starts[task + 1] - 1, starts[task] - 1, -1):
        s = supernodes[turn]
        own, border, stride = sizes(table, s, width)
        front, first = fronts[table[s, FRONT_AT] :], table[s, FIRST]
        for k in range(own):
            front[k] = flushed(sign(k, width) * front[k])
        known, nodes = front[own:], borders[table[s, BORDER_AT] :]
        for k in range(border):
            known[k] = 0.0
        for k in range(table[s, BORDER]):
            add_node(known, width * k, unknowns, width * nodes[k], width)
        found = unknowns[width * first :][:own]
        _dot_columns(found, panels[table[s, PANEL_AT] :], front, stride)
        _multiply(found, units[width * first :])
        for place in range(table[s, OWN]):
            at = width * place
            local = (gain * found[at], gain * found[at + 1], gain * found[at + 2])
            save(result, first + place, apply(load_matrix(rotations, first + place), local))


@inline
def _multiply(values: Floats, units: Floats) -> None:
    for k in range(len(values) if len(units) else 0):
        values[k] *= units[k]


@inline
def _add_columns(out: Floats, panel: Floats, weights: Floats, stride: int) -> None:
    """out += panel weights, skipping the zeros above the diagonal."""
    last = len(weights) - 1  # the padding columns are zero, so any weight does for them
    for c in range(0, len(weights), COLUMN_GROUP):
        w0, w1 = lanes.spread(out, weights[c]), lanes.spread(out, weights[min(c + 1, last)])
        w2 = lanes.spread(out, weights[min(c + 2, last)])
        w3 = lanes.spread(out, weights[min(c + 3, last)])
        for tile in range(c // LANES, stride // LANES):
            row = tile * LANES
            at = c * stride + row
            lanes.prefetch(panel, c * stride + COLUMN_GROUP * row + AHEAD)
            total = lanes.add_product(lanes.read(out, row), w0, lanes.read_as(out, panel, at))
            total = lanes.add_product(total, w1, lanes.read_as(out, panel, at + stride))
            total = lanes.add_product(total, w2, lanes.read_as(out, panel, at + 2 * stride))
            total = lanes.add_product(total, w3, lanes.read_as(out, panel, at + 3 * stride))
            lanes.write(out, row, total)


@inline
def _dot_columns(out: Floats, panel: Floats, vector: Floats, stride: int) -> None:
    """out = panelᵀ vector"""
    last = len(out) - 1
    for c in range(last - last % COLUMN_GROUP, -1, -COLUMN_GROUP):
        t0 = t1 = t2 = t3 = lanes.spread(out, 0.0)
        for tile in range(c // LANES, stride // LANES):
            part, at = lanes.read(vector, tile * LANES), c * stride + tile * LANES
            lanes.prefetch(panel, c * stride + COLUMN_GROUP * LANES * tile - AHEAD)
            t0 = lanes.add_product(t0, part, lanes.read_as(out, panel, at))
            t1 = lanes.add_product(t1, part, lanes.read_as(out, panel, at + stride))
            t2 = lanes.add_product(t2, part, lanes.read_as(out, panel, at + 2 * stride))
            t3 = lanes.add_product(t3, part, lanes.read_as(out, panel, at + 3 * stride))
        # Last first, so that a real column overwrites what the padding left in its place.
        out[min(c + 3, last)] = flushed(lanes.total(t3))
        out[min(c + 2, last)] = flushed(lanes.total(t2))
        out[min(c + 1, last)] = flushed(lanes.total(t1))
        out[c] = flushed(lanes.total(t0))
