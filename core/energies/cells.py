"""The strain energy and the damping of cells."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.kernel import kernel
from ..backend.vectors import load, save, scale, sub
from ..bodies.tets.batch import TetBatch
from ..model.model import Model
from ..model.step import Step
from .poses import Poses


class Cells:
    """Tetrahedra and cut cells. Every body has cells, so they begin the sums that others add to."""

    def __init__(self, step: Step, poses: Poses) -> None:
        self._model, self._batch = step.model, step.model.derived(_tetrahedra)
        # The cells' rate is (x - origin) times a frequency, 1/s.
        self._origin, self.frequencies = poses.rate_formula(step)

    def value(self, x: Floats, at: Floats, chosen: Bools) -> Floats:
        model, v, result = self._model, self.rate(x), np.zeros(len(chosen))
        for b in np.flatnonzero(chosen):
            rows, frequency = model.rows[b], float(self.frequencies[b])
            result[b] = model.bodies[b].elements.energy(x[rows], v[rows], frequency, at[rows])
        return result

    def add_derivatives(self, x: Floats, chosen: Bools, forces: Floats) -> None:
        model, v = self._model, self.rate(x)
        left = self._batch.assemble(x, v, self.frequencies, chosen, forces)
        for b in np.flatnonzero(left):
            body, rows, frequency = model.bodies[b], model.rows[b], float(self.frequencies[b])
            forces[rows] = body.elements.assemble(x[rows], v[rows], frequency, body.matrix)

    def rate(self, x: Floats) -> Floats:
        result = np.empty_like(x)
        _rate(len(x), self._model.owners, self.frequencies, x, self._origin, result)
        return result


def _tetrahedra(model: Model) -> TetBatch:
    elements, matrices = zip(*((body.elements, body.matrix) for body in model.bodies), strict=True)
    return TetBatch(elements, matrices, model.starts)


@kernel(grain=4096)
def _rate(i: int, owners: Ints, frequencies: Floats, x: Floats, x0: Floats, out: Floats) -> None:
    save(out, i, scale(frequencies[owners[i]], sub(load(x, i), load(x0, i))))
