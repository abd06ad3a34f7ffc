"""Writing a file so that a reader, or a kill at any moment, never leaves half of it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PARTIAL = ".pliant-partial"


@contextmanager
def replacing(path: Path) -> Iterator[str]:
    """Give a name to write to, which becomes `path` if the block ends without an error."""
    aside = f"{path}{PARTIAL}"
    try:
        yield aside
        os.replace(aside, path)
    except BaseException as error:
        with suppress(OSError):
            os.unlink(aside)
        if isinstance(error, OSError) and error.filename in (None, aside):
            error.filename = str(path)
        raise


def write_whole(path: Path, data: bytes | bytearray) -> None:
    with replacing(path) as aside, open(aside, "wb", buffering=0) as file:
        left = memoryview(data)
        while left:  # a disk that fills up takes a part, and refuses the rest
            left = left[file.write(left) :]
