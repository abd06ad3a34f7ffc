"""The one place where a file's bytes are read and turned into text."""

import codecs
import os
import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from ..errors import InputError
from .sizes import check_file_size, out_of_memory
from .wording import suggestion

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNMARKED = {
    "utf-32-le": rb"([^\0]\0\0\0)+\Z",
    "utf-32-be": rb"(\0\0\0[^\0])+\Z",
    "utf-16-le": rb"([^\0]\0)+\Z",
    "utf-16-be": rb"(\0[^\0])+\Z",
}
_ESCAPES = {ord(code): "\\" + letter for code, letter in zip("\b\t\n\f\r", "btnfr", strict=True)}


def unescaped(written: str) -> str:
    """A Windows path such as "models\\table.obj", whose backslash TOML took for an escape."""
    return written.translate(_ESCAPES)


def find_file(folder: Path, written: str) -> Path:
    """A path as written or, failing that, as it was meant on Windows, on macOS or in a shell."""
    if os.path.exists(folder / written):
        return folder / written
    meant = Path(os.path.expanduser(unescaped(written).replace("\\", "/")))
    found = folder
    for part in meant.parts:
        alike = []
        if not os.path.exists(found / part):
            with suppress(OSError, ValueError):
                alike = [name for name in os.listdir(found) if _folded(name) == _folded(part)]
        found /= alike[0] if len(alike) == 1 else part
    on_a_drive = re.match(r"[A-Za-z]:[\\/]|\\\\", unescaped(written))
    if on_a_drive and os.name != "nt" and not os.path.exists(found):
        raise InputError(
            f"{unescaped(written)}: this is a place on a Windows machine. "
            "Give the path from the scene file's folder."
        )
    return found


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def read_bytes(path: Path) -> bytes:
    """The content of an input file, or an InputError that says why there is none."""
    try:
        if path.is_file():
            check_file_size(path)
            return path.read_bytes()
        if path.exists():
            raise InputError(f"{path}: this is not a file. Give the path of a file.")
        beside = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    except MemoryError:
        raise out_of_memory(path) from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from None
    raise InputError(f"{path}: no such file. {suggestion(path.name, beside) or 'Check the path.'}")


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or the zeros of unmarked UTF-16, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    for encoding, start in _UNMARKED.items():
        if re.match(start, data[:32]):
            return encoding
    # A comment in another script may come first, but what follows is mostly digits.
    if not data.startswith((b"ply", b"$Mesh", b"# vtk")):
        even, odd = (data[side:4096:2].count(0) / (len(data[:4096]) or 1) * 2 for side in (0, 1))
        if max(even, odd) > 0.6 and min(even, odd) < 0.02:
            return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, errors: str = "replace") -> str:
    """Text with plain line ends."""
    text = data.decode(marked_encoding(data) or "utf-8", errors)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a")


def mesh_text(data: bytes) -> str:
    """A mesh's text, without the unseen characters that joining or pasting files leaves in it.

    Bytes that are not UTF-8 can only be in names and comments, which mean nothing here.
    """
    text = decode(data)
    if text.isascii():
        return text
    return re.sub("[\u00a0\u3000]", " ", re.sub("[\ufeff\u200b-\u200f\u2060]", "", text))
