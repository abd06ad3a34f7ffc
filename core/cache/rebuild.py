"""Making the objects that a census describes. No constructor runs, and no function is called."""

from collections import defaultdict
from collections.abc import Mapping
from concurrent.futures import Future
from typing import Any

import numpy as np

from ..device.memory import fixed
from . import names, spared
from .census import COLLECTIONS, MAPPINGS, Bytes, Record, bytes_of
from .names import Unusable

# What is made of other things comes after them, and what is hashed is filled before it is.
_LAST = {"view": 1, "set": 2, **dict.fromkeys(MAPPINGS, 2)}


class Rebuilder:
    """Brings the `things` that set-up made to a later state, and adds the ones that came since."""

    def __init__(self, things: list[Any]) -> None:
        self._things = dict(enumerate(things))

    def apply(self, records: Mapping[int, Record], contents: Mapping[int, Bytes]) -> None:
        """A record of a thing that exists has only the fields that differ; ["gone"] deletes one."""
        order = sorted(records, key=lambda number: _LAST.get(records[number].head[0], 0))
        new = {number for number in order if number not in self._things}
        for number in filter(new.__contains__, order):
            self._things[number] = self._empty(records[number].head)
        for number, content in contents.items():
            bytes_of(self._things[number])[:] = content
        for number in order:
            self._fill(self._things[number], records[number], number in new)
        for number in order:
            if records[number].head == ["object", spared.FACTOR]:
                spared.factor_again(self._things[number])

    def _empty(self, head: list[Any]) -> Any:
        match head:
            case ["array", dtype, shape, strides, _]:
                return _dense(_dtype(dtype), shape, strides)
            case ["view", owner, offset, dtype, shape, strides, _]:  # NumPy checks the bounds
                memory = bytes_of(self._things[owner]).data
                return np.ndarray(shape, _dtype(dtype), memory, offset, strides)
            case ["object", name]:
                return object.__new__(names.find_class(name))
        return (COLLECTIONS | MAPPINGS)[head[0]]()

    def _fill(self, thing: Any, record: Record, is_new: bool) -> None:
        kind, fields = record.head[0], record.fields
        if kind == "object" and names.class_name(type(thing)) == record.head[1]:
            for key, value in fields.items():
                if value == ["gone"]:
                    del vars(thing)[key]
                else:
                    vars(thing)[key] = self._value(value)
        elif isinstance(thing, np.ndarray):
            if is_new and not record.head[-1]:
                thing.flags.writeable = False
            if "fixed" in fields:
                fixed(thing)
        else:
            self._fill_container(thing, fields)

    def _fill_container(self, thing: Any, fields: dict[str, Any]) -> None:
        if isinstance(thing, defaultdict) and "factory" in fields:
            thing.default_factory = self._value(fields["factory"])
        if "items" not in fields:
            return
        thing.clear()
        if isinstance(thing, dict):
            dict.update(thing, [tuple(map(self._value, pair)) for pair in fields["items"]])
        else:
            add = thing.update if isinstance(thing, set) else thing.extend
            add(map(self._value, fields["items"]))

    def _value(self, described: Any) -> Any:
        match described:
            case None | int() | str():
                return described
            case ["thing", number]:
                return self._things[number]
            case ["float", digits]:
                return float.fromhex(digits)
            case ["bool", truth]:
                return bool(truth)
            case ["number", dtype, digits]:
                return np.frombuffer(bytes.fromhex(digits), _dtype(dtype))[0]
            case ["zeros", dtype, *shape]:
                return np.zeros(shape, _dtype(dtype))
            case ["dtype", dtype]:
                return _dtype(dtype)
            case ["type", name]:
                return names.PLAIN_TYPES[name]
            case ["named", name, *items]:
                return tuple.__new__(names.find_class(name), map(self._value, items))
        return _composed(described[0], [self._value(part) for part in described[1:]])


def _composed(kind: str, parts: list[Any]) -> Any:
    match kind, parts:
        case "tuple", _:
            return tuple(parts)
        case "frozenset", _:
            return frozenset(parts)
        case "slice", _:
            return slice(*parts)
        case "range", _:
            return range(*parts)
        case "future", [result]:
            future: Future[Any] = Future()
            future.set_result(result)
            return future
    raise Unusable(f"it holds a {kind!r}, which no checkpoint does")


def _dtype(name: str) -> Any:
    dtype = np.dtype(str(name))
    if dtype.kind not in "biufU":
        raise Unusable(f"it holds an array of {dtype}, which no checkpoint does")
    return dtype


def _dense(dtype: Any, shape: list[int], strides: list[int]) -> Any:
    """An array that is laid out as the old one was, since that decides the order of a sum."""
    count = int(np.prod(shape))
    if not count:
        return np.empty(shape, dtype)
    return np.ndarray(shape, dtype, np.empty(count, dtype).data, 0, strides)
