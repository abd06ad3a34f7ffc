"""Launching kernels with numba-cuda, on a card or in its simulator.

Nothing else imports CuPy or numba-cuda. Import this through `probe.open_gpu`, which first sees
that they can work. Both use the default stream of the first card's primary context.
"""

import sys
import warnings
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
from numba import cuda

from . import thread_block
from .gpu import Gpu
from .kernel import Kernel
from .kernel_cache.dispatch import report_failure
from .kernel_cache.entries import Entries

THREADS = 128  # in a block
MOST_BLOCKS = 1 << 16  # each thread takes several items of a larger launch

_body: Any = None  # as in `kernel`


def _each_thread(count: int, arguments: Any) -> None:
    for i in range(cuda.grid(1), count, cuda.gridsize(1)):
        _body(i, *arguments)


def _each_block(count: int, arguments: Any) -> None:
    for i in range(cuda.blockIdx.x, count, cuda.gridDim.x):
        _body(np.int64(i), *arguments)


def _rank():  # type: ignore[no-untyped-def]  # noqa: ANN202
    return np.int64(cuda.threadIdx.x)


def _size():  # type: ignore[no-untyped-def]  # noqa: ANN202
    return np.int64(cuda.blockDim.x)


def _meet():  # type: ignore[no-untyped-def]  # noqa: ANN202
    cuda.syncthreads()


def entry_of(kernel: Kernel) -> Callable[..., None]:
    """The function that is compiled for a kernel. It takes the count and a tuple of arguments."""
    return kernel.bound(_each_block if kernel.cooperative else _each_thread)


def cached_for_card(kernel: Kernel) -> Any:
    from numba.cuda.dispatcher import _Kernel
    from numba_cuda import __version__

    def rebuild(_: Any, kept: dict[str, Any]) -> Any:
        return _Kernel._rebuild(**kept)

    # With no link-time optimisation, what runs is the PTX that the tests assemble.
    compiled = cuda.jit(entry := entry_of(kernel), lto=False)
    compiled._cache = Entries(entry, __version__, _Kernel._reduce_states, rebuild, report_failure)
    return compiled


@cache
def teach_thread_blocks() -> None:
    """Tell the CUDA compiler what the functions of `thread_block` are."""
    from numba.cuda.extending import overload

    overload(thread_block.rank, target="cuda")(lambda: _rank)
    overload(thread_block.size, target="cuda")(lambda: _size)
    overload(thread_block.meet, target="cuda")(lambda: _meet)


class Card(Gpu):
    def __init__(self) -> None:
        import cupy

        super().__init__()
        self.xp, self.name = cupy, cupy.cuda.runtime.getDeviceProperties(0)["name"].decode()
        self._compiled: dict[Kernel, Any] = {}
        teach_thread_blocks()
        # The top of a tree has few threads by nature.
        warnings.filterwarnings("ignore", "Grid size .* will likely result in GPU under-util")

    def as_argument(self, data: Any) -> Any:
        return cuda.as_cuda_array(data, sync=False)

    def to_host(self, data: Any) -> Any:
        return data.get()

    def run(self, kernel: Kernel, count: int, arguments: tuple[Any, ...]) -> None:
        blocks = count if kernel.cooperative else -(-count // THREADS)
        self.compiled(kernel)[min(blocks, MOST_BLOCKS), THREADS](count, arguments)

    def compiled(self, kernel: Kernel) -> Any:
        if kernel not in self._compiled:
            self._compiled[kernel] = cached_for_card(kernel)
        return self._compiled[kernel]

    def release(self) -> None:
        super().release()
        self.xp.get_default_memory_pool().free_all_blocks()


class Simulator(Gpu):
    """The same kernels as plain Python, on two threads."""

    name, xp, simulated = "CUDA simulator", np, True

    def __init__(self) -> None:
        super().__init__()
        on_device = cuda.jit(device=True)
        thread_block.simulated = SimpleNamespace(
            rank=on_device(_rank), size=on_device(_size), meet=on_device(_meet)
        )

    def as_argument(self, data: Any) -> Any:
        return data

    def to_host(self, data: Any) -> Any:
        return data.copy()

    def run(self, kernel: Kernel, count: int, arguments: tuple[Any, ...]) -> None:
        # The simulator polls its threads, so each barrier waits for Python to switch threads.
        interval = sys.getswitchinterval()
        sys.setswitchinterval(2e-5 if kernel.cooperative else 1e-3)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", RuntimeWarning)  # NaN means the same on a card
                cuda.jit(entry_of(kernel))[1, 2](count, arguments)
        finally:
            sys.setswitchinterval(interval)
