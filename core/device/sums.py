"""Sums over many items, which come back to the host as a few numbers."""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from ..arrays import Floats
from .compiler import compile_cached, inline
from .kernel import Kernel
from .memory import download, on_gpu, upload

PARTS = 2048  # that a GPU adds side by side


class Sum:
    """`share(first, stride, *arguments)` adds up every `stride`-th item, as `width` numbers."""

    def __init__(self, share: Callable[..., tuple[float, ...]], width: int) -> None:
        share, self._width = inline(share), width

        def part(first: int, out: Floats, arguments: Any) -> None:
            for k, total in enumerate(share(first, len(out), *arguments)):
                out[first, k] = total

        part.__module__ = share.__module__
        self._part = Kernel(part, variant=share.__name__)
        self._whole = compile_cached(share, _nrt=False)

    def __call__(self, items: Floats, *others: Any) -> Sequence[float]:
        if not on_gpu(items):
            return cast(Sequence[float], self._whole(0, 1, items, *others))
        parts = np.empty((min(len(items), PARTS), self._width), like=items)
        self._part(len(parts), parts, (items, *upload(others)))
        return tuple(download(parts.sum(0)).tolist())
