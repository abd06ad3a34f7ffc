"""Locks between processes. The system holds them, so each ends with its process.

A lock is on an empty file. That file means nothing by being there.
"""

import errno
import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import Self

_held: "set[Lock]" = set()


class Lock:
    def __init__(self, path: Path, file: int) -> None:
        self._path, self._file = path, file
        _held.add(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Let go, and delete the file.

        Windows deletes no file that is open, which there does what the order does elsewhere.
        """
        if self not in _held:
            return
        if sys.platform == "win32":
            self.close()
        with suppress(OSError):
            os.unlink(self._path)
        self.close()

    def close(self) -> None:
        """Let go, and leave the file."""
        if self in _held:
            _held.discard(self)
            os.close(self._file)


def try_lock(path: Path, create: bool = True) -> Lock | None:
    """None if someone else holds it. Raises OSError if its file cannot be made."""
    file = _open(path, create)
    lock = Lock(path, file)
    # The last holder deletes the file, and a lock on a deleted one would keep nobody out.
    with suppress(FileNotFoundError):
        if _take(file) and os.path.samestat(os.fstat(file), os.stat(path)):
            return lock
    lock.close()
    return None


def _open(path: Path, create: bool) -> int:
    try:
        return os.open(path, os.O_RDWR | (os.O_CREAT if create else 0), 0o666)
    except PermissionError:
        if not path.exists():
            raise
        return os.open(path, os.O_RDONLY)  # another user's process left it


def _take(file: int) -> bool:
    """A share that has no locks must still take a bake, so there it always succeeds."""
    if sys.platform == "win32":
        import ctypes
        import msvcrt

        kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
        is_taken = kernel32.LockFile(ctypes.c_void_p(msvcrt.get_osfhandle(file)), 0, 0, 1, 0)
        return bool(is_taken) or ctypes.get_last_error() != 33  # ERROR_LOCK_VIOLATION
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


def _let_go_in_child() -> None:
    """A forked process would otherwise keep its parent's locks alive."""
    for lock in list(_held):
        lock.close()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go_in_child)
