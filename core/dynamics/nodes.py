"""The arithmetic that a step does at each node, fused so that each array is passed over once."""

from typing import Any

import numpy as np

from ..arrays import Floats
from ..device.kernel import kernel
from ..device.vectors import Vec, add, add_scaled, cross, load, save, scale, sub
from ..fem.body import SoftBody
from .integrators import Formula
from .state import BodyState

GRAIN = 4096

Rigid = tuple[Vec, Vec, Vec]  # a centre, a shift, and a small turn about the centre


def opening(body: SoftBody, state: BodyState, formula: Formula) -> tuple[Floats, Floats, Floats]:
    """The inertia, N/m; the loads that do not depend on the end, N; and where each would coast."""
    results = np.empty_like(state.x), np.empty_like(state.x), np.empty_like(state.x)
    given = body.masses, body.drag, body.weights, formula.v0, state.x, state.v
    _open(len(state.x), *given, 1.0 / formula.tau, state.h, *results)
    return results


def closing(
    start: BodyState, formula: Formula, x: Floats, coasting: Floats, shape: Floats, repair: Rigid
) -> tuple[Floats, ...]:
    """At `x`: the velocity, the changes of position and of velocity, and the way from `coasting`.

    The velocity takes in the rigid displacement `repair` of the `shape`.
    """
    results = np.empty_like(x), np.empty_like(x), np.empty_like(x), np.empty_like(x)
    given = start.x, start.v, formula.x0, x, coasting, shape
    _close(len(x), given, repair, 1.0 / formula.tau, results)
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
def _close(i: int, given: Any, repair: Rigid, frequency: float, results: Any) -> None:
    (x_before, v_before, x0, x, coasting, shape), (centre, shift, turn) = given, repair
    end, more = load(x, i), add(shift, cross(turn, sub(load(shape, i), centre)))
    v = scale(frequency, add(sub(end, load(x0, i)), more))
    save(results[0], i, v)
    save(results[1], i, sub(end, load(x_before, i)))
    save(results[2], i, sub(v, load(v_before, i)))
    save(results[3], i, sub(end, load(coasting, i)))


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
