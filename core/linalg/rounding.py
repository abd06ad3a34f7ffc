"""Rounding a factor's panels to 16 bits: each column to whole multiples of its own unit."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend.kernel import host_kernel
from .tree import FIRST, PANEL_AT, EliminationTree, sizes

LARGEST = 32767
SMALLEST = 1 << 28  # the bits of 2.5e-29, so that a column of zeros has a unit too


def narrow_panels(tree: EliminationTree, panels: Floats) -> tuple[Any, Floats]:
    """The whole numbers, and the units."""
    numbers = np.zeros(len(panels), np.int16)
    units = np.empty(tree.width * len(tree.path_places), np.float32)
    _round(len(tree.table), tree.width, tree.table, panels, numbers, units)
    return numbers, units


def widen(tree: EliminationTree, panels: Floats, numbers: Any, units: Floats) -> None:
    """Give `panels` the values that those stand for."""
    _widen(len(tree.table), tree.width, tree.table, panels, numbers, units)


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
