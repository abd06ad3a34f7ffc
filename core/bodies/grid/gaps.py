"""How far the held surfaces of a grid are from their targets, as the cells' kernel needs it."""

import numpy as np

from ...arrays import Floats, Ints, arange
from ...backend.memory import fixed, upload
from ...linalg.sparse import Sparse
from .nitsche import GridPins, assembled

GREATEST_LIFT = 4.0  # a strain: a wider gap acts through the tangent, where it cannot overflow


class Gaps:
    def __init__(self, pins: GridPins, order: Ints, corners: Ints, scales: Floats) -> None:
        """`corners` are those of the held cells, and `scales` turn their integrals into strains."""
        rows = arange(3 * len(corners)).reshape(-1, 3)
        normals = assembled(pins.normals.swapaxes(1, 2), rows, corners, (rows.size, len(order)))
        self._normals, self._target_normals = Sparse(normals), Sparse(pins.target_normals)
        self._pins, self._pulls = pins, Sparse(pins.pulls[order])
        self._scales, controls = fixed(scales[:, None]), pins.controls(0.0)
        self.pull: Floats = self._pulls @ controls  # (n, 3) N, the targets' part of the penalty
        self._targets, self._speeds = self._of_targets(controls), self._of_targets(0.0 * controls)
        self.opening: Floats | None = None  # the lift at the start of the step, until it is used

    def aim(self, x: Floats, start: float, end: float, seconds: float) -> None:
        """Move the targets for a step that starts at `x`."""
        before, after = upload((self._pins.controls(start), self._pins.controls(end)))
        self.pull, self._targets = self._pulls @ after, self._of_targets(after)
        self._speeds = self._of_targets((after - before) / seconds)
        self.opening = self._of_nodes(x) - self._of_targets(before)

    def lifts(self, x: Floats, v: Floats, frequency: float) -> tuple[Floats, Floats, Floats]:
        """Each (k, 9): the lift at which to evaluate the law, its rate, and the rest of the lift.

        A pin that changes speed leaves a step's first guess behind, which in a thin cell is a huge
        strain that never happens. So the law is first evaluated at the step's opening gap.
        """
        self.pull, self._targets, self._speeds = upload((self.pull, self._targets, self._speeds))
        if not len(self._scales):
            return self._targets, self._targets, self._targets
        whole = self._of_nodes(x) - self._targets
        lift, self.opening = whole if self.opening is None else self.opening, None
        lift = lift / np.maximum(np.sqrt((lift * lift).sum(1))[:, None] / GREATEST_LIFT, 1.0)
        excess = whole - lift
        return lift, self._of_nodes(v) - self._speeds - frequency * excess, excess

    def whole_lifts(self, x: Floats, v: Floats, at: Floats) -> tuple[Floats, Floats, Floats]:
        """Each (k, 9): the lift at `x`, its rate, and the lift at `at`."""
        targets, speeds = upload((self._targets, self._speeds))
        if not len(self._scales):
            return targets, targets, targets
        return self._of_nodes(x) - targets, self._of_nodes(v) - speeds, self._of_nodes(at) - targets

    def _of_nodes(self, field: Floats) -> Floats:
        return self._scales * (self._normals @ field).reshape(-1, 9)

    def _of_targets(self, field: Floats) -> Floats:
        return self._scales * (self._target_normals @ field).reshape(-1, 9)
