"""How many faces or cells a file has at least, found without holding it or parsing its numbers."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from .. import sizes
from .off import off_counts

BLOCK = 2**20  # bytes that are looked at at once
LEAST_BYTES = 2  # that a triangle takes in a file: one more corner of a polygon, as text
_OVERLAP = 256  # bytes, so that a keyword and its count are in one block


def least_faces(path: Path) -> int:
    """0 for a file that is too short to pass the limit, or that only its reader can count."""
    if path.suffix.lower() == ".node":
        path = path.with_suffix(".ele")
    count = _COUNTERS.get(path.suffix.lower())
    with suppress(OSError, ValueError):
        if count and path.stat().st_size > LEAST_BYTES * sizes.MOST_FACES:
            with open(path, "rb") as file:
                return count(file)
    return 0


def _blocks(file: BinaryIO) -> Iterator[bytes]:
    """Each ends with a line, unless that is longer than a block."""
    while block := file.read(BLOCK):
        yield block + file.readline(BLOCK)


def _found(pattern: bytes, file: BinaryIO) -> bytes:
    """The group of the first match of `pattern`, or nothing."""
    before = b""
    for block in _blocks(file):
        if found := re.search(pattern, before + block):
            return found[1]
        before = block[-_OVERLAP:]
    return b""


def _declared(pattern: bytes, file: BinaryIO) -> int:
    return int(_found(pattern, file) or 0)


def _in_header(pattern: bytes, file: BinaryIO) -> int:
    found = re.search(pattern, file.read(BLOCK))
    return int(found[1]) if found else 0


def _of_obj(file: BinaryIO) -> int:
    total = 0
    for block in _blocks(file):
        if b"f" in block and (total := total + _obj_triangles(block)) > sizes.MOST_FACES:
            break
    return total


def _obj_triangles(block: bytes) -> int:
    """A line of "f" and n corners is n - 2 triangles. One with a remark counts for none."""
    text = np.frombuffer(b"\n" + block + b"\n", np.uint8)
    is_blank, is_end = text <= ord(" "), text == ord("\n")
    begins_word = is_blank[:-1] & ~is_blank[1:]
    begins_face = is_end[:-2] & (text[1:-1] == ord("f")) & is_blank[2:]
    has_remarks = b"#" in block or b"\\" in block
    faces = np.count_nonzero(begins_face)
    if faces == np.count_nonzero(is_end[:-2]) and not has_remarks:  # as in most blocks with faces
        return int(np.count_nonzero(begins_word) - 3 * faces)
    starts = np.flatnonzero(is_end[:-2])
    is_face = begins_face[starts]
    if has_remarks:
        is_face &= ~np.logical_or.reduceat((text == ord("#")) | (text == ord("\\")), starts)
    words = np.add.reduceat(begins_word, starts, dtype=np.int64)
    return int(np.maximum(words[is_face] - 3, 0).sum())


def _of_gmsh(file: BinaryIO) -> int:
    """In version 4, the number of groups comes before the number of elements."""
    is_packed = re.match(rb"\$MeshFormat\s+4\S* 1 8\s+\x01", file.read(_OVERLAP))
    file.seek(0)
    if is_packed:
        return int.from_bytes(_found(rb"(?s)\$Elements\r?\n.{8}(.{8})", file), "little")
    return _declared(rb"\$Elements\s+(?:\d+[ \t]+)?(\d+)", file)


def _of_stl(file: BinaryIO) -> int:
    """A binary file has 84 bytes that end with its count, and then 50 for each triangle."""
    count = int.from_bytes(file.read(84)[80:], "little")
    if file.seek(0, 2) == 84 + 50 * count:
        return count
    file.seek(0)
    return sum(block.count(b"endfacet") for block in _blocks(file))


_COUNTERS: dict[str, Callable[[BinaryIO], int]] = {
    ".obj": _of_obj,
    ".stl": _of_stl,
    ".off": lambda file: off_counts(file.read(BLOCK))[1],
    ".ply": partial(_in_header, rb"(?im)^element\s+face\s+(\d+)"),
    ".ele": partial(_in_header, rb"(?m)^\s*(\d+)"),
    ".msh": _of_gmsh,
    ".vtk": partial(_declared, rb"CELL_TYPES[ \t]+(\d+)"),
    ".mesh": partial(_declared, rb"Tetrahedra\s+(\d+)"),
}
