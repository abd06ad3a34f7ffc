"""The incremental potential, whose minimum is the end of a step (Kane et al. 2000)."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Bools, Floats
from ..model.step import Step
from .energy import Energy, NodalEnergy
from .inertia import inertia
from .poses import Poses
from .table import EXTERNAL, INTERNAL


class Potential:
    """Inertia, plus the external energies, plus the internal ones."""

    def __init__(self, step: Step, poses: Poses, stabilising: Sequence[Energy] = ()) -> None:
        self.step, self.poses = step, poses
        self.external = external_energies(step)
        self.nodal = sum(self.external, inertia(step))
        self.internal = [*filter(None, (make(step, poses) for make in INTERNAL)), *stabilising]
        self._scales = np.array([tuning.stiffness_scale for tuning in step.tunings])
        self._internal_forces = np.empty_like(step.state.x)

    def value(self, x: Floats, at: Floats, reactions: Floats, chosen: Bools) -> Floats:
        """(b,) J, as `Energy.value`, less the work of the `reactions`."""
        shapes = self.poses.strained(x), self.poses.strained(at)
        stored = sum(energy.value(*shapes, chosen) for energy in self.internal)
        starts, x0 = self.step.model.starts, self.step.formula.x0
        return self._scales * stored + self.nodal.values(starts, x, x0, reactions)

    def linearise(self, x: Floats, chosen: Bools) -> Floats:
        """Minus the gradient. The Hessian goes to the matrices, in the axes of any pose.

        Bodies that are not `chosen` must be where they were the last time.
        """
        model, forces, shape = self.step.model, self._internal_forces, self.poses.strained(x)
        for energy in self.internal:
            energy.add_derivatives(shape, chosen, forces)
        for b in np.flatnonzero(chosen).tolist():
            matrix, rows, scale = model.bodies[b].matrix, model.rows[b], float(self._scales[b])
            matrix.inertia = self.nodal.stiffness[rows]
            matrix.stiffen(scale)
            if scale != 1.0:
                forces[rows] *= scale
            if posture := self.poses.postures.get(b):
                forces[rows] = posture.outwards(forces[rows])
        return self.nodal.added_to(forces, x, self.step.formula.x0)


def external_energies(step: Step) -> list[NodalEnergy]:
    return [energy for make in EXTERNAL if (energy := make(step))]
