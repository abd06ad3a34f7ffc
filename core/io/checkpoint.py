"""The checkpoint's file: a header, JSON, and the contents of arrays, under one CRC.

It holds plain values, arrays, and records of the kinds that its caller lists. A record that is met
twice is written once, and nothing in the file names code.
"""

import json
import struct
import zlib
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..backend.memory import download
from ..stateful import Stateful, Unusable
from ..system.atomic import replacing
from .arrayfile import Damaged

_MAGIC = b"PLIANTC2"  # the format, and its version
_HEADER = struct.Struct("<8sQQ")  # magic, CRC-32 of all that follows, bytes of JSON
_COLLECTIONS = {kind.__name__: kind for kind in (tuple, list, set, frozenset)}


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """It shares no memory with the simulation."""

    notes: dict[str, Any]  # the caller's own
    root: Any
    records: list[Any]  # each refers only to earlier ones
    contents: list[Any]  # the bytes of each array

    @staticmethod
    def of(
        value: Any, notes: dict[str, Any], kinds: Sequence[type], given: Sequence[Any]
    ) -> "Checkpoint":
        """`kinds` are the records that `value` may hold. Set-up has made the `given` ones."""
        writer = _Writer(kinds, given)
        return Checkpoint(notes, writer.described(value), writer.records, writer.contents)

    def value(self, kinds: Sequence[type], given: Sequence[Any]) -> Any:
        """Raises Unusable."""
        reader = _Reader(kinds, given, self.contents)
        try:
            for record in self.records:
                reader.things.append(reader.made(record))
            return reader.value(self.root)
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            raise Unusable(f"it does not fit the solver ({error})") from error

    def write(self, path: Path) -> None:
        whole = {"notes": self.notes, "root": self.root, "records": self.records}
        whole["sizes"] = [len(content) for content in self.contents]
        text = json.dumps(whole, separators=(",", ":")).encode()
        contents = b"".join(self.contents)
        checksum = zlib.crc32(contents, zlib.crc32(text))
        with replacing(path) as aside, open(aside, "wb") as file:
            file.writelines([_HEADER.pack(_MAGIC, checksum, len(text)), text, contents])

    @staticmethod
    def read(path: Path) -> "Checkpoint":
        """Raises OSError or Damaged."""
        data = memoryview(path.read_bytes())
        if len(data) < _HEADER.size:
            raise Damaged("it has been cut short")
        (magic, checksum, length), rest = _HEADER.unpack_from(data), data[_HEADER.size :]
        if magic != _MAGIC or zlib.crc32(rest) != checksum or length > len(rest):
            raise Damaged("it has been altered or cut short")
        try:
            whole = json.loads(bytes(rest[:length]))
            ends = np.cumsum(whole["sizes"], dtype=np.int64)
            contents = np.split(np.frombuffer(rest[length:], np.uint8), ends)[:-1]
            return Checkpoint(dict(whole["notes"]), whole["root"], list(whole["records"]), contents)
        except (ValueError, TypeError, KeyError, RecursionError):
            raise Damaged("it has been altered") from None


class _Writer:
    def __init__(self, kinds: Sequence[type], given: Sequence[Any]) -> None:
        self.records: list[Any] = []
        self.contents: list[bytes] = []
        self._kinds = {kind: number for number, kind in enumerate(kinds)}
        self._things = list(given)  # kept alive, so that no two have one id
        self._numbers = {id(thing): number for number, thing in enumerate(given)}

    def described(self, value: Any) -> Any:
        if value is None or type(value) in (bool, int, float, str):
            return value
        if isinstance(value, np.generic):
            return ["number", value.dtype.str, value.item()]
        if type(value) in _COLLECTIONS.values():
            return [type(value).__name__, *map(self.described, value)]
        if isinstance(value, dict):
            return ["dict", *([*map(self.described, pair)] for pair in value.items())]
        if isinstance(value, Future):  # when work ends decides nothing, so waiting changes nothing
            return ["future", self.described(value.result())]
        if id(value) not in self._numbers:
            self.records.append(self._record(value))
            self._numbers[id(value)] = len(self._things)
            self._things.append(value)
        return ["thing", self._numbers[id(value)]]

    def _record(self, thing: Any) -> list[Any]:
        if isinstance(array := download(thing), np.ndarray) and array.dtype.kind in "biuf":
            # The layout decides the order of a sum.
            order: Any = "F" if array.flags.f_contiguous and array.ndim > 1 else "C"
            self.contents.append(array.tobytes(order))
            return ["array", array.dtype.str, array.shape, order, len(self.contents) - 1]
        if type(thing) not in self._kinds:
            raise TypeError(f"A checkpoint cannot hold a {type(thing).__name__}.")
        if isinstance(thing, Stateful):
            held = thing.saved()
        elif isinstance(thing, tuple):
            held = thing._asdict()  # type: ignore[attr-defined]
        else:
            held = {field.name: getattr(thing, field.name) for field in fields(thing) if field.init}
        return ["record", self._kinds[type(thing)], self.described(held)]


class _Reader:
    def __init__(self, kinds: Sequence[type], given: Sequence[Any], contents: list[Any]) -> None:
        self.things, self._kinds, self._contents = list(given), kinds, contents

    def made(self, record: Any) -> Any:
        match record:
            case ["array", str(name), shape, "C" | "F" as order, int(content)]:
                values = np.frombuffer(self._contents[content], _plain_type(name))
                return values.copy().reshape(shape, order=order)
            case ["record", int(number), held]:
                kind, values = self._kinds[number], self.value(held)
                return kind.restored(values) if issubclass(kind, Stateful) else kind(**values)
        raise ValueError("a record is of no known kind")

    def value(self, described: Any) -> Any:
        match described:
            case None | bool() | int() | float() | str():
                return described
            case ["thing", int(number)]:
                return self.things[number]
            case ["number", str(name), number]:
                return _plain_type(name).type(number)
            case ["dict", *pairs]:
                return {self.value(key): self.value(item) for key, item in pairs}
            case ["future", result]:
                future: Future[Any] = Future()
                future.set_result(self.value(result))
                return future
        return _COLLECTIONS[described[0]](map(self.value, described[1:]))


def _plain_type(name: str) -> Any:
    if (dtype := np.dtype(name)).kind not in "biuf":
        raise ValueError(f"it holds an array of {dtype}")
    return dtype
