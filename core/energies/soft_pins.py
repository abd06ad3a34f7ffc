"""Soft pins: damped springs from nodes to where their pin would hold them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..backend.memory import upload
from ..model.step import Step
from .energy import NodalEnergy


@dataclass(frozen=True, eq=False)
class Tethers(NodalEnergy):
    springs: Floats | float = 0.0  # (n,) N/m, the part of the stiffness that is not damping
    targets: Floats | float = 0.0  # (n, 3) m


def soft_pins(step: Step) -> Tethers | None:
    model, (start, end, h) = step.model, step.interval
    tethered = [b for b, tuning in enumerate(step.tunings) if tuning.is_tethered]
    if not tethered:
        return None
    (push, pull), (springs, drag) = np.zeros((2, *model.rest.shape)), np.zeros((2, len(model.rest)))
    for b in tethered:
        body = model.bodies[b]
        for own in body.springs:
            rows, (stiffness, damping) = model.starts[b] + own.rows, own.constants(end)
            targets, way = own.targets(body, step.state.x[model.rows[b]], start, end)
            push[rows] += damping * way * (1.0 / h)
            pull[rows] += stiffness * targets
            drag[rows] += damping[:, 0]
            springs[rows] += stiffness[:, 0]
    damping = drag / step.formula.tau[model.owners]
    push, springs, targets = upload((push, springs, pull / (springs[:, None] + 1e-300)))
    force = push + springs[:, None] * (targets - step.formula.x0)
    return Tethers(force, springs + damping, springs, targets)
