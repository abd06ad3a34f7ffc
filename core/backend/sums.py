"""Segmented sums, such as one over the nodes of each body, which come back to the host."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Floats, Ints
from .compiler import inline
from .kernel import Kernel
from .memory import download, on_gpu

PARTS = 256  # of a segment, that a GPU adds side by side

Items = tuple[Any, Any, Any, Any]  # the segment's first item; then a start, a stop and a stride


class Sums:
    """`share(items, *arguments)` adds up some items, as `width` numbers."""

    def __init__(self, share: Callable[..., tuple[float, ...]], width: int) -> None:
        share, self._width = inline(share), width

        def part(j: int, starts: Ints, parts: int, out: Floats, arguments: Any) -> None:
            first, stop = starts[j // parts], starts[j // parts + 1]
            items = first, np.uint64(first + j % parts), np.uint64(stop), np.uint64(parts)
            for k, total in enumerate(share(items, *arguments)):
                out[j, k] = total

        part.__module__ = share.__module__
        self._part = Kernel(part, 4, share.__name__)

    def __call__(self, starts: Ints, items: Floats, *others: Any) -> Floats:
        """(segments, width). Segment s has the items from `starts[s]` to `starts[s + 1]`."""
        count, parts = len(starts) - 1, min(PARTS, len(items)) if on_gpu(items) else 1
        sums = np.empty((count * parts, self._width), like=items)
        self._part(len(sums), starts, parts, sums, (items, *others))
        return download(sums if parts == 1 else sums.reshape(count, parts, -1).sum(1))
