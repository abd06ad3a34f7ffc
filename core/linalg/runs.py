"""Sums that threads scatter into with no atomics, and in one fixed order.

The work is cut into runs. Each owns a range of the rows, and adds to those directly. For any other
row it has a spare one of its own, and the few spares are added in at the end. Nodes are in the
order of the dissection, so nearly all of a run's rows are its own.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, arange
from ..backend.compiler import inline, routine

MOST_RUNS = 8  # the same on any number of threads


class Spares(NamedTuple):
    bounds: Ints  # (runs + 1,) the rows that each run owns
    starts: Ints  # (runs + 1,) its spares
    targets: Ints  # the row that each spare belongs to


def runs_of(lowest: Ints, size: int, least: int) -> tuple[Ints, Ints]:
    """Where each run starts among items that are sorted by their `lowest` node, and its nodes."""
    count = min(max(len(lowest) // least, 1), MOST_RUNS)
    inner = lowest[arange(1, count) * len(lowest) // count]
    bounds = np.unique(np.array([0, *inner, size], np.int64))
    return np.searchsorted(lowest, bounds), bounds


def places_for(rows: Ints, starts: Ints, bounds: Ints) -> tuple[Ints, Spares]:
    """Where each item is to add to its `rows`, none of which is before its run's.

    Spares are numbered on from the last row.
    """
    size, runs = int(bounds[-1]), np.repeat(arange(len(starts) - 1), np.diff(starts))
    items, columns = np.nonzero(rows >= bounds[1:][runs, None])
    keys, spares = np.unique(runs[items] * size + rows[items, columns], return_inverse=True)
    places = rows.astype(np.uint32)
    places[items, columns] = size + spares
    firsts = np.searchsorted(keys, size * arange(len(starts)))
    return places, Spares(bounds.astype(np.int64), firsts, keys % max(size, 1))


@inline
def clear(array: Floats, start: int, stop: int) -> None:
    for row in range(np.uint64(start), np.uint64(stop)):
        for column in range(array.shape[1]):
            array[row, column] = 0.0


@routine
def add_spares(targets: Ints, spare: Floats, array: Floats) -> None:
    for k in range(len(targets)):
        for column in range(array.shape[1]):
            array[targets[k], column] += spare[k, column]
