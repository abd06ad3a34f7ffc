"""A digest of all that a kernel's machine code is made from.

Numba's own key misses a change in a callee, a constant or a law that the kernel closes over. This
one follows the function's bytecode to every value that it can reach, as loaded in this process.
So an edit recompiles just the kernels that it can affect. The exception is `core/backend`, which
teaches Numba new types and overloads that no bytecode names: its compiled source counts whole.
"""

import hashlib
import inspect
import opcode
import re
import sys
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.dispatcher import Dispatcher
from numba.core.extending import _Intrinsic

PACKAGE = str(__package__).rsplit(".", 3)[0]  # in Blender it has a longer name than pliant

_LOAD_GLOBAL = opcode.opmap["LOAD_GLOBAL"]
_LIBRARIES = {*sys.stdlib_module_names, "numpy", "numba", "llvmlite", "scipy"}
_SETTINGS = (
    "OPT",
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "LOOP_VECTORIZE",
    "SLP_VECTORIZE",
    "ENABLE_AVX",
)
_EXTENDS_NUMBA = re.compile(r"^(from numba|@inline|@subroutine)", re.MULTILINE)
_DEVICE = [path.read_text("utf-8") for path in sorted(Path(__file__).parents[1].glob("*.py"))]
_EXTENSIONS = hashlib.sha256("".join(filter(_EXTENDS_NUMBA.search, _DEVICE)).encode()).hexdigest()


def key_of(function: Callable[..., Any], *circumstances: object) -> str:
    """`circumstances` are the options, the arguments' types and the processor."""
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    settings = [getattr(numba.config, name) for name in _SETTINGS]
    parts = [PACKAGE, _EXTENSIONS, repr((versions, settings, circumstances))]
    return hashlib.sha256("\n".join([*parts, *_parts(function, (), {})]).encode()).hexdigest()


def _parts(value: Any, names: tuple[str, ...], seen: dict[int, int]) -> Iterator[str]:
    """Text that settles a value. `names` are the attributes that the code at hand may read."""
    if isinstance(value, FunctionType | type) and not _is_from_library(value.__module__):
        if id(value) in seen:
            yield f"again {seen[id(value)]}"
            return
        seen[id(value)] = len(seen)
    label, contents, names = _opened(value, names)
    yield f"{label} {len(contents)}"
    for item in contents:
        yield from _parts(item, names, seen)


def _opened(value: Any, names: tuple[str, ...]) -> tuple[str, list[Any], tuple[str, ...]]:
    """A label, the values within, and the attributes that may be read from those."""
    match value:
        case None | bool() | int() | float() | complex() | str() | bytes() | np.generic():
            return f"{type(value).__name__} {value!r}", [], ()
        case tuple() | list():
            return "sequence", [type(value), *value], names
        case dict():
            return "mapping", [*value.items()], names
        case set() | frozenset():
            return "set", sorted(value, key=repr), names
        case np.ndarray():
            return f"{value.dtype.str} {value.shape} {value.tobytes().hex()}", [], ()
        case Dispatcher():
            return "compiled", [value.py_func, dict(sorted(value.targetoptions.items()))], ()
        case _Intrinsic():
            return "intrinsic", [value._defn], ()
        case FunctionType() if not _is_from_library(value.__module__):
            digest, global_names, names = _summary(value.__code__)
            cells = [cell.cell_contents for cell in value.__closure__ or ()]
            within = [
                value.__defaults__,
                vars(value),
                cells,
                _among(value.__globals__, global_names),
            ]
            return f"{value.__module__}.{value.__qualname__} {digest}", within, names
        case ModuleType() if _is_from_library(value.__name__):
            return value.__name__, [], ()
        case ModuleType():
            return "module", [_among(vars(value), names)], names
        case type() if not _is_from_library(value.__module__):
            methods = [item for item in vars(value).values() if isinstance(item, FunctionType)]
            fields = getattr(value, "_fields", None), getattr(value, "_field_defaults", None)
            return value.__qualname__, [*fields] if fields[0] else methods, ()
        case _ if callable(value) and hasattr(value, "__name__"):
            return f"{getattr(value, '__module__', '')}.{value.__name__}", [], ()
        case _ if _is_from_library(type(value).__module__) or isinstance(value, numba.types.Type):
            return repr(value) if isinstance(value, np.dtype) else str(value), [], ()
    return "object", [type(value), _among(vars(value), names)], names


def _among(namespace: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: namespace[name] for name in names if name in namespace}


def _is_from_library(module: str | None) -> bool:
    """Its version stands for what it holds."""
    return str(module).partition(".")[0] in _LIBRARIES


@cache
def _summary(code: CodeType) -> tuple[str, tuple[str, ...], tuple[str, ...]]:
    """A digest that leaves out the file and its lines, the globals read, and all names read."""
    constants, global_names, names = [], _globals_read(code), list(code.co_names)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            digest, inner_globals, inner_names = _summary(constant)
            constants.append(digest)
            global_names += inner_globals
            names += inner_names
        else:
            constants += _parts(constant, (), {})
    flags = code.co_flags & ~inspect.CO_OPTIMIZED  # which Numba clears under a profiler
    shape = code.co_argcount, code.co_kwonlyargcount, flags, code.co_exceptiontable
    text = repr((code.co_code, constants, names, code.co_varnames, code.co_freevars, shape))
    return hashlib.sha256(text.encode()).hexdigest(), tuple(global_names), tuple(names)


def _globals_read(code: CodeType) -> list[str]:
    """`dis` would do, but would add a quarter of a second to a session's first bake."""
    found, argument = [], 0
    for operation, low in zip(code.co_code[::2], code.co_code[1::2], strict=True):
        argument |= low
        if operation == _LOAD_GLOBAL:
            found.append(code.co_names[argument >> 1])
        argument = argument << 8 if operation == opcode.EXTENDED_ARG else 0
    return found
