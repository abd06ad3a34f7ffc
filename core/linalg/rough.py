"""A rough inverse of a large body's matrix: a coarse factor, plus each node's own compliance.

The lattice knows how the body gives way as a whole, and the diagonal stands for the dent that is
too small for the lattice (the additive form of Bramble, Pasciak and Xu 1990). Between nodes of the
surface that is near enough for contact, which corrects only the change of its forces by it.
"""

import numpy as np
from scipy.sparse import bsr_array, csr_array

from ..arrays import Floats
from ..device.kernel import kernel
from ..device.matrices import apply, apply_transposed, load_matrix
from ..device.memory import fixed
from ..device.vectors import add, load, save
from . import triangular
from .coarse import Coarse
from .factor import Factor
from .inverse import Inverse, PartialInverse
from .smoother import relax


class RoughInverse(Inverse):
    def __init__(self, coarse: Coarse, factor: Factor, frames: Floats, dents: Floats) -> None:
        """`factor` is of the coarse matrix when the free nodes had these (n, 9) `frames`.

        `dents` (n, 9) m/N is how far each then gave way by itself.
        """
        super().__init__(factor, np.arange(len(frames)), 1, np.float32)
        self._coarse, self._lattice = coarse, PartialInverse(factor)
        self._frames, self._dents = fixed((frames, dents))

    def smooth_part(self, rotations: Floats, forces: Floats, x: Floats) -> None:
        """Add the lattice's answer to `x`."""
        moves = self._through_lattice(turned(rotations, self._frames, forces))
        _add_turned(len(rotations), self._frames, rotations, moves, x)

    def solve(self, rotations: Floats, forces: Floats) -> Floats:
        forces = turned(rotations, self._frames, forces)
        moves = self._through_lattice(forces)
        relax(self._dents, 1.0, forces, moves)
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
        backs, dents = backs[known:], self._dents[self.nodes[known:]].reshape(-1, 3, 3)
        new, own = np.arange(count - known), backs @ dents @ backs.transpose(0, 2, 1)
        rows.reshape(-1, 3, count, 3)[new, :, known + new] += own / self.factor.gain
        return np.asarray(rows)


def turned(before: Floats, after: Floats, field: Floats) -> Floats:
    """The `field` as it turns with each node's frame. It is 0 at the pinned nodes."""
    result = np.zeros_like(field)
    _add_turned(len(before), before, after, field, result)
    return result


@kernel(grain=2048)
def _add_turned(i: int, before: Floats, after: Floats, field: Floats, out: Floats) -> None:
    local = apply_transposed(load_matrix(before, i), load(field, i))
    save(out, i, add(load(out, i), apply(load_matrix(after, i), local)))
