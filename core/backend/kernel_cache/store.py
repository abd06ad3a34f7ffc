"""The folder of compiled kernels: a file for each, named for all that its code was made from.

A file holds a mark, a checksum and the code. One that is damaged counts as absent.
"""

import hashlib
import os
import re
import sys
import tempfile
from functools import cache
from pathlib import Path

from ...system.atomic import write_whole
from ...system.locks import Lock, try_lock
from ...system.paths import reachable

VARIABLE = "PLIANT_KERNEL_CACHE"
LABEL_LENGTH, KEY_LENGTH = 28, 24  # with any suffix, a file's name stays under 80 characters

_MARK = b"pliant-kernel 1\n"  # the format, and its version
_chosen_root: Path | None = None


def use_root(folder: Path) -> None:
    """Keep kernels under `folder`, unless the environment names another."""
    global _chosen_root
    _chosen_root = folder


def root() -> Path:
    """The folder that holds all compiled kernels."""
    named = os.environ.get(VARIABLE)
    return reachable(named or _chosen_root or _user_cache() / "pliant" / "kernels")


def file_name(label: str, key: str) -> str:
    plain = re.sub("[^a-z0-9]+", "_", label.lower()).strip("_")
    return f"{plain[:LABEL_LENGTH]}-{key[:KEY_LENGTH]}"


def read(name: str) -> bytes | None:
    try:
        data = (root() / f"{name}.bin").read_bytes()
    except (OSError, ValueError):
        return None
    start = len(_header(name, b""))
    return data[start:] if data[:start] == _header(name, data[start:]) else None


def write(name: str, code: bytes) -> None:
    """Raises OSError."""
    root().mkdir(parents=True, exist_ok=True)
    write_whole(root() / f"{name}.bin", _header(name, code) + code)


def claim(name: str) -> Lock | None:
    """The right to do a piece of work, or None while another process has it. Raises OSError."""
    root().mkdir(parents=True, exist_ok=True)
    return try_lock(root() / f"{name}.lock")


def cannot_keep(error: OSError) -> str:
    return (
        f"Compiled kernels cannot be kept in {root()} ({error.strerror}), so each session compiles "
        f"them again. Make room there, or name a folder that can be written in {VARIABLE}."
    )


def _header(name: str, code: bytes) -> bytes:
    return _MARK + hashlib.sha256(name.encode() + code).digest()


def _user_cache() -> Path:
    if named := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(named)
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    except RuntimeError:  # a farm account with no home
        return _scratch()


@cache
def _scratch() -> Path:
    return Path(tempfile.mkdtemp(prefix="pliant-"))
