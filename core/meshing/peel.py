"""Taking cells off the boundary without changing the topology.

A cell goes only if it is simple in the sense of homotopic thinning (Kong and Rosenfeld 1989), so
no wall gets a hole and no neck is cut or pinched.
"""

import numpy as np

from ..arrays import Bools, Ints
from ..backend.compiler import inline, routine
from ..geometry.tets import FACES


def peel(cells: Ints, twins: Ints, kept: Bools, wanted: Ints, needed: Bools) -> None:
    """Remove what may go of the cells `wanted`, in their order, from `kept` and `twins`.

    A node that is `needed` keeps at least one cell.
    """
    valence = np.bincount(cells[kept].ravel(), minlength=len(needed))
    exposed = np.zeros(len(needed), bool)
    exposed[boundary(cells, twins, kept)] = True
    while _peel(cells, twins, kept, wanted, needed, valence, exposed):
        pass


def boundary(cells: Ints, twins: Ints, kept: Bools) -> Ints:
    """The outward triangles of the cells that are kept."""
    faces = np.flatnonzero((twins < 0) & np.repeat(kept, 4))
    return cells[faces[:, None] // 4, FACES[faces % 4]]


@inline
def _is_buried(cells: Ints, twins: Ints, cell: int, first: int, second: int) -> bool:
    """Whether cells go all the way round the edge between the faces `first` and `second`."""
    face, pivot = twins[4 * cell + first], cells[cell, second]
    while face >= 0 and face >> 2 != cell:
        here, corner = face >> 2, 0
        while cells[here, corner] != pivot:
            corner += 1
        face, pivot = twins[4 * here + corner], cells[here, face & 3]
    return face >= 0


@routine
def _peel(
    cells: Ints,
    twins: Ints,
    kept: Bools,
    wanted: Ints,
    needed: Bools,
    valence: Ints,
    exposed: Bools,
) -> int:
    removed = 0
    for cell in wanted:
        joined = first = second = bare = 0
        for k in range(4):
            if twins[4 * cell + k] >= 0:
                joined, first, second = joined + 1, k, first
            else:
                bare = k
        if joined == 1:
            simple = valence[cells[cell, first]] > 1 or not needed[cells[cell, first]]
        elif joined == 2:
            simple = _is_buried(cells, twins, cell, first, second)
        else:
            simple = joined == 3 and not exposed[cells[cell, bare]]
        if simple:
            kept[cell] = False
            removed += 1
            for k in range(4):
                valence[cells[cell, k]] -= 1
                exposed[cells[cell, k]] = True
                if twins[4 * cell + k] >= 0:
                    twins[twins[4 * cell + k]] = -1
                    twins[4 * cell + k] = -1
    return removed
