"""A first guess for how far a step will end from coasting.

A vibration that has settled into one damped wave obeys d₊ = a d + b d₋. Both numbers are fitted to
the last three steps (Prony's method), which often leaves PCG a tenth as much to find.
"""

import numpy as np

from ..arrays import Floats
from ..device.sums import Sum
from ..device.vectors import dot, load
from .nodes import combined
from .state import BodyState

MISFIT = 0.5  # of the last deviation: a recurrence that misses it by more foretells nothing
RIDGE = 1e-6  # keeps the fit tame where the two earlier deviations are alike


def first_guess(state: BodyState, coasting: Floats, inertia: Floats) -> tuple[Floats, float]:
    """The guess for the end of the step, and dᵀ M d for the last deviation."""
    last, (before, earliest, *_) = state.deviation, (*state.earlier, *[state.deviation] * 2)
    own, first, second, aa, ab, bb = _products(last, before, earliest, inertia)
    aa, bb, a, b = aa * (1.0 + RIDGE), bb * (1.0 + RIDGE), 1.0, 0.0
    if len(state.earlier) == 2 and (area := aa * bb - ab * ab) > 0.0:
        a, b = (first * bb - second * ab) / area, (second * aa - first * ab) / area
        if not (own - a * first - b * second < MISFIT**2 * own and abs(a) < 2.1 and abs(b) < 1.1):
            a, b = 1.0, 0.0
    return combined(coasting, a, last, b, before), own


def _add_products(
    first: int, stride: int, last: Floats, before: Floats, earliest: Floats, inertia: Floats
) -> tuple[float, ...]:
    own = with_a = with_b = aa = ab = bb = 0.0
    for i in range(np.uint64(first), np.uint64(len(last)), np.uint64(stride)):
        d, a, b, m = load(last, i), load(before, i), load(earliest, i), inertia[i, 0]
        own, with_a, with_b = own + m * dot(d, d), with_a + m * dot(d, a), with_b + m * dot(d, b)
        aa, ab, bb = aa + m * dot(a, a), ab + m * dot(a, b), bb + m * dot(b, b)
    return own, with_a, with_b, aa, ab, bb


_products = Sum(_add_products, 6)
