"""One writer to a folder. The system holds the lock, so it ends with its process.

The lock is on an empty file. That file means nothing by being there.
"""

import errno
import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from ..errors import InputError
from .layout import LOCK, cannot_hold

PATIENCE = (0.01, 0.04, 0.2)  # s between tries: another process may only be looking, or just dying

_held: set[int] = set()


class FolderBusy(InputError):
    """Another bake is writing to the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and hold it. Those made here that stay empty are removed."""
    with ExitStack() as undo:
        try:
            for made in reversed([*takewhile(lambda p: not p.exists(), (folder / LOCK).parents)]):
                undo.callback(_remove_if_empty, made)
            undo.callback(_release, folder, _acquire(folder, create=True))
        except (OSError, ValueError) as error:
            raise cannot_hold(folder, error) from None
        yield


def check_free(folder: Path) -> None:
    """Raise FolderBusy if a bake is writing to the folder. This changes nothing."""
    with suppress(OSError):
        if os.path.exists(folder / LOCK):
            _close(_acquire(folder, create=False))


def _acquire(folder: Path, create: bool) -> int:
    for pause in (0.0, *PATIENCE):
        time.sleep(pause)
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        file = _open(folder / LOCK, create)
        _held.add(file)
        # The last holder deletes the file, and a lock on a deleted one would keep nobody out.
        with suppress(FileNotFoundError):
            if _try_lock(file) and os.path.samestat(os.fstat(file), os.stat(folder / LOCK)):
                return file
        _close(file)
    raise FolderBusy(
        f"{folder}: another bake is writing to this folder. Wait for it to end, or use another."
    )


def _open(path: Path, create: bool) -> int:
    try:
        return os.open(path, os.O_RDWR | (os.O_CREAT if create else 0), 0o666)
    except PermissionError:
        if not path.exists():
            raise
        return os.open(path, os.O_RDONLY)  # another user's bake left it


def _try_lock(file: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # a share that has no locks must still take a bake
        return error.errno not in (errno.EACCES, errno.EAGAIN, errno.EDEADLK)
    return True


def _release(folder: Path, file: int) -> None:
    """Windows deletes no file that is open, which there does what the order does elsewhere."""
    if sys.platform == "win32":
        _close(file)
    with suppress(OSError):
        os.unlink(folder / LOCK)
    if sys.platform != "win32":
        _close(file)


def _close(file: int) -> None:
    if file in _held:
        _held.discard(file)
        os.close(file)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError, ValueError):
        folder.rmdir()


def _let_go_in_child() -> None:
    """A forked process would otherwise keep its parent's lock alive."""
    for file in list(_held):
        _close(file)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go_in_child)
