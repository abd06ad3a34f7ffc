"""Implicit integrators. Each gives x₀ and v₀ as sums of what the last step left."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.kernel import kernel
from ..backend.matrices import apply, load_matrix
from ..backend.vectors import add, add_scaled, load, save, sub
from ..model.model import Model
from ..model.state import State
from ..model.step import Formula, Interval, Step
from .rigid_flow import rotation_terms


class Weights(NamedTuple):
    """x₀ = x + `v` v + `moved` moved, and v₀ = v + `gained` gained + `acceleration` acceleration"""

    tau: float  # s
    v: float = 0.0
    moved: float = 0.0
    gained: float = 0.0
    acceleration: float = 0.0


def backward_euler(h: float, before: float) -> Weights:
    """The papers' integrator. It is first order, and soon damps wobble and spin."""
    return Weights(h)


def bdf2(h: float, before: float) -> Weights:
    """Second order: it keeps the motion that the step resolves, and damps the rest.

    After a step of another length, the past is interpolated (Hairer, Nørsett and Wanner, III.6).
    """
    ratio = h / before
    return Weights(2 / 3 * h, h * (1 - ratio) / 3, ratio**2 / 3, ratio / 3)


def newmark(h: float, before: float) -> Weights:
    """Average acceleration (Newmark 1959; Weiss, section 2.6), which damps nothing."""
    return Weights(h / 2, v=h / 2, acceleration=h / 2)


@dataclass(frozen=True)
class Integrator:
    weights: Callable[[float, float], Weights]
    looks_ahead: bool = True  # it linearises at the predictor, and not at the start
    # Newmark's rule would ring for ever after a contact or a jolt, so only smooth motion gets it.
    when_smooth: Callable[[float, float], Weights] | None = None

    def table(self, state: State, h: float) -> Floats:
        """(b, 5): each body's `Weights`."""
        table = np.full((len(state.is_smooth), 5), self.weights(h, state.h), np.float64)
        if self.when_smooth:
            table[state.is_smooth] = self.when_smooth(h, state.h)
        return table

    def predict(self, model: Model, state: State, interval: Interval) -> Step:
        tunings = [body.tuning(interval.end) for body in model.bodies]
        held = [b.is_pinned or t.is_tethered for b, t in zip(model.bodies, tunings, strict=True)]
        is_floating, h = ~np.array(held), interval.seconds
        table = self.table(state, h)
        centres, terms = np.zeros((len(held), 3)), np.zeros((3 * len(held), 9))
        if (turning := self.turning(model, is_floating)).any():
            momenta = state.momenta(model)
            centres, spins = momenta.centre, momenta.motion[:, 3:]
            terms = rotation_terms(momenta.inertia, spins, turning, table, h, state.h)
        past = state.x, state.v, state.moved, state.gained, state.acceleration
        x0, v0, predictor = results = tuple(np.empty_like(state.x) for _ in range(3))
        _predict(len(x0), model.owners, past, (table, centres, terms), h, results)
        for body, rows in zip(model.bodies, model.rows, strict=True):
            if body.is_pinned:
                predictor[rows][body.free :] = body.aim(state.x[rows], *interval)
        formula = Formula(x0, v0, table[:, 0].copy(), predictor)
        return Step(model, state, interval, formula, tunings, is_floating)

    def turning(self, model: Model, is_floating: Bools) -> Bools:
        """The bodies whose free rotation it follows exactly."""
        return is_floating & model.turns & self.looks_ahead


INTEGRATORS = {
    "bdf2": Integrator(bdf2),
    "euler": Integrator(backward_euler, looks_ahead=False),
    "newmark": Integrator(bdf2, when_smooth=newmark),
}


def at_first_order(model: Model, state: State, chosen: Bools, islands: Ints) -> State:
    """With the `chosen` islands as backward Euler would have left them: no impact is extrapolated.

    One that touches nothing else keeps its mean acceleration, in which its contacts have no part.
    """
    assert model.world is not None
    surfaces, holds = state.multipliers.contacts.surfaces, state.multipliers.holds
    is_held = np.array([body.is_pinned for body in model.bodies])
    is_held[surfaces[model.world.colliders[surfaces[:, 1]] >= 0, 0]] = True
    is_held[holds.bodies if holds else []] = True
    change, masses = state.momenta(model).change[:, :3], model.body_masses
    v, gained, deviation = state.v.copy(), state.gained.copy(), state.deviation.copy()
    for b in np.flatnonzero(chosen):
        rows, own = model.rows[b], islands == islands[b]
        mean = masses[own] @ change[own] / masses[own].sum() * (not is_held[own].any())
        v[rows] = state.moved[rows] * (1.0 / state.h) + mean / 2
        gained[rows], deviation[rows] = mean, 0.0
    state = replace(state, v=v, gained=gained, deviation=deviation)
    return replace(state, is_smooth=state.is_smooth & ~chosen, approach=state.approach * ~chosen)


@kernel(grain=4096)
def _predict(i: int, owners: Ints, past: Any, of_bodies: Any, h: float, results: Any) -> None:
    (weights, centres, terms), b = of_bodies, owners[i]
    x, v = load(past[0], i), load(past[1], i)
    x0 = add_scaled(add_scaled(x, weights[b, 1], v), weights[b, 2], load(past[2], i))
    v0 = add_scaled(add_scaled(v, weights[b, 3], load(past[3], i)), weights[b, 4], load(past[4], i))
    arm = sub(x, load(centres, b))
    save(results[0], i, add(x0, apply(load_matrix(terms, 3 * b), arm)))
    save(results[1], i, add(v0, apply(load_matrix(terms, 3 * b + 1), arm)))
    save(results[2], i, add(add_scaled(x, h, v), apply(load_matrix(terms, 3 * b + 2), arm)))
