"""Supernodal multifrontal factorisation, A = L S Lᵀ, on BLAS.

Bulk stiffness couples nodes two edges apart, which would fill the factor. With a pressure at each
node the system is [[M + K, Gᵀ], [G, -1/B]], which has the mesh's own pattern and is
quasi-definite: it factors in any order, with S = -1 at the pressures (Vanderbei 1995).

A supernode's panel holds [L₁₁⁻¹; -L₂₁ L₁₁⁻¹], so both triangular solves are dense products.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import inline, subroutine
from ..backend.kernel import host_kernel
from ..backend.matrices import (
    NOTHING,
    Mat,
    apply,
    load_matrix,
    plus,
    plus_identity,
    product,
    times,
    transpose,
)
from ..backend.vectors import ZERO, Vec, load, scale, sub
from ..stateful import Stateful, Unusable
from .blas import PLAIN, TRANSPOSED, add_product, divide_by_triangle
from .matrix import BlockMatrix
from .rounding import narrow_panels, widen
from .tree import (
    BORDER,
    BORDER_AT,
    FIRST,
    LEFT,
    OWN,
    PANEL_AT,
    RIGHT,
    UPDATE_AT,
    EliminationTree,
    Stage,
    sizes,
)

BLOCK = 32  # columns that are eliminated together
STRIP = 96  # columns of an update matrix in one product
NEGLIGIBLE = 1e-15  # smaller entries are dropped before their products become slow subnormals
SINGLE_PRECISION_RANGE = 3e4  # the most that stiffness may exceed a free body's inertia by


@dataclass(frozen=True, eq=False)
class Factor(Stateful):
    """The factor of `gain` Rᵀ A R, where R holds a rotation for each node."""

    tree: EliminationTree
    panels: Floats
    gain: float  # brings the diagonal to about 1
    origin: tuple[BlockMatrix, Floats] | None = None  # A and R
    narrow: tuple[Any, Floats] | None = None  # the panels as int16, and each column's unit
    rounded: bool = False  # the panels hold those same values

    @property
    def columns(self) -> tuple[Any, Floats]:
        """What the solves read: panels, and the units of their columns if they have any."""
        return self.narrow or (self.panels, self.panels[:0])

    def saved(self) -> dict[str, Any]:
        """The panels are several times as large as the matrix, so only their checksum is kept."""
        form = {"is_narrow": bool(self.narrow), "rounded": self.rounded}
        return {"tree": self.tree, "origin": self.origin, "checksum": _checksum(self), **form}

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "Factor":
        again = factorise(saved["tree"], *saved["origin"])
        if again and saved["is_narrow"]:
            again = in_16_bits(again, saved["rounded"])
        if again is None or _checksum(again) != saved["checksum"]:
            raise Unusable("this machine rounds differently from the one that wrote it")
        return again


def _checksum(factor: Factor) -> int:
    return int(np.add.reduce(factor.panels.view(np.uint64)))


def in_16_bits(factor: Factor, rounded: bool) -> Factor:
    """With a narrow copy of the panels, which themselves follow it if `rounded`."""
    narrow = narrow_panels(factor.tree, factor.panels)
    if rounded:
        widen(factor.tree, factor.panels, *narrow)
    return replace(factor, narrow=narrow, rounded=rounded)


def factorise(tree: EliminationTree, matrix: BlockMatrix, rotations: Floats) -> Factor | None:
    """Factor in single precision where that is enough. None if the matrix is not definite.

    The factor keeps the matrix, which may not change afterwards.
    """
    stiffness = 2 / 3 * np.abs(matrix.blocks[:, ::4]).sum() + 1e-300
    gain = matrix.graph.size / (stiffness + matrix.inertia.sum())
    floating = matrix.free == matrix.graph.size and not len(matrix.grounding)
    delicate = floating and stiffness > SINGLE_PRECISION_RANGE * matrix.inertia.sum()
    terms = (matrix.inertia, matrix.blocks, matrix.volume_gradients, matrix.bulk, matrix.grounding)
    values = (*terms, rotations, gain)
    pattern = (*matrix.graph.rows, tree.edge_places, matrix.free)
    precisions: list[Any] = [np.float64] if delicate else [np.float32, np.float64]
    for precision in precisions:
        panels, updates = (
            np.zeros(tree.panel_size, precision),
            np.empty(tree.update_size, precision),
        )
        signed, broken = np.empty(tree.panel_size, precision), np.zeros(len(tree.table), np.bool_)
        for stage in tree.stages:
            _factor(
                len(stage[0]) - 1,
                stage,
                tree.arrays,
                pattern,
                values,
                panels,
                signed,
                updates,
                broken,
            )
        if not broken.any():
            return Factor(tree, panels, gain, (matrix, rotations))
    return None


@inline
def sign(unknown: int, width: int) -> float:
    """The entry of S."""
    return -1.0 if width == 4 and unknown % 4 == 3 else 1.0


@inline
def flushed(value: float) -> float:
    return 0.0 if abs(value) < NEGLIGIBLE else value


@inline
def add_node(target: Floats, to: int, source: Floats, at: int, width: int) -> None:
    """Add one node's unknowns."""
    for c in range(3):
        target[np.uint64(to + c)] += source[np.uint64(at + c)]
    if width == 4:
        target[np.uint64(to + 3)] += source[np.uint64(at + 3)]


