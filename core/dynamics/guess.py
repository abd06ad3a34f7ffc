"""A first guess for how far a step will end from coasting.

A vibration that has settled into one damped wave obeys d₊ = a d + b d₋. Both numbers are fitted to
the last three steps (Prony's method), which often leaves PCG a tenth as much to find.
"""

from ..arrays import Floats
from ..device.sums import Sum
from ..device.vectors import dot, load
from .state import BodyState

MISFIT = 0.5  # of the last deviation: a recurrence that misses it by more foretells nothing
RIDGE = 1e-6  # keeps the fit tame where the two earlier deviations are alike


def next_deviation(state: BodyState) -> Floats:
    if len(state.earlier) < 2:
        return state.deviation
    own, first, second, aa, ab, bb = _products(state.deviation, *state.earlier)
    aa, bb = aa * (1.0 + RIDGE), bb * (1.0 + RIDGE)
    if not (area := aa * bb - ab * ab) > 0.0:
        return state.deviation
    a, b = (first * bb - second * ab) / area, (second * aa - first * ab) / area
    if not (own - a * first - b * second < MISFIT**2 * own and abs(a) < 2.1 and abs(b) < 1.1):
        return state.deviation
    return a * state.deviation + b * state.earlier[0]


def _add_products(
    first: int, stride: int, last: Floats, before: Floats, earliest: Floats
) -> tuple[float, ...]:
    own = with_a = with_b = aa = ab = bb = 0.0
    for i in range(first, len(last), stride):
        d, a, b = load(last, i), load(before, i), load(earliest, i)
        own, with_a, with_b = own + dot(d, d), with_a + dot(d, a), with_b + dot(d, b)
        aa, ab, bb = aa + dot(a, a), ab + dot(a, b), bb + dot(b, b)
    return own, with_a, with_b, aa, ab, bb


_products = Sum(_add_products, 6)
