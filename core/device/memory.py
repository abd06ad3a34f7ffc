"""Where arrays live: on the host, or on the GPU that this thread uses.

With no GPU in use, each of these hands back what it was given. New arrays follow their
neighbours through NumPy's `like`, as in `np.empty(shape, like=x)`.
"""

import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from .gpu import Gpu

Arrays = TypeVar("Arrays")  # an array, or a tuple that holds some at any depth


class _Active(threading.local):
    gpu: "Gpu | None" = None


active = _Active()


def upload(arrays: Arrays) -> Arrays:
    """The same on the GPU."""
    return arrays if active.gpu is None else mapped(active.gpu.upload, arrays)


def download(arrays: Arrays) -> Arrays:
    """The same on the host."""
    return arrays if active.gpu is None else mapped(active.gpu.download, arrays)


def fixed(arrays: Arrays) -> Arrays:
    """Promise that these host arrays will not change, so that each is uploaded only once."""
    return arrays if active.gpu is None else mapped(active.gpu.fix, arrays)


def on_gpu(array: Any) -> bool:
    return not isinstance(array, np.ndarray)


def mapped(change: Callable[[Any], Any], value: Any) -> Any:
    """`value` with `change` applied to all that its tuples hold."""
    if not isinstance(value, tuple):
        return change(value)
    items = [mapped(change, item) for item in value]
    return type(value)(*items) if hasattr(value, "_fields") else tuple(items)
