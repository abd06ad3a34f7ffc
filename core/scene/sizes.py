"""The limits on an input file and on faces, and how a number of bytes is told."""

from pathlib import Path

from ..errors import InputError
from ..machine import free_memory

LARGEST_FILE = 32 * 10**9  # bytes
MOST_FACES = 200_000_000  # triangles and tetrahedra, in all meshes together
ALWAYS_FITS = 10**7  # bytes: not worth asking the system about
READING = 2  # a file and what is made of it take at least this many times its size


def check_file_size(path: Path) -> None:
    if (size := path.stat().st_size) > LARGEST_FILE:
        fault = f"the limit is {amount(LARGEST_FILE)}"
    elif size > ALWAYS_FITS and (free := free_memory()) is not None and READING * size > free:
        fault = f"only {amount(free)} of memory is free"
    else:
        return
    raise InputError(
        f"{path}: holds {amount(size)}, and {fault}. Reading it would take "
        f"{amount(READING * size)} of memory or more. Simplify the model."
    )


def out_of_memory(path: Path) -> MemoryError:
    """What a reader raises in place of a MemoryError, which says nothing about the file's state."""
    return MemoryError(
        f"{path}: there is not enough memory to read it. Simplify it, or close other programs."
    )


def check_faces(count: int, subject: str = "it") -> None:
    """`count` may be a lower bound, so that the refusal comes before the work."""
    if count > MOST_FACES:
        raise InputError(
            f"{subject} has at least {count:,} faces and cells, and the limit is {MOST_FACES:,}. "
            "Use a simpler mesh."
        )


def amount(size: float) -> str:
    """Such as 3.2 GB."""
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 999.5 or unit == "TB":
            break
    return f"{size:,.0f} {unit}" if size >= 10 else f"{size:.1f} {unit}"
