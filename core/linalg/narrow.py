"""A factor in 16 bits, since its solves are bound by how much they read.

A preconditioner need not be exact. The rounded one is kept if it still all but solves for the
body's softest motion, which suffers most.
"""

from dataclasses import replace

import numpy as np

from . import triangular
from .factor import Factor
from .pcg import LEAST_CONTRACTION
from .rounding import narrow_panels, widen

MOST_ENTRIES = 40_000_000  # beyond which a second copy of the panels is not worth its memory


def narrowed(factor: Factor, rounded: bool = True) -> Factor:
    """With `rounded`, the given panels follow, so that all who use either see one operator."""
    tree, panels = factor.tree, factor.panels
    if panels.dtype != np.float32 or not 0 < tree.entries <= MOST_ENTRIES:
        return factor
    narrow = replace(factor, narrow=narrow_panels(tree, panels), rounded=rounded)
    if not _solves_well(narrow):
        return factor
    if rounded:
        widen(tree, panels, *narrow.columns)
    return narrow


def _solves_well(factor: Factor) -> bool:
    assert factor.origin is not None
    matrix, rotations = factor.origin
    weights = np.outer(matrix.inertia, (1.0, 1.0, 1.0))
    sag = triangular.solve(factor, rotations, weights)
    left = weights - matrix.multiply(sag)
    error = np.vdot(left, triangular.solve(factor, rotations, left))
    return bool(abs(error) <= LEAST_CONTRACTION**2 * np.vdot(weights, sag))
