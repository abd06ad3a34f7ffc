"""The one place where a file's bytes are read and turned into text."""

import codecs
from pathlib import Path

from ..errors import InputError
from .sizes import check_file_size
from .wording import suggestion

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path) -> bytes:
    """The content of an input file, or an InputError that says why there is none."""
    try:
        if path.is_file():
            check_file_size(path)
            return path.read_bytes()
        if path.exists():
            raise InputError(f"{path}: this is not a file. Give the path of a file.")
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    raise InputError(f"{path}: no such file. {suggestion(path.name, beside) or 'Check the path.'}")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:32:2], data[1:32:2]
    if odd and all(even) and not any(odd):
        return "utf-16-le"
    if odd and all(odd) and not any(even):
        return "utf-16-be"
    return None


def decode(data: bytes, errors: str = "replace") -> str:
    """Text with plain line ends. In a mesh, bytes that are not UTF-8 can only be in names."""
    text = data.decode(marked_encoding(data) or "utf-8", errors)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")