@host_kernel(grain=1)
def _factor(
    task: int,
    stage: Stage,
    tree: Any,
    pattern: Any,
    values: Any,
    panels: Floats,
    signed: Floats,
    updates: Floats,
    broken: Any,
) -> None:
    width, table, _, lifts = tree
    starts, supernodes = stage
    # A task keeps to one warm piece of `signed`. Only subtrees share a stage with other runs.
    run = supernodes[starts[task] : starts[task + 1]]
    spare = signed[table[run[0], PANEL_AT] if len(starts) > 2 else 0 :]
    for s in run:
        own, border, stride = sizes(table, s, width)
        panel, update = panels[table[s, PANEL_AT] :], updates[table[s, UPDATE_AT] :]
        for k in range(border * border):
            update[k] = 0.0
        for place in range(table[s, OWN]):
            _enter_node(table[s, FIRST] + place, place, pattern, values, panel, stride, width)
        for child in (table[s, LEFT], table[s, RIGHT]):
            if child >= 0:
                lift = lifts[table[child, BORDER_AT] :][: table[child, BORDER]]
                passed = updates[table[child, UPDATE_AT] :]
                _take_in(passed, lift, width, panel, update, own, border, stride)
        broken[s] = not _eliminate(panel, spare, update, own, border, stride, width)
        _invert(panel, spare, own, border, stride)


@subroutine
def _enter_node(
    i: int, place: int, pattern: Any, values: Any, panel: Floats, stride: int, width: int
) -> None:
    """Write node i's columns of the matrix, in the frames of the nodes, into its front."""
    starts, middles, neighbours, edges, edge_places, free = pattern
    inertia, blocks, gradients, bulk, grounding, rotations, gain = values
    frame, column = load_matrix(rotations, i), width * place * stride
    back, diagonal, own_gradient = transpose(frame), NOTHING, ZERO
    if len(grounding):
        diagonal = times(-1.0, transpose(load_matrix(grounding, i)))
    weight = math.sqrt(gain * bulk[i]) if width == 4 else 0.0
    for k in range(starts[i], starts[i + 1]):
        j, edge, lower = neighbours[k], edges[k], k < middles[i]
        block = load_matrix(blocks, edge)
        block = block if lower else transpose(block)  # K[j, i]
        diagonal = plus(diagonal, block)
        outward = inward = ZERO
        if width == 4:
            outward = scale(weight, load(gradients, 2 * edge + lower))
            inward = scale(math.sqrt(gain * bulk[j]), load(gradients, 2 * edge + 1 - lower))
            own_gradient = sub(own_gradient, outward)
        if not lower and j < free:
            other = transpose(load_matrix(rotations, j))
            turned = product(other, product(times(gain, block), frame))
            corner = panel[column + width * edge_places[edge] :]
            _enter(corner, stride, width, turned, apply(back, inward), apply(other, outward), 0.0)
    diagonal = plus_identity(times(-gain, diagonal), gain * inertia[i])
    turned, coupling = product(back, product(diagonal, frame)), apply(back, own_gradient)
    _enter(panel[column + width * place :], stride, width, turned, coupling, coupling, -1.0)


