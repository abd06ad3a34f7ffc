"""Writing a file so that a reader, or a kill at any moment, never leaves half of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .sharing import replace

PARTIAL = ".pliant-partial"
_WRITE = os.O_WRONLY | os.O_CREAT | os.O_TRUNC | getattr(os, "O_BINARY", 0)


@contextmanager
def replacing(path: Path) -> Iterator[str]:
    """Give a name to write to, which becomes `path` if the block ends without an error."""
    aside = f"{path}{PARTIAL}"
    try:
        yield aside
        replace(aside, path)
    except BaseException as error:
        _give_up(aside, error)
        raise


def write_whole(path: Path | str, data: bytes | bytearray) -> None:
    """It runs for every frame, so it keeps to the system's own calls."""
    aside = f"{path}{PARTIAL}"
    try:
        file, left = os.open(aside, _WRITE, 0o666), memoryview(data)
        try:
            while left:  # a disk that fills up takes a part, and refuses the rest
                left = left[os.write(file, left) :]
        finally:
            os.close(file)
        replace(aside, path)
    except BaseException as error:
        _give_up(aside, error)
        raise


def _give_up(aside: str, error: BaseException) -> None:
    with suppress(OSError):
        os.unlink(aside)
    if isinstance(error, OSError) and error.filename in (None, aside):
        error.filename = aside.removesuffix(PARTIAL)
