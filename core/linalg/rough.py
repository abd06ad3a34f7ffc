"""A rough inverse of a large body's matrix: a coarse factor, plus each node's own compliance.

The lattice knows how the body gives way as a whole, and the diagonal stands for the dent that is
too small for the lattice (the additive form of Bramble, Pasciak and Xu 1990). Between nodes of the
surface that is near enough for contact, which corrects only the change of its forces by it.
"""

import math
from typing import Any

import numpy as np
from scipy.sparse import bsr_array, csr_array

from ..arrays import Floats, arange
from ..backend.kernel import kernel
from ..backend.matrices import apply, apply_transposed, load_matrix
from ..backend.memory import fixed
from ..backend.vectors import add, load, save
from ..stateful import Stateful
from . import triangular
from .coarse import Coarse
from .factor import Factor
from .inverse import Inverse, PartialInverse
from .smoother import relax

# Dents are in multiples of a node's compliance with its neighbours held.
LEAST_DENT, MOST_DENT = 0.19, 1.2  # times the squared nodes along a cube of the lattice
OPPOSED, ALIKE = -0.7, 0.5  # cosines between two corrections


class Dent(Stateful):
    """How deep dents are taken to be, which depends on the material and on the lattice.

    Too deep a dent gives an impact energy. With too shallow a one, each correction of the
    contact forces overshoots, and the next takes it back: the body trembles.
    """

    STATE = ("depth", "_before", "_least", "_most")

    def __init__(self, across: float) -> None:
        self._least, self._most = LEAST_DENT * across**2, MOST_DENT * across**2
        self.depth = self._least
        self._before: Floats | None = None

    def observe(self, correction: Floats | None) -> None:
        """The last change of the contact forces after a solve, if there was one."""
        before, self._before = self._before, correction
        if before is None or correction is None:
            return
        sizes = math.sqrt(np.vdot(before, before) * np.vdot(correction, correction))
        if (along := np.vdot(before, correction)) < OPPOSED * sizes:
            self.depth = min(1.25 * self.depth, self._most)
        elif along > ALIKE * sizes:
            self.depth = max(0.98 * self.depth, self._least)


class RoughInverse(Inverse):
    def __init__(self, coarse: Coarse, factor: Factor, frames: Floats, own: Floats) -> None:
        """`factor` is of the coarse matrix when the free nodes had these (n, 9) `frames`.

        `own` (n, 9) m/N is how far each then gave way with its neighbours held.
        """
        super().__init__(factor, arange(len(frames)), 1, np.float32)
        self._coarse, self._lattice = coarse, PartialInverse(factor)
        self._frames, self._own, self._dent = *fixed((frames, own)), 1.0

    def saved(self) -> dict[str, Any]:
        made_of = self._coarse, self.factor, self._frames, self._own
        return super().saved() | {"made_of": made_of, "dent": self._dent, "lattice": self._lattice}

    def restore(self, saved: dict[str, Any]) -> None:
        super().restore(saved)
        self._dent, self._lattice = saved["dent"], saved["lattice"]

    def deepen(self, dent: float) -> None:
        """Have each node give way by `dent` times its own compliance."""
        if dent != self._dent:
            self._add_own(self.matrix, 0, dent - self._dent)
            self._dent = dent

    def smooth_part(self, rotations: Floats, forces: Floats, x: Floats) -> None:
        """Add the lattice's answer to `x`."""
        moves = self._through_lattice(turned(rotations, self._frames, forces))
        _add_turned(len(rotations), self._frames, rotations, moves, x)

    def solve(self, rotations: Floats, forces: Floats) -> Floats:
        forces = turned(rotations, self._frames, forces)
        moves = self._through_lattice(forces)
        relax(self._own, self._dent, forces, moves)
        return turned(self._frames, rotations, moves)

    def _through_lattice(self, forces: Floats) -> Floats:
        coarse = self._coarse
        return coarse.spread @ triangular.solve(self.factor, coarse.frames, coarse.gather @ forces)

    def _rows_from(self, known: int) -> Floats:
        lattice, count = self._lattice, len(self.nodes)
        shares = csr_array(self._coarse.spread.rows[::-1])[self.nodes]
        lattice.include(np.unique(shares.indices).astype(np.int64))
        size, backs = 3 * len(lattice.nodes), self._frames[self.nodes].reshape(-1, 3, 3)
        blocks = shares.data[:, None, None] * np.repeat(backs, np.diff(shares.indptr), axis=0)
        layout = blocks.astype(np.float32), lattice.slots[shares.indices], shares.indptr
        spread = bsr_array(layout, (3 * count, size)).tocsr()
        rows = spread[3 * known :] @ (spread @ lattice.matrix[:size, :size].astype(np.float32)).T
        self._add_own(rows, known, self._dent)
        return np.asarray(rows)

    def _add_own(self, rows: Floats, known: int, times: float) -> None:
        """Add to the diagonal in the `rows` of the slots from `known` on."""
        backs, own = (a[self.nodes[known:]].reshape(-1, 3, 3) for a in (self._frames, self._own))
        at = arange(3 * len(own)).reshape(-1, 3)
        blocks = times / self.factor.gain * backs @ own @ backs.transpose(0, 2, 1)
        rows[at[:, :, None], 3 * known + at[:, None]] += blocks


def turned(before: Floats, after: Floats, field: Floats) -> Floats:
    """The `field` as it turns with each node's frame. It is 0 at the pinned nodes."""
    result = np.zeros_like(field)
    _add_turned(len(before), before, after, field, result)
    return result


@kernel(grain=2048)
def _add_turned(i: int, before: Floats, after: Floats, field: Floats, out: Floats) -> None:
    local = apply_transposed(load_matrix(before, i), load(field, i))
    save(out, i, add(load(out, i), apply(load_matrix(after, i), local)))
