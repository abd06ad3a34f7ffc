"""The matrix of a body of tetrahedra, cell by cell, before it was gathered."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints, arange
from .maps import Maps

_PAIR_OF = np.array([(0, 0, 1, 2), (0, 0, 3, 4), (1, 3, 0, 5), (2, 4, 5, 0)])


@dataclass(frozen=True, eq=False)
class CellTerms:
    """Arrays are in the rows of `maps`, and over its sorted corners."""

    maps: Maps
    blocks: Floats  # (m, 54) N/m, K for each pair of corners
    volume_gradient: Floats  # (m, 12) G for each corner, or (m, 0)
    bulk: Floats  # (m,) what the cell adds to 1/B at each of its nodes

    def of(self, cells: Ints, nodes: Ints, corners: Ints) -> tuple[Floats, Floats, Floats]:
        """For one corner of each of these cells, whose (k, 4) `nodes` may be in any order.

        Returns K between every corner and that one, (k, 4, 3, 3); G at every corner, (k, 4, 3)
        or empty; and the cell's share of that corner's 1/B.
        """
        rows, each = self._rows[cells, None], arange(len(cells))
        ranks = (nodes[:, :, None] > nodes[:, None]).sum(axis=2)
        own = ranks[each, corners, None]
        blocks = self.blocks.reshape(-1, 6, 3, 3)[rows, _PAIR_OF[ranks, own]]
        blocks[ranks < own] = blocks[ranks < own].swapaxes(1, 2)  # stored by columns
        blocks[each, corners] = 0.0
        blocks[each, corners] = -blocks.sum(axis=1)
        volume_gradient = self.volume_gradient.reshape(
            len(self.bulk), 4, self.volume_gradient.shape[1] // 4
        )
        weights, totals = self._pressure_weights
        return (
            blocks,
            volume_gradient[rows, ranks],
            weights[rows[:, 0]] / totals[nodes[each, corners]],
        )

    @cached_property
    def _rows(self) -> Ints:
        return np.argsort(self.maps.order)

    @cached_property
    def _pressure_weights(self) -> tuple[Floats, Floats]:
        """Of each cell, and their sum at each node. A pressure that no cell bears is shared too."""
        weights = self.bulk + 1e-3 * (self.bulk.mean() or 1.0) * (self.bulk == 0.0)
        totals = np.bincount(self.maps.corners.ravel(), np.repeat(weights, 4))
        return weights, totals.astype(np.float64)
