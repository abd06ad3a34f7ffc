"""An array on the GPU, with the part of NumPy's interface that a step uses.

Every CuPy call on an array is in this file. The simulator goes through it too, with NumPy in
CuPy's place, so it refuses what a card would: the host cannot read or write single numbers, or use
such an array as its own. A reduction to one number comes back as a Python scalar.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

_ELEMENTWISE = {
    np.add, np.subtract, np.multiply, np.divide, np.negative, np.absolute, np.sqrt, np.maximum,
    np.minimum, np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal,
    np.bitwise_and, np.bitwise_or, np.invert, np.isfinite,
}  # fmt: skip


class HostAccess(TypeError):
    """Host code has treated an array on the GPU as its own."""


class DeviceArray(NDArrayOperatorsMixin):
    def __init__(self, gpu: Any, data: Any) -> None:
        """`gpu` is the `Gpu` that has made it."""
        self.gpu, self.data = gpu, data
        self.shape, self.dtype, self.size = data.shape, data.dtype, data.size

    @cached_property
    def argument(self) -> Any:
        """What a kernel is given."""
        return self.gpu.as_argument(self.data)

    def __len__(self) -> int:
        return int(self.shape[0])

    def __getitem__(self, index: Any) -> "DeviceArray":
        return DeviceArray(self.gpu, self.data[self._view(index)])

    def __setitem__(self, index: Any, value: Any) -> None:
        self.gpu.counts["launches"] += 1
        self.data[self._view(index)] = self._operand(value)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise HostAccess("This array is on the GPU. Download it first.")

    __array__ = __bool__ = __float__ = __iter__ = _refuse

    def reshape(self, *shape: Any) -> "DeviceArray":
        return DeviceArray(self.gpu, self.data.reshape(*shape))

    def copy(self) -> "DeviceArray":
        return self._result(self.data.copy())

    def take(self, rows: Any, axis: int) -> "DeviceArray":
        return self._result(self.data.take(self._operand(rows), axis=axis))

    def cumsum(self) -> "DeviceArray":
        return self._result(self.data.cumsum())

    def sum(self, axis: int | None = None) -> Any:
        return self._reduced(self.data.sum(axis=axis))

    def max(self, axis: int | None = None) -> Any:
        return self._reduced(self.data.max(axis=axis))

    def any(self) -> bool:
        return bool(self._reduced(self.data.any()))

    def all(self) -> bool:
        return bool(self._reduced(self.data.all()))

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.pop("out", (None,))
        if method != "__call__" or options or isinstance(out, np.ndarray):
            self._refuse()
        operands = [self._operand(value) for value in inputs]
        if ufunc is np.matmul and out is None:
            return self._product(*operands)
        if ufunc not in _ELEMENTWISE:
            self._refuse()
        function = getattr(self.gpu.xp, ufunc.__name__)
        if out is None:
            return self._result(function(*operands))
        self._result(function(*operands, out=out.data))
        return out

    def __array_function__(
        self, function: Callable[..., Any], _: Any, arguments: Any, options: Any
    ) -> Any:
        name = function.__name__
        if name in ("empty", "zeros"):  # called with `like`
            return self._result(getattr(self.gpu.xp, name)(*arguments, **options))
        if name in ("empty_like", "zeros_like") and len(arguments) == 1 and not options:
            return self._result(getattr(self.gpu.xp, name[:5])(self.shape, self.dtype))
        if name == "vdot":
            return (arguments[0] * arguments[1]).sum()
        self._refuse()

    def _product(self, left: Any, right: Any) -> "DeviceArray":
        """Of a vector and a matrix. It is bound by memory, so cuBLAS would only be dead weight."""
        if (left.ndim, right.ndim) == (1, 2):
            return self._result((left[:, None] * right).sum(axis=0))
        if (left.ndim, right.ndim) == (2, 1):
            return self._result((left * right).sum(axis=1))
        self._refuse()

    def _view(self, index: Any) -> Any:
        parts = index if isinstance(index, tuple) else (index,)
        numbers = sum(isinstance(part, int) for part in parts)
        plain = all(part is None or isinstance(part, int | slice) for part in parts)
        if not plain or numbers >= len(self.shape):
            self._refuse()
        return index

    def _operand(self, value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()  # a Python number leaves the array's precision alone
        if isinstance(value, np.ndarray | tuple):
            value = self.gpu.upload(np.asarray(value))
        return value.data if isinstance(value, DeviceArray) else value

    def _result(self, data: Any) -> "DeviceArray":
        self.gpu.counts["launches"] += 1
        return DeviceArray(self.gpu, data)

    def _reduced(self, data: Any) -> Any:
        if data.ndim:
            return self._result(data)
        self.gpu.counts.update(launches=1, downloads=1, downloaded=1)
        return data.item()
