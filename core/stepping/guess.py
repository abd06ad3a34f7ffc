"""A first guess for how far a step will end from its predictor.

A vibration that has settled into one damped wave obeys d₊ = a d + b d₋. Both numbers are fitted to
the last three steps (Prony's method), which often leaves PCG a tenth as much to find.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.compiler import routine
from ..backend.kernel import kernel
from ..backend.sums import Items, Sums
from ..backend.vectors import add_scaled, dot, load, save
from ..model.step import Step

MISFIT = 0.5  # of the last deviation: a recurrence that misses it by more foretells nothing
RIDGE = 1e-6  # keeps the fit tame where the two earlier deviations are alike


class Guess(NamedTuple):
    x: Floats  # (n, 3) m, for PCG
    point: Floats  # (n, 3) m, at which to linearise first
    is_bent: Bools  # (b,) that point is the predictor plus the last deviation
    energies: Floats  # (b,) dᵀ M d for the deviation d that is expected


def first_guess(step: Step, predictor: Floats, inertia: Floats) -> Guess:
    """A straight path stretches what turns, and that stress would bias a single pass.

    So a body whose deviation keeps its direction is linearised where that would take it.
    """
    model, state, growth = step.model, step.state, (step.interval.seconds / step.state.h) ** 2
    has_past = len(state.earlier) == 2 and growth == 1.0
    before, earliest = state.earlier if has_past else [state.deviation] * 2
    products = _products(model.starts, state.deviation, before, earliest, inertia)
    weights = np.full((len(products), 3), (growth, 0.0, 0.0), np.float64)
    if has_past:
        _fit(products, weights)
    x, point = results = np.empty_like(predictor), np.empty_like(predictor)
    _extrapolate(len(x), model.owners, weights, (predictor, state.deviation, before), results)
    return Guess(x, point, weights[:, 2] > 0.0, growth**2 * products[:, 0])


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
        weights[body, 2] = 1.0 if first > 0.0 else 0.0
        area = aa * bb - ab * ab
        if area > 0.0:
            a, b = (first * bb - second * ab) / area, (second * aa - first * ab) / area
            if own - a * first - b * second < MISFIT**2 * own and abs(a) < 2.1 and abs(b) < 1.1:
                weights[body, 0], weights[body, 1] = a, b


@kernel(grain=4096)
def _extrapolate(i: int, owners: Ints, weights: Floats, given: Any, results: Any) -> None:
    a, b, bend = load(weights, owners[i])
    base, last = load(given[0], i), load(given[1], i)
    save(results[0], i, add_scaled(add_scaled(base, a, last), b, load(given[2], i)))
    save(results[1], i, add_scaled(base, bend, last))
