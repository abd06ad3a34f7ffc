"""A file of named arrays: a header, a table of contents, and raw little-endian data.

Each array has its own checksum, so one can be read and verified without the others. The checksum
is a sum of 64-bit words, which finds damage at a twentieth of the cost of a CRC.
"""

import os
import struct
from collections.abc import Iterable, Mapping
from itertools import pairwise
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


def encode_arrays(arrays: Mapping[str, NDArray[Any]]) -> bytearray:
    """A whole file. It takes few calls that let go of the GIL: the solver waits at each return."""
    parts: list[Any] = [bytes(_HEADER.size + _ENTRY.size * len(arrays))]
    offsets = [len(parts[0])]
    for array in arrays.values():
        parts += [np.ascontiguousarray(array).data, bytes(-array.nbytes % 8)]
        offsets.append(offsets[-1] + array.nbytes + len(parts[-1]))
    data = bytearray().join(parts)
    starts = [at // 8 for at, end in pairwise(offsets) if at < end]
    sums = iter(np.add.reduceat(np.frombuffer(data, "<u8"), starts).tolist() if starts else ())
    entries = []
    for (name, array), offset in zip(arrays.items(), offsets, strict=False):
        label, shape = (name.encode(), array.dtype.str.encode()), (*array.shape, 0)[:2]
        entries.append(_ENTRY.pack(*label, *shape, offset, next(sums) if array.size else 0))
    table = b"".join(entries)
    data[: offsets[0]] = _HEADER.pack(_MAGIC, len(entries), _checksum(table)) + table
    return data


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
