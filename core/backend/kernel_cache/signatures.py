"""The types of a kernel's arguments as text, and back.

f8      a number, by NumPy's code          (a b)       a tuple
f8:2C   an array: its axes and layout      fem.x.T(a)  a named tuple, from core
f8:2Cr  one that is read-only              none
"""

import re
from collections.abc import Iterator, Sequence
from importlib import import_module
from typing import Any

import numpy as np
from numba import from_dtype, types
from numba.np.numpy_support import as_dtype

from .keys import PACKAGE

_CORE = f"{PACKAGE}.core."


def spelt(kinds: Sequence[Any]) -> str:
    return " ".join(map(_word, kinds))


def parsed(text: str) -> tuple[Any, ...]:
    return tuple(_items(iter(re.findall(r"[\w.]*\(|\)|[\w:]+", text))))


def fields(kinds: Sequence[Any]) -> list[Any]:
    """Of all named tuples among them, which Numba's names for the types leave out."""
    nested = [kind for kind in kinds if isinstance(kind, types.BaseTuple)]
    return [(getattr(kind, "fields", None), fields(kind)) for kind in nested]


def _word(kind: Any) -> str:
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return f"{named.__module__.removeprefix(_CORE)}.{named.__name__}({spelt(kind)})"
    if isinstance(kind, types.BaseTuple):
        return f"({spelt(kind)})"
    if isinstance(kind, types.Array) and kind.aligned:
        return f"{_word(kind.dtype)}:{kind.ndim}{kind.layout}{'' if kind.mutable else 'r'}"
    if isinstance(kind, types.Number | types.Boolean) and not isinstance(kind, types.Literal):
        return str(as_dtype(kind).str[1:])
    return str(kind)


def _items(words: Iterator[str]) -> Iterator[Any]:
    for word in words:
        if word == ")":
            return
        if word.endswith("("):
            module, _, name = word[:-1].rpartition(".")
            named = getattr(import_module(_CORE + module), name) if name else None
            yield types.BaseTuple.from_types(list(_items(words)), named)
        elif word == "none":
            yield types.none
        else:
            code, _, form = word.partition(":")
            number = from_dtype(np.dtype(code))
            yield types.Array(number, int(form[0]), form[1], form[2:] == "r") if form else number
