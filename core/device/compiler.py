"""Compiling Python functions with Numba, and keeping the result."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from . import store

Function = TypeVar("Function", bound=Callable[..., Any])

# NaN and infinity keep their meaning, since that is how a failed step shows itself.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "arcp", "nsz"}}
_cache_setting = threading.Lock()


def inline(function: Function) -> Function:
    """Mark a function over numbers, tuples and arrays as callable from kernels on any device.

    It may not allocate. Called from Python, it runs as plain Python.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


def subroutine(function: Function) -> Function:
    """As `inline`, for a large function with several callers: it is optimised only once."""
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a serial function for the host. It may allocate, and it releases the GIL."""
    return cast(Function, compile_cached(function, function.__module__))


def compile_cached(function: Callable[..., Any], module: str, **options: Any) -> Any:
    """Compile on first use, and keep the machine code until a source of `module` changes."""
    compiled = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS, **options)(function)
    keep_compiled(compiled, module)
    return compiled


def keep_compiled(compiled: Any, module: str) -> None:
    """Have a function of either device cache its code in the folder for `module`."""
    with _cache_setting:
        config: Any = numba.config
        before, config.CACHE_DIR = config.CACHE_DIR, str(store.folder_for(module))
        try:
            store.folder_for(module).mkdir(parents=True, exist_ok=True)
            compiled.enable_caching()
        except (OSError, RuntimeError):
            pass  # with no folder to write to, every run compiles
        finally:
            config.CACHE_DIR = before


class _Listener(event.Listener):
    def __init__(self, notify: Callable[[bool], None]) -> None:
        self.report, self.depth = notify, 0

    def on_start(self, _: Any) -> None:
        self.depth += 1
        if self.depth == 1:
            self.report(True)

    def on_end(self, _: Any) -> None:
        self.depth -= 1
        if self.depth == 0:
            self.report(False)


@contextmanager
def watch_compilation(notify: Callable[[bool], None]) -> Iterator[None]:
    """Call `notify(True)` when a kernel starts to compile and `notify(False)` when it is done."""
    with event.install_listener("numba:compile", _Listener(notify)):
        yield
