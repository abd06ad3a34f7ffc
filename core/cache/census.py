"""Describing every object that a simulation can reach, as plain lists, strings and numbers.

Nothing here knows the solver's fields. Each thing that has an identity gets a number and a record,
so what was shared stays shared. A view is recorded as a place in the array that owns its memory.
`rebuild.py` does the reverse.
"""

import zlib
from collections import Counter, defaultdict, deque
from collections.abc import Callable
from concurrent.futures import Future
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..device.array import DeviceArray
from ..device.memory import is_fixed
from . import names, spared
from .names import Unsavable

Bytes = NDArray[np.uint8]

_ARRAYS = np.ndarray, DeviceArray
MAPPINGS: dict[str, Any] = {kind.__name__: kind for kind in (dict, defaultdict, Counter)}
COLLECTIONS: dict[str, Any] = {kind.__name__: kind for kind in (list, set)}


class Record(NamedTuple):
    head: list[Any]  # what the thing is: all that is needed to make an empty one
    fields: dict[str, Any]  # what it holds now


class Census:
    """The `things` that `root` reaches, and their `records`.

    Those that an `earlier` census had keep their numbers, whether they are still reached or not.
    `shorten` may change how many items of a list are looked at, given its number and its length.
    """

    def __init__(
        self,
        root: object,
        earlier: "Census | None" = None,
        shorten: Callable[[int, int], int] = lambda _, length: length,
    ) -> None:
        self._shorten = shorten
        self.things: list[Any] = list(earlier.things) if earlier else []
        self.records: dict[int, Record] = {}
        self._numbers: dict[int, int] = dict(earlier._numbers) if earlier else {}
        self._earlier = earlier.records if earlier else {}
        self._known = len(self.things) if earlier else None
        self._on_gpu: dict[int, int] = {}  # the thing that has each piece of its memory
        self._met: set[int] = set()
        self._waiting: deque[int] = deque()
        self._scratch: deque[int] = deque()  # last, in case something else needs what they hold
        self._where = type(root).__name__
        self._refer(root)
        while queue := self._waiting or self._scratch:
            if (number := queue.popleft()) not in self.records:
                self.records[number] = self._record(number, queue is self._scratch)

    def _refer(self, thing: Any, is_scratch: bool = False) -> list[Any]:
        number = self._numbers.setdefault(id(thing), len(self.things))
        if number == len(self.things):
            self.things.append(thing)
        if is_scratch:
            self._scratch.append(number)
        elif number not in self._met:
            self._met.add(number)
            self._waiting.append(number)
        return ["thing", number]

    def _value(self, value: Any, is_scratch: bool = False) -> Any:
        """Floats and booleans are tagged, so that equal descriptions mean equal bits and types."""
        kind = type(value)
        if value is None or kind is int or kind is str:
            return value
        if kind in _ARRAYS:
            return ["zeros", self._dtype(value), *value.shape] if is_scratch else self._refer(value)
        if kind is float:
            return ["float", value.hex()]
        if kind is bool:
            return ["bool", int(value)]
        if kind is tuple or kind is frozenset:
            return [kind.__name__, *(self._value(item, is_scratch) for item in value)]
        if isinstance(value, tuple) and (name := names.class_name(kind)):
            return ["named", name, *(self._value(item, is_scratch) for item in value)]
        return self._rarer_value(value) or self._refer(value, is_scratch)

    def _rarer_value(self, value: Any) -> list[Any] | None:
        if isinstance(value, np.generic):
            return ["number", self._dtype(value), value.tobytes().hex()]
        if isinstance(value, slice | range):
            return [type(value).__name__, *map(self._value, (value.start, value.stop, value.step))]
        if isinstance(value, Future):  # when work ends decides nothing, so waiting changes nothing
            return ["future", self._value(value.result())]
        if isinstance(value, np.dtype):
            return ["dtype", self._dtype(np.empty(0, value))]
        if isinstance(value, type) and names.PLAIN_TYPES.get(value.__name__) is value:
            return ["type", value.__name__]
        return None

    def _record(self, number: int, is_scratch: bool) -> Record:
        thing = self.things[number]
        kind, is_from_set_up = type(thing), self._known is None or number < self._known
        if kind is np.ndarray:
            earlier = self._earlier.get(number) if is_fixed(thing) else None
            if earlier and earlier.head[0] == "array":
                return earlier
            return self._array(thing, is_from_set_up)
        if kind is DeviceArray:
            return self._device_array(thing, number)
        if COLLECTIONS.get(kind.__name__) is kind:
            items = islice(thing, self._shorten(number, len(thing)))
            return Record([kind.__name__], {"items": [self._value(item) for item in items]})
        if MAPPINGS.get(kind.__name__) is kind:
            pairs = [[self._value(key), self._value(item)] for key, item in thing.items()]
            factory = self._value(getattr(thing, "default_factory", None))
            return Record([kind.__name__], {"items": pairs, "factory": factory})
        if kind.__name__ in spared.STATELESS:
            if is_from_set_up:
                return Record(["stateless", kind.__name__], {})
        elif (name := names.class_name(kind)) and _is_only_attributes(kind):
            return Record(["object", name], self._attributes(name, vars(thing), is_scratch))
        raise Unsavable(f"a {kind.__name__} in {self._holder(number)}")

    def _attributes(self, name: str, held: dict[str, Any], is_scratch: bool) -> dict[str, Any]:
        if name == spared.FACTOR:
            held = spared.factor_without_panels(held)
        scratch, self._where = spared.SCRATCH.get(name, ()), name
        return {
            key: self._value(value, key in scratch or (is_scratch and type(value) in _ARRAYS))
            for key, value in held.items()
        }

    def _array(self, array: NDArray[Any], is_from_set_up: bool) -> Record:
        shape = [self._dtype(array), list(array.shape), list(array.strides), array.flags.writeable]
        owner = _owner(array)
        if owner is not array and array.size:
            offset = _address(array) - _address(owner)
            return Record(["view", self._refer(owner)[1], offset, *shape], {})
        if not _is_dense(array):
            raise Unsavable(f"an array with gaps, of shape {array.shape}, that is no view")
        if is_from_set_up:
            return Record(["array", *shape], {"checksum": zlib.crc32(bytes_of(array).data)})
        return Record(["array", *shape], {"fixed": 1} if is_fixed(array) else {})

    def _device_array(self, array: DeviceArray, number: int) -> Record:
        """It comes back on the host, as a copy, so no other that is kept may share its memory."""
        owner = array.data if array.data.base is None else array.data.base
        if array.size and self._on_gpu.setdefault(id(owner), number) != number:
            raise Unsavable(f"a view of another array on the GPU in {self._holder(number)}")
        return self._array(np.empty(array.shape, array.dtype), False)

    def _dtype(self, value: Any) -> str:
        if value.dtype.kind not in "biufU":
            raise Unsavable(f"an array of {value.dtype} in or near {self._where}")
        return str(value.dtype.str)

    def _holder(self, number: int) -> str:
        """For a message: the nearest attribute through which a thing is reached."""
        for holder, (head, fields) in self.records.items():
            for key, value in fields.items():
                if str(["thing", number]) in str(value):
                    return f"{head[1]}.{key}" if head[0] == "object" else self._holder(holder)
        return self._where


def bytes_of(array: Any) -> Bytes:
    """The memory of an array that has no gaps. Only one that is on the GPU is copied."""
    if isinstance(array, DeviceArray):
        array = np.ascontiguousarray(array.gpu.download(array))
    return np.asarray(array).ravel(order="K").view(np.uint8)


def _is_only_attributes(kind: Any) -> bool:
    return kind.__new__ is object.__new__ and not any(
        vars(base).get("__slots__") for base in kind.__mro__
    )


def _owner(array: NDArray[Any]) -> NDArray[Any]:
    """The last array in the chain of bases, which may pass through NumPy's stride tricks."""
    base: Any = array
    while (base := getattr(base, "base", None)) is not None:
        array = base if isinstance(base, np.ndarray) else array
    return array


def _address(array: NDArray[Any]) -> int:
    return int(array.__array_interface__["data"][0])


def _is_dense(array: NDArray[Any]) -> bool:
    return array.flags.forc or array.transpose(np.argsort(array.strides)).flags.f_contiguous
