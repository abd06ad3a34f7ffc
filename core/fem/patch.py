"""What a body that has been cut takes over from the one that it was."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Bools, Floats, Ints, arange
from ..meshing.solid import Solid
from .maps import Maps
from .tets import Tets

if TYPE_CHECKING:
    from .body import SoftBody


@dataclass(frozen=True, eq=False)
class Patch:
    """Nodes keep their order, with each copy beside the node that it parted from."""

    earlier: "SoftBody"
    order: Ints  # (n,) the solid's node for each of the body's: the free ones, then the pinned
    sources: Ints  # (n,) the earlier body's node that each is, or is a copy of
    altered: Bools  # (n,) it has been split or moved
    maps: Maps

    @staticmethod
    def of(earlier: "SoftBody", kept: Ints, solid: Solid, pinned: Ints) -> "Patch":
        """The `solid` has the `kept` ones of the earlier body's cells, corner for corner."""
        assert isinstance(earlier.elements, Tets)
        sources = np.empty(len(solid.nodes), np.int64)
        sources[solid.cells] = earlier.cells.take(kept, axis=0)
        free = np.delete(arange(len(sources)), pinned)
        order = np.append(free[np.argsort(sources[free], kind="stable")], pinned)
        sources, heirs = sources[order], np.zeros(len(earlier.rest), np.int64)
        heirs[sources] = arange(len(sources))
        altered = (np.bincount(sources)[sources] > 1) | (sources < np.maximum.accumulate(sources))
        rest = solid.nodes.take(order, axis=0)
        altered |= (rest != earlier.rest.take(sources, axis=0)).any(axis=1)
        cells = np.argsort(order).take(solid.cells)
        maps = earlier.elements.maps.patched(kept, cells, rest, heirs, altered)
        return Patch(earlier, order, sources, altered, maps)

    def carried(self, entries: Floats) -> tuple[Floats, Bools]:
        """Values at the earlier graph's row entries, for the nodes whose neighbours are the same.

        Also says which nodes those are not.
        """
        graph = self.maps.graph
        starts, before = (g.rows[0].astype(np.int64) for g in (graph, self.earlier.elements.graph))
        counts = np.diff(starts)
        stale = self.altered | (counts != np.diff(before)[self.sources])
        stale[graph.low[self.altered[graph.high]]] = True
        stale[graph.high[self.altered[graph.low]]] = True
        rows = arange(starts[-1]) + np.repeat(before[self.sources] - starts[:-1], counts)
        return entries.take(rows, axis=0, mode="clip"), stale
