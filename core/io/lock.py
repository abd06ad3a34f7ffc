"""One writer to a folder."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import takewhile
from pathlib import Path

from ..errors import InputError
from ..system.locks import Lock, try_lock
from ..system.paths import reachable
from .layout import LOCK, cannot_hold

PATIENCE = (0.01, 0.04, 0.2)  # s between tries: another process may only be looking, or just dying


class FolderBusy(InputError):
    """Another bake is writing to the folder."""


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder if need be, and hold it. Those made here that stay empty are removed."""
    with ExitStack() as undo:
        try:
            for made in reversed([*takewhile(lambda p: not p.exists(), (folder / LOCK).parents)]):
                undo.callback(_remove_if_empty, made)
            undo.enter_context(_acquire(folder, create=True))
        except (OSError, ValueError) as error:
            raise cannot_hold(folder, error) from None
        yield


def check_free(folder: Path) -> None:
    """Raise FolderBusy if a bake is writing to the folder. This changes nothing."""
    folder = reachable(folder)
    with suppress(OSError):
        if os.path.exists(folder / LOCK):
            _acquire(folder, create=False).close()


def _acquire(folder: Path, create: bool) -> Lock:
    for pause in (0.0, *PATIENCE):
        time.sleep(pause)
        if create:
            folder.mkdir(parents=True, exist_ok=True)
        if lock := try_lock(folder / LOCK, create):
            return lock
    raise FolderBusy(
        f"{folder}: another bake is writing to this folder. Wait for it to end, or use another."
    )


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError, ValueError):
        folder.rmdir()
