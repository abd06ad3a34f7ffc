"""Changing a file that someone else has open.

Windows, and its shares on any system, refuse to rename or delete such a file. A virus scanner
opens every new one, and a viewer reads a running bake, so the refusal is common and soon over.
"""

import errno
import os
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

BRIEFLY, AT_LENGTH = 1.0, 15.0  # s: for a reader to finish, and for a scan of a large file
FIRST_PAUSE, LONGEST_PAUSE = 0.001, 0.1

Result = TypeVar("Result")


def patiently(action: Callable[[], Result], seconds: float = BRIEFLY) -> Result:
    """Try again for so long, while the refusal may be that the file is in use."""
    pause, left = FIRST_PAUSE, seconds
    while True:
        try:
            return action()
        except OSError as error:
            if left <= 0 or not may_be_in_use(error):
                raise
        time.sleep(pause)
        pause, left = min(2 * pause, LONGEST_PAUSE), left - pause


def may_be_in_use(error: OSError) -> bool:
    return isinstance(error, PermissionError) or error.errno == errno.EBUSY


def replace(source: Path | str, target: Path | str) -> None:
    """Rename over `target`. If either stays open elsewhere, its contents are carried over."""
    try:
        patiently(lambda: os.replace(source, target))
    except OSError as error:
        if not may_be_in_use(error) or os.path.isdir(target) or _is_protected(target):
            raise
        patiently(lambda: _move(source, target), AT_LENGTH)


def remove(*paths: Path | str) -> None:
    """Delete those of the files that are there. If one stays, the others still go."""
    left = list(paths)

    def attempt() -> None:
        errors = {path: error for path in left if (error := _unlink(path))}
        left[:] = errors
        if errors:
            raise errors[left[0]]

    patiently(attempt)


def _unlink(path: Path | str) -> OSError | None:
    try:
        os.unlink(path)
    except OSError as error:
        return None if isinstance(error, FileNotFoundError) else error
    return None


def _is_protected(path: Path | str) -> bool:
    """No wait helps with a file that is read-only."""
    return os.path.exists(path) and not os.access(path, os.W_OK)


def _move(source: Path | str, target: Path | str) -> None:
    """Most programs that keep a file open still let others write into it."""
    try:
        os.replace(source, target)
    except OSError:
        mode = "r+b" if os.path.exists(target) else "xb"
        with open(source, "rb") as new, open(target, mode) as old:
            shutil.copyfileobj(new, old)
            old.truncate()
        with suppress(OSError):
            os.unlink(source)
