"""Where compiled kernels are kept between runs.

Numba's own cache goes stale when a callee in another file changes, and breaks when one file is
imported under two names. So each module gets a folder named for its import name and for a hash
of its source and of every Pliant module that it imports.
"""

import hashlib
import os
import re
import sys
import tempfile
from functools import cache
from pathlib import Path

_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_chosen_root: Path | None = None


def use_root(folder: Path) -> None:
    """Keep kernels under `folder`. This affects only modules that are imported afterwards."""
    global _chosen_root
    _chosen_root = folder


def root() -> Path:
    """The folder that holds all compiled kernels."""
    if named := os.environ.get("PLIANT_KERNEL_CACHE"):
        return Path(named)
    return _chosen_root or _user_cache() / "pliant" / "kernels"


def folder_for(module: str) -> Path:
    """The folder for the kernels of an imported module."""
    digest = hashlib.sha256(module.encode())
    for path in sorted(_sources(Path(str(sys.modules[module].__file__)))):
        digest.update(_text(path).encode())
    return root() / f"{module.rpartition('.')[2]}-{digest.hexdigest()[:12]}"


def _user_cache() -> Path:
    if named := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        return Path(named)
    try:
        return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")
    except RuntimeError:  # a farm account with no home
        return Path(tempfile.mkdtemp(prefix="pliant-"))


@cache
def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8")


@cache
def _imports(path: Path) -> set[Path]:
    found = set()
    for dots, dotted, names in _RELATIVE_IMPORT.findall(_text(path)):
        target = path.parents[len(dots) - 1].joinpath(*dotted.split("."))
        if target.is_dir():
            found |= {target / f"{name}.py" for name in re.findall(r"\w+", names)}
        else:
            found.add(target.with_suffix(".py"))
    return {source for source in found if source.is_file()}


def _sources(path: Path) -> set[Path]:
    reached, pending = {path}, [path]
    while pending:
        new = _imports(pending.pop()) - reached
        reached |= new
        pending += new
    return reached
