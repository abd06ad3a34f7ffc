"""The arithmetic that a step does at each node, fused so that each array is passed over once."""

import numpy as np

from ..arrays import Floats
from ..device.kernel import kernel
from ..device.vectors import add, add_scaled, load, save, scale, sub
from ..fem.body import SoftBody
from .integrators import Formula
from .state import BodyState

GRAIN = 512


def opening(body: SoftBody, state: BodyState, formula: Formula) -> tuple[Floats, Floats, Floats]:
    """The inertia, N/m; the loads that do not depend on the end, N; and where each would coast."""
    results = np.empty_like(state.x), np.empty_like(state.x), np.empty_like(state.x)
    given = body.masses, body.drag, body.weights, formula.v0, state.x, state.v
    _open(len(state.x), *given, 1.0 / formula.tau, state.h, *results)
    return results


def combined(base: Floats, a: float, first: Floats, b: float, second: Floats) -> Floats:
    """base + a first + b second"""
    result = np.empty_like(base)
    _combine(len(base), base, a, first, b, second, result)
    return result


def rate(x: Floats, x0: Floats, seconds: float) -> Floats:
    result = np.empty_like(x)
    _rate(len(x), x, x0, 1.0 / seconds, result)
    return result


@kernel(GRAIN)
def _open(
    i: int,
    masses: Floats,
    drag: Floats,
    weights: Floats,
    v0: Floats,
    x: Floats,
    v: Floats,
    frequency: float,
    h: float,
    inertia: Floats,
    loads: Floats,
    coasting: Floats,
) -> None:
    own = (masses[i, 0] * frequency + drag[i, 0]) * frequency
    save(inertia, i, (own, own, own))
    save(loads, i, add_scaled(load(weights, i), masses[i, 0] * frequency, load(v0, i)))
    save(coasting, i, add_scaled(load(x, i), h, load(v, i)))


@kernel(GRAIN)
def _combine(
    i: int, base: Floats, a: float, first: Floats, b: float, second: Floats, out: Floats
) -> None:
    save(out, i, add_scaled(add_scaled(load(base, i), a, load(first, i)), b, load(second, i)))


@kernel(GRAIN)
def _rate(i: int, x: Floats, x0: Floats, frequency: float, out: Floats) -> None:
    save(out, i, scale(frequency, sub(load(x, i), load(x0, i))))


@kernel(GRAIN)
def add_loads(i: int, loads: Floats, inertia: Floats, x: Floats, x0: Floats, out: Floats) -> None:
    """And the force of inertia at `x`."""
    force = add_scaled(load(loads, i), -inertia[i, 0], sub(load(x, i), load(x0, i)))
    save(out, i, add(load(out, i), force))
