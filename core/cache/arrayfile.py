"""A file of named arrays: a header, a table of contents, and raw little-endian data.

Each array has its own checksum, so one can be read and verified without the others. The checksum
is a sum of 64-bit words, which finds damage at a twentieth of the cost of a CRC.
"""

import os
import struct
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from .atomic import write_whole

_MAGIC = b"PLIANT\r\n"
_HEADER = struct.Struct("<8sQQ")  # magic, arrays, checksum of the table
_ENTRY = struct.Struct("<32s8sQQQQ")  # name, type, rows, columns (0 for none), offset, checksum
_TYPES = (b"<f8", b"<f4", b"<i4", b"<i8")

Arrays = dict[str, NDArray[Any]]


class Damaged(Exception):
    """A file is not as it was written. The message says how."""


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    entries, blocks = [], []
    offset = _HEADER.size + _ENTRY.size * len(arrays)
    for name, array in arrays.items():
        block = array.tobytes() + bytes(-array.nbytes % 8)
        rows, columns = (*array.shape, 0)[:2]
        label = name.encode(), array.dtype.str.encode()
        entries.append(_ENTRY.pack(*label, rows, columns, offset, _checksum(block)))
        blocks.append(block)
        offset += len(block)
    table = b"".join(entries)
    header = _HEADER.pack(_MAGIC, len(entries), _checksum(table))
    write_whole(path, b"".join([header, table, *blocks]))


def read_arrays(path: Path, names: Iterable[str]) -> Arrays:
    with open(path, "rb") as file:
        size = os.fstat(file.fileno()).st_size
        magic, count, checksum = _HEADER.unpack(_block(file, size, 0, _HEADER.size))
        if magic != _MAGIC:
            raise Damaged("it does not start as Pliant's files do")
        table = _block(file, size, _HEADER.size, count * _ENTRY.size, checksum)
        entries = {name.rstrip(b"\0"): entry for name, *entry in _ENTRY.iter_unpack(table)}
        arrays = {}
        for name in names:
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
