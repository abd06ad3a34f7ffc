"""How a checkpoint names classes, and the few that it may name.

Only the solver's own are found. Finding one never calls it. A checkpoint cannot name a function.
"""

import importlib
import re
import sys
from types import ModuleType
from typing import Any

import numpy as np

_CORE = f"{__name__.rsplit('.', 2)[0]}."  # an extension's package has another name
_WITH_CLASSES = (
    "contact",
    "cutting",
    "device",
    "dynamics",
    "fem",
    "geometry",
    "linalg",
    "meshing",
    "scene",
)
_SPARSE = [
    f"{layout}_{kind}"
    for layout in ("bsr", "coo", "csc", "csr", "dia")
    for kind in ("array", "matrix")
]
_PLAIN: list[type] = [bool, int, float, list, set, dict, np.float32, np.float64, np.int32, np.int64]
PLAIN_TYPES = {kind.__name__: kind for kind in _PLAIN}


class Unsavable(Exception):
    """The solver holds something that a checkpoint cannot. The message says what."""


class Unusable(Exception):
    """A checkpoint cannot be carried on from. The message says why."""


def is_own(thing: Any) -> bool:
    return str(getattr(thing, "__module__", "")).startswith(_CORE)


def class_name(kind: type) -> str | None:
    """None for a class whose objects cannot be made again from their attributes."""
    if kind.__module__.startswith("scipy.sparse") and kind.__name__ in _SPARSE:
        return kind.__name__
    module = kind.__module__.removeprefix(_CORE)
    if is_own(kind) and module.partition(".")[0] in _WITH_CLASSES and "." not in kind.__qualname__:
        return f"{module}:{kind.__name__}"
    return None


def find_class(name: str) -> Any:
    if name in _SPARSE:
        return getattr(importlib.import_module("scipy.sparse"), name)
    module, _, own = name.partition(":")
    kind = vars(_module(module)).get(own)
    if not isinstance(kind, type) or class_name(kind) != name:
        raise Unusable(f"it names {name!r}, which is not one of the solver's classes")
    return kind


def _module(path: str) -> ModuleType:
    if (
        re.fullmatch(r"[a-z_]+(\.[a-z][a-z0-9_]*)+", path)
        and path.partition(".")[0] in _WITH_CLASSES
    ):
        try:
            return sys.modules.get(_CORE + path) or importlib.import_module(_CORE + path)
        except ModuleNotFoundError:
            pass
    raise Unusable(f"it names {path!r}, which is not one of the solver's modules")
