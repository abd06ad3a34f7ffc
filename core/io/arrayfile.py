"""A file of named arrays: a header, a table of contents, and raw little-endian data.

Each array has its own checksum, so one can be read and verified without the others. The checksum
is a sum of 64-bit words, which finds damage at a twentieth of the cost of a CRC.
"""

import math
import os
import struct
from collections.abc import Iterable, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

_MAGIC = b"PLIANT\r\n"
_HEADER = struct.Struct("<8sQQ")  # magic, arrays, checksum of the table
_ENTRY = struct.Struct("<32s8sQQQQ")  # name, type, rows, columns (0 for none), offset, checksum
_TYPES = (b"<f8", b"<f4", b"<i4", b"<i8")

Arrays = dict[str, NDArray[Any]]


class Damaged(Exception):
    """A file is not as it was written. The message says how."""


class Blank:
    """A file with room for arrays of fixed shapes. One frame after another is put in it."""

    def __init__(self, kinds: Mapping[str, tuple[str, tuple[int, ...]]]) -> None:
        """`kinds` has each array's type and shape."""
        sizes = [-(-int(kind[2]) * math.prod(shape) // 8) * 8 for kind, shape in kinds.values()]
        offsets = list(accumulate(sizes, initial=_HEADER.size + _ENTRY.size * len(kinds)))
        self._data, self._places = bytearray(offsets[-1]), list[NDArray[Any]]()
        _HEADER.pack_into(self._data, 0, _MAGIC, len(kinds), 0)
        for k, (name, (kind, shape)) in enumerate(kinds.items()):
            entry = name.encode(), kind.encode(), *(*shape, 0)[:2], offsets[k], 0
            _ENTRY.pack_into(self._data, _HEADER.size + _ENTRY.size * k, *entry)
            self._places.append(np.ndarray(shape, kind, self._data, offsets[k]))
        self._words, filled = np.frombuffer(self._data, "<u8"), np.flatnonzero(sizes)
        self._starts = np.array(offsets)[filled] // 8
        self._checksums = (_HEADER.size + _ENTRY.size * (filled + 1)) // 8 - 1
        self._table = self._words[_HEADER.size // 8 : offsets[0] // 8]

    def filled(self, arrays: Iterable[Any]) -> bytearray:
        """The whole file, which is good until the next call."""
        for place, array in zip(self._places, arrays, strict=True):
            place[...] = array
        self._words[self._checksums] = np.add.reduceat(self._words, self._starts)
        self._words[_HEADER.size // 8 - 1] = np.add.reduce(self._table)
        return self._data


def encode_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytearray:
    kinds = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    return Blank(kinds).filled(arrays.values())


def read_arrays(path: Path, names: Iterable[str] | None = None) -> Arrays:
    """Those that are named, or all."""
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        magic, count, checksum = _HEADER.unpack(_block(file, size, 0, _HEADER.size))
        if magic != _MAGIC:
            raise Damaged("it does not start as Pliant's files do")
        table = _block(file, size, _HEADER.size, count * _ENTRY.size, checksum)
        entries = {name.rstrip(b"\0"): entry for name, *entry in _ENTRY.iter_unpack(table)}
        arrays = {}
        for name in [key.decode(errors="replace") for key in entries] if names is None else names:
            kind, rows, columns, offset, checksum = entries.get(name.encode(), (b"", 0, 0, 0, 0))
            if kind.rstrip(b"\0") not in _TYPES:
                raise Damaged(f"it has no array {name!r}")
            dtype, items = np.dtype(kind[:3].decode()), rows * max(columns, 1)
            block = _block(file, size, offset, -(-items * dtype.itemsize // 8) * 8, checksum)
            array = np.frombuffer(block, dtype, items)
            arrays[name] = array.reshape(rows, columns) if columns else array
        last = max((_end(*entry[:4]) for entry in entries.values()), default=0)
    if size < last:
        raise Damaged("it has been cut short")
    return arrays


def _end(kind: bytes, rows: int, columns: int, offset: int) -> int:
    return offset + rows * max(columns, 1) * (8 if b"8" in kind else 4)


def _block(file: BinaryIO, size: int, offset: int, length: int, checksum: int = -1) -> bytes:
    if offset + length > size:
        raise Damaged("it has been cut short")
    file.seek(offset)
    block = file.read(length)
    if checksum >= 0 and _checksum(block) != checksum:
        raise Damaged("it has been altered")
    return block


def _checksum(block: bytes) -> int:
    return int(np.add.reduce(np.frombuffer(block, "<u8")))
