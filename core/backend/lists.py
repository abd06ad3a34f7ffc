"""Output whose length is not known beforehand. Each lane of a kernel appends to its own list."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Ints
from .kernel import Kernel, kernel
from .memory import on_gpu

HOST_LANES, GPU_LANES = 16, 2048  # work is dealt to this many lists, which fixes its order


def lanes_for(items: int, worth_a_lane: int, like: Any) -> int:
    """How many lanes should share `items`, where the array `like` is."""
    return min(GPU_LANES, items) if on_gpu(like) else min(HOST_LANES, 1 + items // worth_a_lane)


class Lists:
    """Tables that are filled row by row together. Each has a number of columns and a type."""

    def __init__(self, *kinds: tuple[int, type]) -> None:
        self._kinds, self._rows = kinds, 0
        self.longest = 0  # of the lists that were filled last

    def fill(self, body: Kernel, lanes: int, like: Any, *arguments: Any) -> Sequence[Any]:
        """Launch `body(lane, *arguments, *tables, counts)`, and join each table's lists.

        A lane goes on counting when its list is full, and is then run again with more room.
        """
        counts = np.empty(lanes, np.int64, like=like)
        while True:
            room = max(self._rows // lanes, 16)
            tables: list[Any] = [
                np.empty((lanes, room, n), kind, like=like) for n, kind in self._kinds
            ]
            body(lanes, *arguments, *tables, counts)
            self.longest = int(counts.max())
            if self.longest <= room:
                break
            self._rows = 2 * self.longest * lanes
        if not self.longest:
            return [np.empty((0, n), kind) for n, kind in self._kinds]
        ends, total = counts.cumsum(), int(counts.sum())
        joined: list[Any] = [np.empty((total, n), kind, like=like) for n, kind in self._kinds]
        for table, out in zip(tables, joined, strict=True):
            _join(lanes, table, counts, ends, out)
        return joined


@kernel(grain=HOST_LANES)
def _join(lane: int, table: Any, counts: Ints, ends: Ints, out: Any) -> None:
    start = ends[lane] - counts[lane]
    for row in range(counts[lane]):
        for column in range(out.shape[1]):
            out[start + row, column] = table[lane, row, column]
