"""Kernels: the work for one element, row or contact, written once and launched over many."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

from ..arrays import Ints
from .board import package, share
from .compiler import compile_cached, inline
from .team import current

CHUNKS_PER_THREAD = 8

_body: Any = None  # each kernel's copy of `_launch` sees its own body under this name


def _launch(board: Ints, count: int, chunk: int, *arguments: Any) -> None:
    entry, address = package(_body, arguments)
    share(board, entry, address, count, chunk)


class Kernel:
    """`kernel(count, *arguments)` runs `body(i, *arguments)` for every `i` below `count`.

    The body may not allocate, and no two items may write to one place. `grain` is the least
    number of items that is worth handing to another thread.
    """

    def __init__(self, body: Callable[..., None], grain: int = 256, variant: str = "") -> None:
        """`variant` tells apart the bodies that one factory makes."""
        self.body, self.grain = inline(body), grain
        # Numba names its symbols and cache files after the function, so each name must be unique.
        body.__qualname__ = "_".join((body.__module__.rpartition(".")[2], body.__name__, variant))
        launch = FunctionType(_launch.__code__, {**globals(), "_body": self.body})
        launch.__qualname__ = f"launch_{body.__qualname__}"
        self._compiled = compile_cached(launch, body.__module__, _nrt=False)

    def __call__(self, count: int, *arguments: Any) -> None:
        team, chunk = current.team, count
        if count >= 2 * self.grain and team.threads - team.lent > 1:
            chunk = max(self.grain, count // (CHUNKS_PER_THREAD * team.threads))
            team.wake()
        self._compiled(team.board, count, chunk, *arguments)


def kernel(grain: int = 256) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate the body of a `Kernel`."""
    return lambda body: Kernel(body, grain)
