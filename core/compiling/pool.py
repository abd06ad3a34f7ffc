"""Processes that compile the catalogue side by side. Numba compiles on one thread in each.

Importing this does not load Numba, so the add-on can start them and stay quick.
"""

import hashlib
import os
import socket
import subprocess
import sys
import threading
from collections.abc import Collection
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Self

import numpy as np

from .. import machine
from ..backend.kernel_cache import store
from ..system.children import ONE_THREAD, start_child

MISSING, DONE, FAILED = "pliant-missing", "pliant-done", "pliant-failed"  # a worker's lines
FORWARDS, BACKWARDS = "forwards", "backwards"
MEMORY = 700e6  # bytes that a process may grow to
_PACKAGE = str(__package__).rsplit(".", 2)[0]


class Pool:
    """It starts at once, and `close` ends it. What has been compiled by then is kept."""

    def __init__(
        self,
        processes: int,
        groups: Collection[str] = (),
        order: str = FORWARDS,
        is_modest: bool = False,
    ) -> None:
        """With no `groups`, it compiles all."""
        self._missing: set[str] = set()
        self._done: set[str] = set()
        self._complaint, self._is_complete, self._is_for_all = "", False, not groups
        self._readers: list[threading.Thread] = []
        self._resources = ExitStack()
        with suppress(OSError):
            if sign := store.claim("pool"):
                self._resources.enter_context(sign)
        script = str(Path(__file__).with_name("launch.py"))
        try:
            for _ in range(processes):
                self._start([_python(), "-P", script, _PACKAGE, order, *groups], is_modest)
        except (OSError, RuntimeError) as error:  # no room for a process, or for a thread
            self._complaint = f"No process could be started to compile kernels: {error}"

    @property
    def counts(self) -> tuple[int, int]:
        """The kernels that are done, of those that were missing. Both are 0 until that is known."""
        return len(self._done), len(self._missing)

    @property
    def error(self) -> str:
        """Once it has ended: why some kernels are still missing, if any are."""
        died = "The compiling processes were ended. If memory is short, close other programs."
        return "" if self._is_complete else self._complaint or died

    def wait(self, seconds: float | None = None) -> bool:
        """Wait for the processes to end, and say whether they have."""
        for reader in self._readers:
            reader.join(seconds)
            if reader.is_alive():
                return False
        self.close()
        return True

    def close(self) -> None:
        self._resources.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start(self, command: list[str], is_modest: bool) -> None:
        places = {
            "PYTHONPATH": os.pathsep.join(map(str, sys.path)),
            store.VARIABLE: str(store.root()),
        }
        process = start_child(
            command,
            is_modest=is_modest,
            env=os.environ | ONE_THREAD | places | {"PYTHONIOENCODING": "utf-8:replace"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        self._resources.callback(process.wait)
        self._resources.callback(process.kill)
        reader = threading.Thread(
            target=self._follow, args=(process,), name="pliant-compiling", daemon=True
        )
        reader.start()
        self._readers.append(reader)

    def _follow(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout
        complaint = ""
        with process.stdout as lines:
            for line in lines:
                word, _, rest = (text := line.decode(errors="replace").strip()).partition(" ")
                if word == MISSING:
                    self._missing |= set(rest.split())
                elif word == DONE:
                    self._done.add(rest)
                elif text:
                    complaint = rest if word == FAILED else f"A compiling process failed: {text}"
        if process.wait():
            self._complaint = complaint or self._complaint
            return
        self._is_complete = True
        if self._is_for_all:
            with suppress(OSError):
                store.write(_receipt(), b"")


def affordable(processes: int) -> int:
    """As many of them as there is memory for, which may be none."""
    memory = machine.free_memory()
    return processes if memory is None else min(processes, int(memory // MEMORY))


def is_vacant() -> bool:
    """Whether the cache can be written, and no pool is at work on it."""
    with suppress(OSError):
        if sign := store.claim("pool"):
            with sign:
                return True
    return False


def is_prepared() -> bool:
    """Whether a pool has compiled all for this installation. Only Numba could tell for sure."""
    return store.read(_receipt()) is not None


@cache
def _receipt() -> str:
    core = Path(__file__).parents[1]
    sources = sorted((path.name, path.stat().st_mtime_ns) for path in core.rglob("*.py"))
    installation = _PACKAGE, sys.version, np.__version__, socket.gethostname(), sources
    return store.file_name("prepared", hashlib.sha256(repr(installation).encode()).hexdigest())


def _python() -> str:
    if not Path(sys.executable or "").name.lower().startswith("python"):
        raise OSError("Pliant is running in a program that has no Python of its own to start.")
    return sys.executable
