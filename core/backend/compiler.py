"""Compiling Python functions with Numba."""

import zlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

from .kernel_cache.dispatch import Compiled

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, since that is how a failed step shows itself.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "arcp", "nsz"},
    "no_cfunc_wrapper": True,
}


def inline(function: Function) -> Function:
    """Mark a function over numbers, tuples and arrays as callable from kernels on any device.

    It may not allocate. Called from Python, it runs as plain Python.
    """
    return _callable_from_kernels(function, forceinline=True)


def subroutine(function: Function) -> Function:
    """As `inline`, for a large function with several callers: it is optimised only once."""
    return _callable_from_kernels(function)


def routine(function: Function) -> Function:
    """Compile a serial function for the host. It may allocate, and it releases the GIL."""
    return cast(Function, compile_cached(function))


def compile_cached(function: Callable[..., Any], **options: Any) -> Any:
    """Compile on first use, and keep the machine code."""
    return Compiled(function, {"nogil": True, **_OPTIONS, **options})


def _callable_from_kernels(function: Function, **options: bool) -> Function:
    # Symbols are named after their functions, and kernels from different processes meet in one.
    # So two closures of one factory, such as one for each law, may not share a name.
    if cells := [cell.cell_contents for cell in function.__closure__ or ()]:
        function.__qualname__ += f"_{zlib.crc32(repr(list(map(_name, cells))).encode()):x}"
    vars(function).update(options)  # for the cache's key
    return cast(Function, register_jitable(_nrt=False, **options, **_OPTIONS)(function))


def _name(value: Any) -> str:
    return f"{value.__module__}.{value.__qualname__}" if callable(value) else repr(value)
