"""The adjoints of what a step does with a free body's rigid motion."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arrays import Floats
from ..device.matrices import apply, cofactor, determinant
from ..device.vectors import ZERO, Vec, scale
from ..dynamics.rolling import rolling_resistance
from ..fem.rigid import RigidFrame
from .tape import TapedStep

NUDGE = 1e-6


def through_repair(step: TapedStep, slope: Floats) -> tuple[Floats, Floats]:
    """From the slope along the repaired velocity: those along the loads and along the anchor."""
    formula = step._formula
    weights = formula.tau * step._inertia
    left = step._load + step.contact - step._inertia * (step.x - formula.x0)
    rigid = RigidFrame.of(step._balanced, weights)
    wanted, given = rigid.fit(slope), rigid.fit(left)
    loads = rigid.field(*wanted)
    if not step.body.turns:
        return loads, np.zeros_like(loads)
    anchor = _crossed(slope - weights * loads, given[1])
    return loads, anchor + _crossed(left - weights * rigid.field(*given), wanted[1])


def through_spin(step: TapedStep, coasting: Floats, loads: Floats) -> tuple[Floats, Floats, Any]:
    """Coasting along an arc, and rolling resistance.

    From the slopes along the coasting positions and the loads: those along the positions,
    velocities and contact forces at the start of the step.
    """
    body, state = step.body, step.start
    rigid, momenta = RigidFrame.of(state.x, body.masses), body.masses * state.v
    motion = rigid.fit(momenta)
    spin, turn = np.array(motion[1]), state.h * np.array(motion[1])
    # Both are linear maps of each node's arm, which three unit arms and their moments sum up.
    axes, arms = replace(rigid, points=np.eye(3), centre=ZERO), state.x - rigid.centre
    moments, x = coasting.T @ arms, coasting @ axes.bend(_vector(turn)).T
    bends = [
        axes.bend(_vector(turn + nudge)) - axes.bend(_vector(turn - nudge))
        for nudge in NUDGE * np.eye(3)
    ]
    on_spin = state.h * np.einsum("kji,ij->k", bends, moments) / (2 * NUDGE)

    contact: Any = 0.0
    overall = state.overall(body)
    if (resistance := rolling_resistance(body, overall, state.h)) is not None:

        def change(spin: Floats, support: Floats) -> float:
            nudged = replace(overall, spin=_vector(spin), support=_vector(support))
            other = rolling_resistance(body, nudged, state.h)
            return float(np.vdot(loads, -resistance if other is None else other - resistance))

        size, total = NUDGE * np.linalg.norm(spin), np.array(overall.support)
        on_spin += [change(spin + nudge, total) / size for nudge in size * np.eye(3)]
        contact = change(spin, (1 + NUDGE) * total) / NUDGE * total / (total @ total)
        x += _crossed(body.masses * loads, rigid.fit(resistance)[1])

    x -= body.masses * (x.sum(axis=0) / body.mass)
    turning = scale(
        1.0 / determinant(rigid.inertia), apply(cofactor(rigid.inertia), _vector(on_spin))
    )
    v = body.masses * rigid.field(ZERO, turning)
    x += _crossed(momenta - body.masses * rigid.field(*motion), turning) - _crossed(v, motion[1])
    return x, v, contact


def _crossed(field: Floats, axis: Vec) -> Floats:
    x, y, z = axis
    return field @ np.array([[0.0, -z, y], [z, 0.0, -x], [-y, x, 0.0]])


def _vector(values: Floats) -> Vec:
    x, y, z = values.tolist()
    return x, y, z
