"""A host function that is compiled once for the machine, by whichever process needs it first."""

import gc
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from ...system.headroom import TO_COMPILE_KERNEL, TO_LOAD_KERNEL, require
from . import store
from .entries import Entries
from .keys import PACKAGE

POLL_SECONDS = 0.05
PATIENCE = 60  # s to wait for another process, which may have been suspended


class Watcher:
    """Is told what holds up the thread that it watches. Its methods may raise, to give up."""

    def missed(self, function: "Compiled", kinds: tuple[Any, ...]) -> None:
        """A kernel is not in the cache. This process or another will compile it."""

    def waiting(self) -> None:
        """Another still is."""

    def obtained(self) -> None:
        """That kernel is here, or has been given up."""

    def cannot_keep(self, warning: str) -> None:
        """The cache cannot be written."""


class _Watching(threading.local):
    watcher = Watcher()


_watching = _Watching()
registry: "dict[str, Compiled]" = {}  # by module and name, from core


def watcher() -> Watcher:
    return _watching.watcher


@contextmanager
def watched_by(new: Watcher) -> Iterator[None]:
    """Within the block, and on this thread."""
    before, _watching.watcher = _watching.watcher, new
    try:
        yield
    finally:
        _watching.watcher = before


def report_failure(error: OSError) -> None:
    watcher().cannot_keep(store.cannot_keep(error))


class Compiled(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function, locals={}, targetoptions={"nopython": True, **options})
        settings = {k: sorted(v) if isinstance(v, set) else v for k, v in sorted(options.items())}
        self._cache = Entries(function, settings, CompileResult._reduce, _rebuild, report_failure)
        module = function.__module__.removeprefix(f"{PACKAGE}.core.")
        self.name = f"{module}:{function.__qualname__}"
        registry[self.name] = self

    def is_kept(self, kinds: tuple[Any, ...]) -> bool:
        return store.read(self._cache.name(kinds, self.targetctx)) is not None

    def claim(self, kinds: tuple[Any, ...]) -> AbstractContextManager[Any] | None:
        """The right to compile it, or None while another process has that."""
        try:
            return store.claim(self._cache.name(kinds, self.targetctx))
        except OSError:  # nobody shares their work through a folder that cannot be written
            return nullcontext()

    def compile(self, kinds: tuple[Any, ...]) -> Any:
        """Numba calls this for types that the function has not yet been called with."""
        # A callee is compiled within its caller's claim, so that no two processes wait in a ring.
        if global_compiler_lock.is_locked() or kinds in self.overloads or self.is_kept(kinds):
            require(TO_LOAD_KERNEL, "to load the solver")
            return super().compile(kinds)
        require(TO_COMPILE_KERNEL, "to compile the solver, which `pliant compile` can do elsewhere")
        try:
            watcher().missed(self, kinds)
            with self._wait_for_claim(kinds):
                return self.compile_claimed(kinds)
        finally:
            watcher().obtained()

    def compile_claimed(self, kinds: tuple[Any, ...]) -> Any:
        with _lean_compiler(self.targetctx.codegen()):
            return super().compile(kinds)

    def _wait_for_claim(self, kinds: tuple[Any, ...]) -> AbstractContextManager[Any]:
        for _ in range(round(PATIENCE / POLL_SECONDS)):
            if claim := self.claim(kinds):
                return claim
            watcher().waiting()
            time.sleep(POLL_SECONDS)
        return nullcontext()


def _rebuild(context: Any, kept: Any) -> Any:
    return CompileResult._rebuild(context, *kept)


class _LeanLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Numba builds a pipeline of passes for each function that is only declared, too."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)


@contextmanager
def _lean_compiler(codegen: Any) -> Iterator[None]:
    """The same code, sooner. The collector would walk the compiler's many objects over and over."""
    with global_compiler_lock:
        collects, codegen._library_class = gc.isenabled(), _LeanLibrary
        gc.disable()
        try:
            yield
        finally:
            del codegen._library_class
            if collects:
                gc.enable()
