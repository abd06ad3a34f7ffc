"""Where arrays live: on the host, or on the GPU that this thread uses.

With no GPU in use, each of these hands back what it was given. Set-up never touches a GPU: an
array is uploaded where a step first needs it, so a checkpoint can be carried on from on either
device. New arrays follow their neighbours through NumPy's `like`, as in `np.empty(3, like=x)`.
"""

import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

Arrays = TypeVar("Arrays")  # an array, or a tuple that holds some at any depth


class _Active(threading.local):
    gpu: Any = None  # a `Gpu`


active = _Active()
# By the id of each fixed array, its copy on a GPU once it has one.
copies: dict[int, Any] = {}


def upload(arrays: Arrays) -> Arrays:
    """The same on the GPU."""
    return arrays if active.gpu is None else mapped(active.gpu.upload, arrays)


def download(arrays: Arrays) -> Arrays:
    """The same on the host."""
    return arrays if active.gpu is None else mapped(active.gpu.download, arrays)


def fixed(arrays: Arrays) -> Arrays:
    """Promise that these host arrays will not change, so that each is uploaded only once."""
    return cast(Arrays, mapped(_fix, arrays))


def _fix(value: Any) -> Any:
    if isinstance(value, np.ndarray) and id(value) not in copies:
        copies[id(value)] = None
        weakref.finalize(value, copies.pop, id(value)).atexit = False
    return value


def is_fixed(array: Any) -> bool:
    return id(array) in copies


def on_gpu(array: Any) -> bool:
    return not isinstance(array, np.ndarray)


def mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """`value` with `change` applied to all that its tuples hold."""
    if not isinstance(value, tuple):
        return change(value)
    items = [mapped(change, item) for item in value]
    return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
