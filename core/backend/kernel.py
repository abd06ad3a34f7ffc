"""Kernels: the work for one element, row or contact, written once and launched over many."""

from collections.abc import Callable
from types import FunctionType
from typing import Any

from ..arrays import Ints
from .compiler import compile_cached, inline
from .memory import active
from .thread_pool import current
from .work_queue import package, share

CHUNKS_PER_THREAD = 8

_body: Any = None  # each kernel's copy of `_launch` sees its own body under this name


def _launch(queue: Ints, count: int, chunk: int, *arguments: Any) -> None:
    entry, address = package(_body, arguments)
    share(queue, entry, address, count, chunk)


class HostKernel:
    """`kernel(count, *arguments)` runs `body(i, *arguments)` for every `i` below `count`.

    The body may not allocate, and no two items may write different things to one place. `grain`
    is the least number of items that is worth handing to another thread.
    """

    def __init__(self, body: Callable[..., None], grain: int = 256, variant: str = "") -> None:
        """`variant` tells apart the bodies that one factory makes."""
        body.__qualname__ = f"{body.__name__}_{variant}" if variant else body.__name__
        self.name, self.body, self.grain = body.__qualname__, inline(body), grain
        self._compiled = compile_cached(self.bound(_launch), _nrt=False)

    def bound(self, launcher: Callable[..., None]) -> Callable[..., None]:
        """A copy of `launcher` that sees this kernel's body as `_body`."""
        copy = FunctionType(launcher.__code__, {**launcher.__globals__, "_body": self.body})
        # Numba names its symbols after the function, so each name must be unique.
        copy.__module__ = self.body.__module__
        copy.__qualname__ = f"{self.name}.{launcher.__name__.lstrip('_')}"
        return copy

    def __call__(self, count: int, *arguments: Any) -> None:
        pool, chunk = current.pool, count
        if count >= 2 * self.grain and pool.threads - pool.lent > 1:
            chunk = max(self.grain, count // (CHUNKS_PER_THREAD * pool.threads))
            pool.wake()
        self._compiled(pool.queue, count, chunk, *arguments)


class Kernel(HostKernel):
    """One that runs on the GPU whenever any of its arrays is there."""

    def __init__(
        self,
        body: Callable[..., None],
        grain: int = 256,
        variant: str = "",
        cooperative: bool = False,
    ) -> None:
        """On a GPU, each item of a `cooperative` kernel has a whole `thread_block`."""
        super().__init__(body, grain, variant)
        self.cooperative = cooperative

    def __call__(self, count: int, *arguments: Any) -> None:
        if active.gpu is not None and active.gpu.holds(arguments):
            active.gpu.launch(self, count, arguments)
        else:
            HostKernel.__call__(self, count, *arguments)


def kernel(grain: int = 256, cooperative: bool = False) -> Callable[[Callable[..., None]], Kernel]:
    """Decorate the body of a `Kernel`."""
    return lambda body: Kernel(body, grain, cooperative=cooperative)


def host_kernel(grain: int = 256) -> Callable[[Callable[..., None]], HostKernel]:
    """Decorate the body of a `HostKernel`: work that a GPU never does, such as meshing."""
    return lambda body: HostKernel(body, grain)
