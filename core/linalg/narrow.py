"""A factor in 16 bits, since its solves are bound by how much they read.

A preconditioner need not be exact. Each column is rounded to whole multiples of its own unit, and
the result is kept if it still all but solves for the body's softest motion, which suffers most.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..device.kernel import host_kernel
from . import triangular
from .factor import Factor
from .pcg import LEAST_CONTRACTION
from .tree import FIRST, PANEL_AT, sizes

LARGEST = 32767
SMALLEST = 1 << 28  # the bits of 2.5e-29, so that a column of zeros has a unit too
MOST_ENTRIES = 40_000_000  # beyond which a second copy of the panels is not worth its memory


def narrowed(factor: Factor, rounded: bool = True) -> Factor:
    """With `rounded`, the given panels follow, so that all who use either see one operator."""
    tree, panels = factor.tree, factor.panels
    if panels.dtype != np.float32 or not 0 < tree.entries <= MOST_ENTRIES:
        return factor
    numbers = np.zeros(len(panels), np.int16)
    units = np.empty(tree.width * len(tree.path_places), np.float32)
    arrays = tree.width, tree.table, panels, numbers, units
    _round(len(tree.table), *arrays)
    narrow = replace(factor, narrow=(numbers, units), rounded=rounded)
    if not _solves_well(narrow):
        return factor
    if rounded:
        _widen(len(tree.table), *arrays)
    return narrow


def _solves_well(factor: Factor) -> bool:
    assert factor.origin is not None
    matrix, rotations = factor.origin
    weights = np.outer(matrix.inertia, (1.0, 1.0, 1.0))
    sag = triangular.solve(factor, rotations, weights)
    left = weights - matrix.multiply(sag)
    error = np.vdot(left, triangular.solve(factor, rotations, left))
    return bool(abs(error) <= LEAST_CONTRACTION**2 * np.vdot(weights, sag))


@host_kernel(grain=32)
def _round(s: int, width: int, table: Ints, panels: Floats, numbers: Any, units: Floats) -> None:
    own, _, stride = sizes(table, s, width)
    for c in range(own):
        at = table[s, PANEL_AT] + c * stride
        column, rounded = panels[at : at + stride], numbers[at : at + stride]
        # Sizes are in the same order as their bits, and a loop over integers is vectorised.
        bits, largest = column.view(np.int32), np.int32(SMALLEST)
        for r in range(stride):
            largest = max(largest, np.int32(bits[r] & 0x7FFFFFFF))
        unit = np.int32(largest).view(np.float32) / np.float32(LARGEST)
        units[width * table[s, FIRST] + c] = unit
        for r in range(stride):
            rounded[r] = np.int16(np.rint(column[r] / unit))


@host_kernel(grain=32)
def _widen(s: int, width: int, table: Ints, panels: Floats, numbers: Any, units: Floats) -> None:
    own, _, stride = sizes(table, s, width)
    for c in range(own):
        at, unit = table[s, PANEL_AT] + c * stride, units[width * table[s, FIRST] + c]
        column, rounded = panels[at : at + stride], numbers[at : at + stride]
        for r in range(stride):
            column[r] = unit * np.float32(rounded[r])
