"""Fitting the integrator to free rotation, which a polynomial would take for a vibration and damp.

A body's rigid motion under no torque is integrated finely, a step ahead and a step back. What the
formula gets wrong on that motion is added to it (Zadunaisky's defect correction, 1976). The terms
are of third order in the angle of a step, so the formula keeps its order and its stability.
"""

import numpy as np

from ..arrays import Bools, Floats
from ..backend.compiler import routine, subroutine
from ..backend.matrices import (
    NOTHING,
    Mat,
    apply,
    apply_transposed,
    load_matrix,
    plus,
    plus_identity,
    product,
    save_matrix,
    skew,
    times,
)
from ..backend.vectors import Vec, cross, load, norm, scale
from ..model.momenta import inverse

SUBSTEPS = 8  # of the classical Runge-Kutta rule: a step of 0.15 rad is then right to 1e-10
MOST_TURN = 4.0  # rad in a step, beyond which those substeps would not follow it


def rotation_terms(
    inertia: Floats, spin: Floats, turning: Bools, weights: Floats, h: float, before: float
) -> Floats:
    """(3 b, 9): the maps from a node's arm to what it adds to x₀, to v₀ and to the predictor.

    `weights` has each body's `Weights`, and `before` is the length of the last step.
    """
    terms = np.zeros((3 * len(inertia), 9))
    _fill(inertia, np.ascontiguousarray(spin), turning, weights, h, before, terms)
    return terms


@subroutine
def _rate(turn: Mat, softness: Mat, momentum: Vec) -> Mat:
    """Euler's equations, as dR/dt = (R I⁻¹ Rᵀ L) × R."""
    return product(skew(apply(turn, apply(softness, apply_transposed(turn, momentum)))), turn)


@subroutine
def _flow(softness: Mat, momentum: Vec, seconds: float) -> tuple[Mat, Mat, Mat]:
    """The rotation after so many seconds, and its first two derivatives."""
    turn, dt = plus_identity(NOTHING, 1.0), seconds / SUBSTEPS
    for _ in range(SUBSTEPS if seconds else 0):
        slope, total = NOTHING, NOTHING
        for reach, weight in (0.0, 1.0), (0.5, 2.0), (0.5, 2.0), (1.0, 1.0):
            slope = _rate(plus(turn, times(reach * dt, slope)), softness, momentum)
            total = plus(total, times(weight, slope))
        turn = plus(turn, times(dt / 6.0, total))
    spin = apply(turn, apply(softness, apply_transposed(turn, momentum)))
    gain = apply(turn, apply(softness, apply_transposed(turn, cross(momentum, spin))))
    rate = product(skew(spin), turn)
    return turn, rate, plus(product(skew(gain), turn), product(skew(spin), rate))


@routine
def _fill(
    inertias: Floats,
    spins: Floats,
    turning: Bools,
    weights: Floats,
    h: float,
    before: float,
    terms: Floats,
) -> None:
    for b in range(len(turning)):
        if not turning[b]:
            continue
        inertia, spin = load_matrix(inertias, b), load(spins, b)
        spin = scale(1.0 / max(norm(spin) * max(h, before) / MOST_TURN, 1.0), spin)
        softness, momentum = inverse(inertia), apply(inertia, spin)
        back, now = _flow(softness, momentum, -before), _flow(softness, momentum, 0.0)
        turn, rate, curve = _flow(softness, momentum, h)
        tau, of_v, of_moved = weights[b, 0], weights[b, 1], weights[b, 2]
        moved, gained = plus(now[0], times(-1.0, back[0])), plus(now[1], times(-1.0, back[1]))
        x0 = plus(now[0], plus(times(of_v, now[1]), times(of_moved, moved)))
        v0 = plus(now[1], plus(times(weights[b, 3], gained), times(weights[b, 4], now[2])))
        save_matrix(terms, 3 * b, plus(plus(turn, times(-tau, rate)), times(-1.0, x0)))
        save_matrix(terms, 3 * b + 1, plus(plus(rate, times(-tau, curve)), times(-1.0, v0)))
        save_matrix(terms, 3 * b + 2, plus_identity(plus(turn, times(-h, now[1])), -1.0))
