"""A first guess for how far a step will end from its predictor.

A vibration that has settled into one damped wave obeys d₊ = a d + b d₋. Both numbers are fitted to
the last three steps (Prony's method), which often leaves PCG a tenth as much to find.
"""

import numpy as np

from ..arrays import Floats, Ints
from ..backend.compiler import routine
from ..backend.kernel import kernel
from ..backend.sums import Items, Sums
from ..backend.vectors import add_scaled, dot, load, save
from ..model.step import Step

MISFIT = 0.5  # of the last deviation: a recurrence that misses it by more foretells nothing
RIDGE = 1e-6  # keeps the fit tame where the two earlier deviations are alike


def first_guess(step: Step, predictor: Floats, inertia: Floats) -> tuple[Floats, Floats]:
    """The guess for the end of the step, and each body's dᵀ M d for the deviation d expected."""
    model, state, growth = step.model, step.state, (step.interval.seconds / step.state.h) ** 2
    has_past = len(state.earlier) == 2 and growth == 1.0
    before, earliest = state.earlier if has_past else [state.deviation] * 2
    products = _products(model.starts, state.deviation, before, earliest, inertia)
    weights, guess = (
        np.full((len(products), 2), (growth, 0.0), np.float64),
        np.empty_like(predictor),
    )
    if has_past:
        _fit(products, weights)
    _extrapolate(len(guess), model.owners, weights, predictor, state.deviation, before, guess)
    return guess, growth**2 * products[:, 0]


def _add_products(
    items: Items, last: Floats, before: Floats, earliest: Floats, inertia: Floats
) -> tuple[float, ...]:
    own = with_a = with_b = aa = ab = bb = 0.0
    for i in range(items[1], items[2], items[3]):
        d, a, b, m = load(last, i), load(before, i), load(earliest, i), inertia[i]
        own, with_a, with_b = own + m * dot(d, d), with_a + m * dot(d, a), with_b + m * dot(d, b)
        aa, ab, bb = aa + m * dot(a, a), ab + m * dot(a, b), bb + m * dot(b, b)
    return own, with_a, with_b, aa, ab, bb


_products = Sums(_add_products, 6)


@routine
def _fit(products: Floats, weights: Floats) -> None:
    for body in range(len(products)):
        own, first, second = load(products, body)
        aa, bb = products[body, 3] * (1.0 + RIDGE), products[body, 5] * (1.0 + RIDGE)
        ab = products[body, 4]
        area = aa * bb - ab * ab
        if area > 0.0:
            a, b = (first * bb - second * ab) / area, (second * aa - first * ab) / area
            if own - a * first - b * second < MISFIT**2 * own and abs(a) < 2.1 and abs(b) < 1.1:
                weights[body, 0], weights[body, 1] = a, b


@kernel(grain=4096)
def _extrapolate(
    i: int, owners: Ints, weights: Floats, base: Floats, last: Floats, before: Floats, out: Floats
) -> None:
    a, b = weights[owners[i], 0], weights[owners[i], 1]
    save(out, i, add_scaled(add_scaled(load(base, i), a, load(last, i)), b, load(before, i)))
