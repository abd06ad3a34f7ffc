"""Paths of any length.

Windows refuses a path of over 259 characters, unless it is absolute and starts with a prefix.
"""

import os
import sys
from pathlib import Path

LONGEST = 259
ROOM = 120  # for the names that Pliant puts within a folder, of which a batch's are the longest
_PREFIX, _SHARE_PREFIX = "\\\\?\\", "\\\\?\\UNC\\"


def reachable(path: str | os.PathLike[str]) -> Path:
    """The same place, spelt so that it and whatever Pliant puts in it can be opened."""
    if sys.platform != "win32" or "\0" in os.fspath(path):
        return Path(path)
    whole = os.path.abspath(path)
    if len(whole) + ROOM <= LONGEST or whole.startswith((_PREFIX, "\\\\.\\")):
        return Path(path)
    return Path(_SHARE_PREFIX + whole[2:] if whole.startswith("\\\\") else _PREFIX + whole)


def as_typed(text: str) -> str:
    """A path, or a message with paths in it, without the prefix."""
    return text.replace(_SHARE_PREFIX, "\\\\").replace(_PREFIX, "")
