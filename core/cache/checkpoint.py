"""A simulation's state, as what has changed since it was set up.

Set-up repeats exactly, so a resumed bake does it again and then applies the changes. Meshes and
all that follows from them take no room, and the new scene's longer motions come in by themselves.
The file is a header, JSON, and the contents of arrays, under one CRC: kernels check no bounds.
"""

import json
import struct
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..system.atomic import replacing
from .arrayfile import Damaged
from .census import Bytes, Census, Record, bytes_of
from .names import Unusable
from .rebuild import Rebuilder

_MAGIC = b"PLIANTC1"
_HEADER = struct.Struct("<8sQQ")  # magic, CRC-32 of all that follows, bytes of JSON
_PAGE = 512  # bytes: a page of zeros is left out


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """It shares no memory with the simulation."""

    notes: dict[str, Any]  # the caller's own
    changes: dict[str, Any]
    contents: list[Bytes]

    def write(self, path: Path) -> None:
        sizes = [len(content) for content in self.contents]
        whole = {"notes": self.notes, "changes": self.changes, "sizes": sizes}
        text = json.dumps(whole, separators=(",", ":")).encode()
        contents = b"".join(content.data for content in self.contents)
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
            return Checkpoint(dict(whole["notes"]), dict(whole["changes"]), contents)
        except (ValueError, TypeError, KeyError, RecursionError):
            raise Damaged("it has been altered") from None


class Baseline:
    """A simulation as set-up left it. Raises Unsavable, as does `checkpoint`."""

    def __init__(self, root: object) -> None:
        self._root, self._census = root, Census(root)

    def checkpoint(self, notes: dict[str, Any]) -> Checkpoint:
        now, records, filled, relied_on = Census(self._root, self._census), [], [], []
        for number, record in now.records.items():
            before = self._census.records.get(number)
            if record == before:
                if record.head[0] == "array":
                    relied_on.append([number, record.head[2], record.fields["checksum"]])
                continue
            records.append([number, record.head, _changed(before, record)])
            if record.head[0] == "array":
                filled.append(number)
        arrays = [bytes_of(now.things[number]) for number in filled]
        changes = {
            "outline": _outline(self._census),
            "lists": [
                [number, len(fields["items"])]
                for number, (head, fields) in self._census.records.items()
                if head == ["list"]
            ],
            "same": relied_on,
            "records": records,
            "filled": [[n, len(array)] for n, array in zip(filled, arrays, strict=True)],
        }
        return Checkpoint(notes, changes, list(map(_packed, arrays)))

    def restore(self, checkpoint: Checkpoint, more_frames: int = 0) -> None:
        """Bring the simulation to a checkpoint. After Unusable it may be half changed.

        Its scene may have `more_frames` than the checkpoint's had. Arrays and lists that have
        grown by just that many have an item for each frame, and the scenes agree on those shared.
        """
        changes, census = checkpoint.changes, self._census
        try:
            if more_frames > 0:
                was = dict(changes["lists"])
                census = Census(
                    self._root,
                    shorten=lambda n, now: was[n] if was.get(n) == now - more_frames else now,
                )
            if changes["outline"] != _outline(census) or not all(
                _is_same(census.records[number], shape, checksum, more_frames)
                for number, shape, checksum in changes["same"]
            ):
                raise Unusable("setting the scene up has given another result this time")
            records = {n: Record(head, fields) for n, head, fields in changes["records"]}
            filled = zip(changes["filled"], checkpoint.contents, strict=True)
            contents = {number: _unpacked(packed, size) for (number, size), packed in filled}
            Rebuilder(census.things).apply(records, contents)
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
            raise Unusable(f"it does not fit the solver ({error})") from error


def _outline(census: Census) -> int:
    """A checksum of which kind of thing has which number."""
    kinds = [
        (number, head[: 2 if head[0] != "view" else 1], list(fields))
        for number, (head, fields) in census.records.items()
    ]
    return zlib.crc32(json.dumps(kinds).encode())


def _is_same(array: Record, shape: list[int], checksum: int, more_frames: int) -> bool:
    if more_frames and shape and array.head[2] == [shape[0] + more_frames, *shape[1:]]:
        return True
    return bool(array.head[2] == shape and array.fields["checksum"] == checksum)


def _changed(before: Record | None, now: Record) -> dict[str, Any]:
    if before is None:
        return now.fields
    gone = {key: ["gone"] for key in before.fields if key not in now.fields}
    return gone | {k: v for k, v in now.fields.items() if before.fields.get(k, ["gone"]) != v}


def _packed(content: Bytes) -> Bytes:
    """A copy: whether each page holds anything, those that do, and what is left over."""
    whole = len(content) // _PAGE * _PAGE
    pages = content[:whole].reshape(-1, _PAGE)
    used = np.bitwise_or.reduce(pages.view(np.uint64), axis=1) != 0
    kept = pages if used.all() else pages[used]
    return np.concatenate([used.view(np.uint8), kept.ravel(), content[whole:]])


def _unpacked(packed: Bytes, size: int) -> Bytes:
    count, left = divmod(size, _PAGE)
    content, end = np.zeros(size, np.uint8), len(packed) - left
    pages = content[: size - left].reshape(count, _PAGE)
    pages[packed[:count] != 0] = packed[count:end].reshape(-1, _PAGE)
    content[size - left :] = packed[end:]
    return content