@inline
def _enter(
    corner: Floats, stride: int, width: int, block: Mat, row: Vec, column: Vec, last: float
) -> None:
    for c in range(3):
        at = c * stride
        corner[at], corner[at + 1], corner[at + 2] = block[c]
        if width == 4:
            corner[at + 3], corner[3 * stride + c] = row[c], column[c]
    if width == 4:
        corner[3 * stride + 3] = last


@subroutine
def _take_in(
    passed: Floats,
    lift: Ints,
    width: int,
    panel: Floats,
    update: Floats,
    own: int,
    border: int,
    stride: int,
) -> None:
    """Add the lower triangle of a child's update matrix to its parent's front."""
    size = width * len(lift)
    for b in range(len(lift)):
        for c in range(width):
            column, source = width * lift[b] + c, passed[(width * b + c) * size :]
            target = panel if column < own else update
            base = column * stride if column < own else (column - own) * border - own
            for a in range(b, len(lift)):
                add_node(target, base + width * lift[a], source, width * a, width)


@subroutine
def _eliminate(
    panel: Floats, signed: Floats, update: Floats, own: int, border: int, stride: int, width: int
) -> bool:
    """Turn the panel into L, leave L S in `signed`, and subtract L₂₁ S L₂₁ᵀ from the update."""
    size, forms = own + border, (PLAIN, TRANSPOSED)
    for first in range(0, own, BLOCK):
        count, corner = min(BLOCK, own - first), first * stride + first
        shape = (size - first, count, first)
        left, right = (panel, first, stride), (signed, first, stride)
        add_product((panel, corner, stride), -1.0, left, right, forms, shape)
        if not _eliminate_block(panel[corner:], count, stride, width):
            return False
        below, triangle = (panel, corner + count, stride), (panel, corner, stride)
        divide_by_triangle(below, triangle, TRANSPOSED, size - first - count, count)
        for c in range(first, first + count):
            span = slice(c * stride + first + count, c * stride + size)
            column, copy, flip = panel[span], signed[span], sign(c, width)
            for r in range(len(column)):
                copy[r] = flushed(column[r])
                column[r] = flip * copy[r]
    for first in range(0, border, STRIP):
        shape = (border - first, min(STRIP, border - first), own)
        left, right = (panel, own + first, stride), (signed, own + first, stride)
        add_product((update, first * border + first, border), -1.0, left, right, forms, shape)
    return True


@subroutine
def _eliminate_block(block: Floats, count: int, stride: int, width: int) -> bool:
    for c in range(count):
        column, flip = block[c * stride + c : c * stride + count], sign(c, width)
        if not flip * column[0] > 0.0:
            return False
        inverse = flip / math.sqrt(flip * column[0])
        for r in range(len(column)):
            column[r] = flushed(column[r] * inverse)
        for step in range(1, len(column)):
            later, rest = block[(c + step) * (stride + 1) :], column[step:]
            multiplier = -rest[0] if flip < 0.0 else rest[0]
            for r in range(len(rest)):
                later[r] -= multiplier * rest[r]
    return True


@subroutine
def _invert(panel: Floats, spare: Floats, own: int, border: int, stride: int) -> None:
    """From [L₁₁; L₂₁] to [L₁₁⁻¹; -L₂₁ L₁₁⁻¹]."""
    for c in range(own):
        column, copy = panel[c * stride :], spare[c * stride :]
        for r in range(own):
            copy[r], column[r] = column[r], r == c
        below = column[own:]
        for r in range(border):
            below[r] = -below[r]
    divide_by_triangle((panel, 0, stride), (spare, 0, stride), PLAIN, own + border, own)
    for k in range(own * stride):
        panel[k] = flushed(panel[k])
