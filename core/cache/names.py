"""How a checkpoint names classes and functions, and the few that it may name.

Only the solver's own are found. Finding one never calls it, and none of them touches a file.
"""

import importlib
import re
import sys
import zlib
from collections.abc import Iterator
from functools import cache
from inspect import CO_OPTIMIZED
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_CORE = f"{__name__.rsplit('.', 2)[0]}."  # an extension's package has another name
_NUMERICAL = ("contact", "cutting", "dynamics", "fem", "geometry", "linalg", "materials")
_WITH_CLASSES = (*_NUMERICAL, "device", "meshing", "scene")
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
    kind = vars(_module(module, _WITH_CLASSES)).get(own)
    if not isinstance(kind, type) or class_name(kind) != name:
        raise Unusable(f"it names {name!r}, which is not one of the solver's classes")
    return kind


def function_name(function: FunctionType) -> str | None:
    """None for a function that is not the solver's."""
    module = str(function.__globals__.get("__name__"))
    if module.startswith(_CORE) and module.removeprefix(_CORE).partition(".")[0] in _NUMERICAL:
        return f"{module.removeprefix(_CORE)}:{_code_name(function.__code__)}"
    return None


def find_function(name: str, cells: tuple[CellType, ...]) -> FunctionType:
    """A function of a module, or a new closure over `cells`."""
    path, _, own = name.partition(":")
    module = _module(path, _NUMERICAL)
    found = vars(module).get(own.partition(":")[0])
    if isinstance(found, FunctionType) and function_name(found) == name:
        return found
    if (code := _codes(module).get(own)) is None or not code.co_flags & CO_OPTIMIZED:  # a class
        raise Unusable(f"it names {name!r}, which is not one of the solver's functions")
    return FunctionType(code, vars(module), closure=cells)


def _module(path: str, packages: tuple[str, ...]) -> ModuleType:
    if re.fullmatch(r"[a-z_]+(\.[a-z][a-z0-9_]*)+", path) and path.partition(".")[0] in packages:
        try:
            return sys.modules.get(_CORE + path) or importlib.import_module(_CORE + path)
        except ModuleNotFoundError:
            pass
    raise Unusable(f"it names {path!r}, which is not one of the solver's modules")


def _code_name(code: CodeType) -> str:
    """The table of columns tells apart two lambdas on one line."""
    return f"{code.co_qualname}:{code.co_firstlineno}:{zlib.crc32(code.co_linetable):x}"


@cache
def _codes(module: ModuleType) -> dict[str, CodeType]:
    loader: Any = module.__loader__
    return {_code_name(code): code for code in _nested(loader.get_code(module.__name__))}


def _nested(code: CodeType) -> Iterator[CodeType]:
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield constant
            yield from _nested(constant)
