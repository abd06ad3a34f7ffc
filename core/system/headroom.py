"""Working under a cap on this process's memory, as `ulimit -v` and a farm's queue set.

Python and NumPy raise when they reach it. The libraries under them do not: LLVM aborts, and
OpenBLAS tries again for ever. So room is made sure of before either is asked for anything.
With no cap, all of this does nothing.
"""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module

from ..errors import BakeError
from ..machine import room_under_cap

MB = 2**20
# Address space, measured with Numba 0.68 and SciPy 1.17 and rounded up.
LIBRARIES = {"numba": 190 * MB, "scipy.linalg": 90 * MB}
TO_LOAD_KERNEL, TO_COMPILE_KERNEL = 24 * MB, 250 * MB
BLAS_BUFFER, STACK = 33 * MB, 9 * MB
NEARLY_OUT = 64 * MB
_ARENA_MAX = -8  # glibc's M_ARENA_MAX

_buffers = 0  # that each BLAS has been made to keep


def require(size: int, purpose: str) -> None:
    if (room := room_under_cap()) is not None and room < size:
        raise MemoryError(
            f"There is not enough memory {purpose}: the limit on this process leaves "
            f"{room // MB} MB, and that takes {size // MB} MB. Raise the limit."
        )


def threads_with_room(threads: int, memory: float) -> int:
    """Load the solver's libraries, and give how many `threads` fit beside `memory` bytes."""
    if room_under_cap() is None:
        return threads
    with suppress(AttributeError):  # or each thread would reserve 64 MB for its own heap
        ctypes.CDLL(None).mallopt(_ARENA_MAX, 1)
    require(
        sum(size for n, size in LIBRARIES.items() if n not in sys.modules), "to load the solver"
    )
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # a bake never uses the others, which take 40 MB each
    for name in LIBRARIES:
        import_module(name)
    spare = (room_under_cap() or 0) - 2 * memory - TO_COMPILE_KERNEL
    threads = max(1, min(threads, int(spare // (2 * BLAS_BUFFER + STACK)) - 1))
    _reserve_blas(1 if threads == 1 else threads + 1)  # one more factors in the background
    return threads


@contextmanager
def naming_shortage() -> Iterator[None]:
    """Near the cap, a library that does not load or a thread that does not start is MemoryError."""
    try:
        yield
    except (ImportError, OSError, RuntimeError, SystemError) as error:
        has_cause = isinstance(error, BakeError) or getattr(error, "filename", None)
        if has_cause or (room := room_under_cap()) is None or room > NEARLY_OUT:
            raise
        raise MemoryError from error


def shortage_text(error: MemoryError) -> str:
    """Pliant's own say where the memory went. NumPy's describe an array."""
    if type(error) is MemoryError and str(error).endswith("."):
        return str(error)
    if room_under_cap() is not None:
        return "This process has reached its limit on memory. Raise the limit, or use fewer nodes."
    return "The machine has run out of memory. Use fewer nodes."


def _reserve_blas(callers: int) -> None:
    """OpenBLAS maps a buffer for each thread that is inside it at one time, and keeps them all."""
    global _buffers
    if callers <= _buffers:
        return
    require(2 * (callers - _buffers) * BLAS_BUFFER, "for the linear algebra")
    from threadpoolctl import threadpool_info

    for found in threadpool_info():
        with suppress(AttributeError):  # another BLAS
            library = ctypes.CDLL(found["filepath"])
            library.blas_memory_alloc.restype = ctypes.c_void_p
            for buffer in [library.blas_memory_alloc(0) for _ in range(callers)]:
                library.blas_memory_free(ctypes.c_void_p(buffer))
    _buffers = callers
