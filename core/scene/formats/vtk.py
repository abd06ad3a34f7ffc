"""VTK's legacy files, and the cells that they share with its XML files ("VTK File Formats")."""

import math
import re

import numpy as np

from ...arrays import Floats, Ints, arange
from ..model import Mesh
from ..text import marked_encoding, mesh_text
from .borrowed import read_vtk_lattice
from .cells import CORNERS, Block, mesh_of_cells
from .polygons import surface
from .rows import first_numbers, spans, whole

MOST_LATTICE_POINTS = 4_000_000

_TYPES_OF = {
    "": (0, 1, 2, 3, 4, 21, 35, 68, 75),  # points and lines
    "polygon": (7,),
    "triangle": (5, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
_SHAPES = {kind: shape for shape, kinds in _TYPES_OF.items() for kind in kinds}
_GRID_ORDER = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # of pixels and voxels
_FIXED_SIZES = {1: 1, 3: 2, 5: 3, 8: 4, 9: 4, 10: 4, 11: 8, 12: 8, 13: 6, 14: 5, 21: 3, 22: 6}
_FIXED_SIZES |= {23: 8, 24: 10, 25: 20, 26: 15, 27: 13, 28: 9, 29: 27}
_LAST_LINEAR = 14
_BINARY = {"float": "f4", "double": "f8", "": "i4", "int": "i4", "long": "i8", "vtkidtype": "i4"}
_BINARY |= {f"vtktype{sign}int{8 * size}": f"i{size}" for sign in ("", "u") for size in (4, 8)}


def read_vtk(data: bytes) -> Mesh:
    """The points and cells, whatever data follows them."""
    binary = bool(re.search(rb"(?i)\nBINARY\s", data[:1024])) and not marked_encoding(data)
    data = data if binary else mesh_text(data).strip().encode() + b"\n"
    if re.search(rb"DATASET\s+(STRUCTURED_|RECTILINEAR_)", data[:1024]):
        size = re.search(rb"DIMENSIONS\s+(\d+)\s+(\d+)\s+(\d+)", data)
        if not size or math.prod(int(n) or 1 for n in size.groups()) > MOST_LATTICE_POINTS:
            raise ValueError(f"its DIMENSIONS do not give up to {MOST_LATTICE_POINTS:,} points")
        return read_vtk_lattice(data if binary else data.decode().encode("ascii", "replace"))
    if not (start := re.search(rb"(?i)DATASET\s+UNSTRUCTURED_GRID", data[:1024])):
        raise ValueError("it is not a VTK file that holds an unstructured grid")
    file = _Arrays(data[start.end() :], binary)
    count, kind = file.header(r"POINTS[ \t]+(\d+)[ \t]+(\w+)")
    points = file.array(3 * int(count), kind).reshape(-1, 3)
    rows, length = map(int, file.header(r"CELLS[ \t]+(\d+)[ \t]+(\d+)"))
    offsets = None
    if file.comes_next("OFFSETS"):
        offsets = whole(file.array(rows, *file.header(r"OFFSETS[ \t]+(\w+)")))
        listing = whole(file.array(length, *file.header(r"CONNECTIVITY[ \t]+(\w+)")))
    else:
        listing = whole(file.array(length))
    kinds = whole(file.array(int(*file.header(r"CELL_TYPES[ \t]+(\d+)"))))
    starts, sizes = _walk(listing, kinds) if offsets is None else (offsets[:-1], np.diff(offsets))
    if kind == "float" and (offsets is not None or (kinds > _LAST_LINEAR).any()):
        points = points.astype(np.float32)  # as every release has read such files
    return mesh_of_listing(points, listing, kinds, starts, sizes)


def mesh_of_listing(points: Floats, listing: Ints, kinds: Ints, starts: Ints, sizes: Ints) -> Mesh:
    """The mesh of cells that each have `sizes` nodes, from `starts` in `listing`."""
    outside = (starts < 0) | (sizes < 0) | (starts + sizes > len(listing))
    if len(kinds) != len(sizes) or outside.any():
        raise ValueError("its cells do not match their types")
    blocks: list[Block] = []
    is_face = np.zeros(len(kinds), bool)
    for kind in np.unique(kinds).tolist():
        if (shape := _SHAPES.get(kind)) is None:
            what = "polyhedral cells" if kind == 42 else f"cells of the unknown type {kind}"
            raise ValueError(f"it has {what}; use tetrahedra or hexahedra")
        chosen = kinds == kind
        for size in np.unique(sizes[chosen]).tolist() if shape in CORNERS else ():
            if size != _FIXED_SIZES.get(kind, max(size, CORNERS[shape])):
                raise ValueError("its cells do not match their types")
            cells = listing[starts[chosen & (sizes == size), None] + arange(size)]
            blocks.append((shape, cells[:, _GRID_ORDER.get(kind, slice(None))]))
        is_face |= chosen & (kind in (5, 7, 9))
    if is_face.any() and all(_SHAPES[kind] == "" for kind in np.unique(kinds[~is_face]).tolist()):
        return surface(points, listing[spans(starts[is_face], sizes[is_face])], sizes[is_face])
    for size in np.unique(sizes[kinds == 7]).tolist():
        chosen = (kinds == 7) & (sizes == size)
        blocks.append(("polygon", listing[starts[chosen, None] + arange(size)]))
    return mesh_of_cells(points, blocks)


def _walk(listing: Ints, kinds: Ints) -> tuple[Ints, Ints]:
    """Where each cell starts, and its size, in a list that has each size before its nodes."""
    sizes = np.zeros(len(kinds), np.int64)
    for kind, size in _FIXED_SIZES.items():
        sizes[kinds == kind] = size
    known, extra = np.cumsum(sizes + 1, dtype=np.int64) - sizes - 1, 0
    for cell in np.flatnonzero(sizes == 0):  # only the list tells the size of a polygon
        sizes[cell] = listing[known[cell] + extra]
        extra += sizes[cell]
    starts = np.cumsum(sizes + 1, dtype=np.int64) - sizes
    if len(listing) != (sizes + 1).sum() or (listing[starts - 1] != sizes).any():
        raise ValueError("its cells do not match their types")
    return starts, sizes


class _Arrays:
    def __init__(self, data: bytes, binary: bool) -> None:
        self._data, self._binary, self._at = data, binary, 0

    def comes_next(self, word: str) -> bool:
        return self._data[self._at : self._at + 80].lstrip().upper().startswith(word.encode())

    def header(self, pattern: str) -> list[str]:
        """Go to the end of the next line like `pattern`, and give its groups."""
        line = re.compile(rf"(?i)\b{pattern}[ \t\r]*\n".encode()).search(self._data, self._at)
        if not line:
            raise ValueError(f"it has no complete {pattern.partition('[')[0]} line")
        self._at = line.end()
        return [group.decode().lower() for group in line.groups()]

    def array(self, count: int, kind: str = "") -> Floats:
        """The numbers that follow the last header."""
        if self._binary:
            if kind not in _BINARY:
                raise ValueError(f"it has numbers of the unknown type {kind!r}")
            packed = self._data[self._at : self._at + count * int(_BINARY[kind][1])]
            values = np.frombuffer(packed, ">" + _BINARY[kind]).astype(np.float64)
            self._at += len(packed)
        else:
            values = first_numbers(self._data[self._at :].decode(), count)
        if len(values) != count:
            raise ValueError(f"it ends before the last of {count} numbers")
        return values
