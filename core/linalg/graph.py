"""Which nodes are coupled to which: the sparsity pattern of a body's matrix."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from ..arrays import Ints
from ..backend.memory import fixed
from .runs import Spares, places_for, runs_of

LEAST_RUN = 1500  # edges

Index = np.uint32  # unsigned, so that compiled code skips the test for negative indices


def starts_of(groups: Ints, count: int) -> Ints:
    """Where each of `count` groups starts, and the last one ends, with items sorted by group."""
    return np.concatenate(
        [[0], np.cumsum(np.bincount(groups, minlength=count), dtype=np.int64)]
    ).astype(Index)


def gather_map(targets: Ints, count: int) -> tuple[Ints, Ints]:
    """For each of `count` targets, the items that add to it: `items[starts[t] : starts[t + 1]]`."""
    return starts_of(targets, count), np.argsort(targets, kind="stable").astype(Index)


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges sorted by their lower node, then their higher one."""

    size: int
    low: Ints  # (e,)
    high: Ints  # (e,)

    @staticmethod
    def of_cells(cells: Ints, size: int) -> "tuple[Graph, Ints]":
        """The graph that joins the nodes of each cell, and the edge of each pair of corners."""
        first, second = np.array(list(combinations(range(cells.shape[1]), 2))).T
        a, b = cells[:, first].astype(np.int64), cells[:, second].astype(np.int64)
        keys, edges = np.unique(np.minimum(a, b) * size + np.maximum(a, b), return_inverse=True)
        low, high = np.divmod(keys, size)
        return Graph(size, low.astype(Index), high.astype(Index)), edges.ravel()

    @cached_property
    def rows(self) -> tuple[Ints, Ints, Ints, Ints]:
        """Node i's neighbours and edges lie in `starts[i] : starts[i + 1]`.

        Its lower neighbours end at `middles[i]`. Returns (starts, middles, neighbours, edges).
        """
        starts, order = gather_map(np.concatenate([self.high, self.low]), self.size)
        middles = starts[:-1] + np.bincount(self.high, minlength=self.size).astype(Index)
        neighbours = np.concatenate([self.low, self.high])[order]
        return fixed((starts, middles, neighbours, order % Index(max(len(self.low), 1))))

    @cached_property
    def runs(self) -> tuple[Ints, Ints, Spares]:
        """Where each run of edges starts, and where each edge adds to its high node."""
        starts, bounds = runs_of(self.low, self.size, LEAST_RUN)
        places, spares = places_for(self.high[:, None], starts, bounds)
        return starts, places.ravel(), spares
