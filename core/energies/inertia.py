"""Inertia, m/2τ² |x - x₀ - τ v₀|², with air drag, which is implicit in the same way."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from ..backend.kernel import kernel
from ..backend.vectors import load, save, scale
from ..model.step import Step
from .energy import NodalEnergy


def inertia(step: Step) -> NodalEnergy:
    model, v0 = step.model, step.formula.v0
    force, stiffness = np.empty_like(v0), np.empty(len(v0), like=v0)
    nodes = model.masses, model.drag, v0
    _inertia(len(v0), model.owners, 1.0 / step.formula.tau, nodes, force, stiffness)
    return NodalEnergy(force, stiffness)


@kernel(grain=4096)
def _inertia(
    i: int, owners: Ints, frequencies: Floats, nodes: Any, force: Floats, stiffness: Floats
) -> None:
    (masses, drag, v0), frequency = nodes, frequencies[owners[i]]
    save(force, i, scale(masses[i] * frequency, load(v0, i)))
    stiffness[i] = (masses[i] * frequency + drag[i]) * frequency
