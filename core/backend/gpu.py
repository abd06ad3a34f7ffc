"""A GPU as a step sees it: memory, launches, and a count of both."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from .array import DeviceArray
from .memory import active, copies, is_fixed, mapped

if TYPE_CHECKING:
    from .kernel import Kernel


class GpuFault(Exception):
    """The GPU cannot be used, or has stopped working. The text says why, for a user."""


class Gpu(ABC):
    name: str
    xp: Any  # CuPy, or NumPy in the simulator
    simulated = False

    def __init__(self) -> None:
        # Launches, uploads and downloads, and the numbers `uploaded` and `downloaded`.
        self.counts: Counter[str] = Counter()

    @abstractmethod
    def as_argument(self, data: Any) -> Any:
        """One of `xp`'s arrays, as a kernel takes it."""

    @abstractmethod
    def to_host(self, data: Any) -> Any:
        """A copy of one of `xp`'s arrays."""

    @abstractmethod
    def run(self, kernel: "Kernel", count: int, arguments: tuple[Any, ...]) -> None: ...

    def release(self) -> None:
        """Give back the memory of the fixed arrays."""
        for key in list(copies):
            if key in copies:  # its array may have just been collected
                copies[key] = None

    def upload(self, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return value
        copy = copies.get(id(value))
        if copy is None or copy.gpu is not self:
            self.counts.update(uploads=1, uploaded=value.size)
            copy = DeviceArray(self, self.xp.array(value, order="C"))
            if is_fixed(value):
                copies[id(value)] = copy
        elif self.simulated and copy.data.tobytes() != value.tobytes():
            raise AssertionError("An array has changed since it was declared fixed.")
        return copy

    def download(self, value: Any) -> Any:
        if not isinstance(value, DeviceArray):
            return value
        self.counts.update(downloads=1, downloaded=value.size)
        return self.to_host(value.data)

    def holds(self, value: Any) -> bool:
        """Whether any array in a tuple is here."""
        if isinstance(value, tuple):
            return any(map(self.holds, value))
        return isinstance(value, DeviceArray)

    def launch(self, kernel: "Kernel", count: int, arguments: tuple[Any, ...]) -> None:
        """A host array that is not fixed is copied here and back: always right, but slow."""
        borrowed: dict[int, tuple[Any, DeviceArray]] = {}

        def convert(value: Any) -> Any:
            if isinstance(value, np.ndarray) and not is_fixed(value):
                if id(value) not in borrowed:
                    borrowed[id(value)] = value, self.upload(value)
                return borrowed[id(value)][1].argument
            value = self.upload(value)
            return value.argument if isinstance(value, DeviceArray) else value

        if count > 0:  # CUDA refuses an empty grid
            self.counts["launches"] += 1
            self.run(kernel, int(count), mapped(convert, arguments))
        for host, copy in borrowed.values():
            if host.flags.writeable:
                host[...] = self.download(copy)


@contextmanager
def use_gpu(gpu: Gpu | None) -> Iterator[None]:
    """Have what this thread uploads go to `gpu`. With None, all stays on the host."""
    before, active.gpu = active.gpu, gpu
    try:
        yield
    finally:
        active.gpu = before
