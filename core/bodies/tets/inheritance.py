"""What a body that has been cut takes over from the one that it was."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats, Ints, arange
from ...meshing.solid import Solid
from ..rotations import gradient_weights
from .maps import Maps


@dataclass(frozen=True, eq=False)
class Numbering:
    order: Ints  # (n,) the solid's node for each of the body's: the free ones, then the pinned
    maps: Maps
    gradient_weights: Floats


def inherited(
    earlier: Numbering, before: Solid, kept: Ints, solid: Solid, pinned: Ints
) -> tuple[Numbering, Ints]:
    """For a `solid` that has the `kept` cells of the one `before`, corner for corner.

    Nodes keep their order, with each copy beside the node that it parted from. Also returns the
    earlier body's node that each is, or is a copy of.
    """
    numbers = np.zeros(len(before.nodes), np.int64)
    numbers[earlier.order] = arange(len(earlier.order))
    sources = np.empty(len(solid.nodes), np.int64)
    sources[solid.cells] = numbers.take(before.cells.take(kept, axis=0))
    free = np.delete(arange(len(sources)), pinned)
    order = np.append(free[np.argsort(sources[free], kind="stable")], pinned)
    sources, heirs = sources[order], np.zeros(len(earlier.order), np.int64)
    heirs[sources] = arange(len(sources))
    altered = (np.bincount(sources)[sources] > 1) | (sources < np.maximum.accumulate(sources))
    rest = solid.nodes.take(order, axis=0)
    altered |= (rest != before.nodes.take(earlier.order[sources], axis=0)).any(axis=1)
    maps = earlier.maps.patched(kept, np.argsort(order).take(solid.cells), rest, heirs, altered)

    # Only nodes whose neighbours have changed need new weights.
    graph = maps.graph
    starts, was = (each.rows[0].astype(np.int64) for each in (graph, earlier.maps.graph))
    counts = np.diff(starts)
    stale = altered | (counts != np.diff(was)[sources])
    stale[graph.low[altered[graph.high]]] = stale[graph.high[altered[graph.low]]] = True
    rows = arange(starts[-1]) + np.repeat(was[sources] - starts[:-1], counts)
    weights = earlier.gradient_weights.take(rows, axis=0, mode="clip")
    weights[np.repeat(stale, counts)] = gradient_weights(graph, rest, stale)
    return Numbering(order, maps, weights), sources
