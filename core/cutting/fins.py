"""Cells for the vertices of fins, wedges and chips, which are too thin to have any of their own.

The nearest cells lie on both sides of such a part, and would tear it open as they move apart. So
each vertex keeps to the side of the nearest one, along the surface, that has a cell of its own.
"""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..geometry.graphs import components
from ..geometry.rows import pair_keys, unpair


def roots_of(places: Floats, edges: Ints, lost: Bools) -> Ints:
    """For each `lost` vertex, the one to follow. `edges` is (2, k).

    Where all of a part are lost, they follow the one at its middle.
    """
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    count, rows = len(places), np.flatnonzero(lost)
    a, b = unpair(np.unique(pair_keys(*edges[:, lost[edges].any(axis=0)]))).T
    parts = components(count, a, b)
    sizes = np.bincount(parts)
    middles = np.column_stack([np.bincount(parts, axis) for axis in places.T]) / sizes[:, None]
    adrift = rows[np.bincount(parts, ~lost)[parts[rows]] == 0]
    adrift = adrift[np.argsort(np.square(places - middles[parts])[adrift].sum(1), kind="stable")]
    sources = np.append(a[~lost[a]], b[~lost[b]])
    sources = np.union1d(sources, adrift[np.unique(parts[adrift], return_index=True)[1]])
    lengths = np.linalg.norm(places[a] - places[b], axis=1) + 1e-9 * np.ptp(places)
    graph = csr_array((lengths, (a.astype(np.int32), b.astype(np.int32))), (count, count))
    found = dijkstra(graph, False, sources, return_predecessors=True, min_only=True)[2]
    return np.asarray(found[rows], np.int64)
