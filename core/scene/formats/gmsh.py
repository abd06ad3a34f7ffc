"""Gmsh's MSH formats 1, 2, 4.0 and 4.1 (the Gmsh reference manual, "File formats")."""

import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

import numpy as np

from ...arrays import Floats, Ints, arange
from ..model import Mesh
from ..text import marked_encoding, mesh_text
from .cells import CORNERS, mesh_of_cells, positions
from .lines import Lines, content_lines
from .rows import columns, numbers, ragged, whole

_HEADER = re.compile(rb"\$MeshFormat\s+([\d.]+)\s+([01])\s+([48])[ \r]*\n", re.IGNORECASE)
_WINDOW = 4096  # groups of elements that are examined at once

Nodes = tuple[Ints, Floats]  # labels and places
Elements = Iterator[tuple[int, Ints]]  # a type, and one row of nodes' labels for each element


def read_gmsh(data: bytes) -> Mesh:
    header = _HEADER.search(data)
    if not header or header[2] == b"0" or marked_encoding(data):
        data = mesh_text(data).encode()
        header = _HEADER.search(data)
    if header and float(header[1]) >= 2:
        (labels, points), elements = _sections(data, header)
    elif re.search(rb"\$NOD\s", data, re.IGNORECASE):
        labels, points = _listed_nodes(_section(data, "NOD"))
        elements = _listed_elements(_section(data, "ELM"), tagged=False)
    else:
        raise ValueError("it starts with neither $MeshFormat nor $NOD")
    named = ((_shape(kind)[0], rows) for kind, rows in elements)
    blocks = [(name, rows) for name, rows in named if name in CORNERS]
    return mesh_of_cells(points, positions(labels, blocks))


def _sections(data: bytes, header: re.Match[bytes]) -> tuple[Nodes, Elements]:
    version, order = header[1].decode(), ""
    if header[2] == b"1":
        order = {b"\1\0\0\0": "<", b"\0\0\0\1": ">"}.get(data[header.end() :][:4], "?")
    if order == "?" or not re.fullmatch(r"[24](\.\d)?", version):
        raise ValueError(f"it is not in version 1, 2 or 4 of the format, but says {version}")
    nodes, elements = _section(data, "Nodes"), _section(data, "Elements")
    if version[0] == "2" and order:
        return _packed_nodes(nodes, order), _packed_elements(elements, order)
    if version[0] == "2":
        return _listed_nodes(nodes), _listed_elements(elements, tagged=True)
    first, second = (_Stream(part, order, int(header[3])) for part in (nodes, elements))
    # Gmsh calls 4.0 "4", and other programs mean 4.1 by that. Their first lines differ.
    early = version == "4.0" or (
        version == "4" and not order and len(nodes.lstrip().partition(b"\n")[0].split()) == 2
    )
    return _grouped_nodes(first, early), _grouped_elements(second, early)


def _section(data: bytes, name: str) -> bytes:
    start = re.search(rf"(?i)\${name}[ \t\r]*\n".encode(), data)
    end = start and re.compile(rf"(?i)\$End{name}\b".encode()).search(data, start.end())
    if not start or not end:
        raise ValueError(f"it has no complete ${name} section")
    return data[start.end() : end.start()]


def _shape(kind: int) -> tuple[str, int]:
    """The shape of a type of element, and its number of nodes."""
    name = import_module("meshio.gmsh").gmsh_to_meshio_type.get(kind)
    if name is None:
        raise ValueError(f"it has cells of the unknown type {kind}; use tetrahedra or hexahedra")
    shape = name.rstrip("0123456789")
    return shape, int(name[len(shape) :] or {"vertex": 1, "line": 2, **CORNERS}[shape])


def _counted_lines(section: bytes, what: str) -> Lines:
    lines = content_lines(section.decode())
    lines.take(1, int(whole(numbers(next(iter(lines), "")))[0]), what)
    return lines.take(1, len(lines) - 1, what)


def _listed_nodes(section: bytes) -> Nodes:
    rows = columns(_counted_lines(section, "nodes"), (0, 1, 2, 3))
    return whole(rows[:, 0]), rows[:, 1:]


def _listed_elements(section: bytes, tagged: bool) -> Elements:
    values, starts, lengths = ragged(_counted_lines(section, "elements"))
    listing = whole(values)
    del values
    kinds = listing[starts + 1]
    firsts = starts + (3 + listing[starts + 2] if tagged else 5)
    for kind in kinds[np.sort(np.unique(kinds, return_index=True)[1])].tolist():
        chosen, size = kinds == kind, _shape(kind)[1]
        if ((starts + lengths - firsts)[chosen] != size).any():
            raise ValueError(f"an element of type {kind} does not have its {size} nodes")
        yield kind, listing[firsts[chosen, None] + arange(size)]


def _packed_nodes(section: bytes, order: str) -> Nodes:
    count, _, packed = section.partition(b"\n")
    return _Stream(packed, order).labelled_points(int(count), 3)


def _packed_elements(section: bytes, order: str) -> Elements:
    count, _, packed = section.partition(b"\n")
    rest, left = np.frombuffer(packed, order + "i4", len(packed) // 4), int(count)
    while left > 0:
        kind, rows, tags = rest[:3].tolist()
        width = 1 + tags + _shape(kind)[1]
        stride = 3 + rows * width
        if rows < 1 or tags < 0 or stride > len(rest):
            raise ValueError("it ends before the last of its elements")
        # Gmsh makes a group of each element, so groups that start alike are taken together.
        groups = rest[: min(len(rest) // stride, _WINDOW) * stride].reshape(-1, stride)
        alike = int(np.cumprod((groups[:, :3] == rest[:3]).all(axis=1)).sum())
        yield kind, groups[:alike, 3:].reshape(-1, width)[:, 1 + tags :].astype(np.int64)
        rest, left = rest[alike * stride :], left - alike * rows


class _Stream:
    """The numbers of a section in turn, from text or, given a byte order, from binary."""

    def __init__(self, section: bytes, order: str, size: int = 8) -> None:
        self._order, self._size = order, f"u{size}"
        self._rest: Any = memoryview(section) if order else numbers(section.decode())

    def ints(self, count: int) -> Ints:
        return whole(self._take(count, "i4"))

    def sizes(self, count: int) -> Ints:
        return whole(self._take(count, self._size))

    def points(self, count: int, width: int) -> Floats:
        return self._take(count * width, "f8").reshape(count, width)[:, :3]

    def labelled_points(self, count: int, width: int) -> Nodes:
        if not self._order:
            rows = self._take(count * (1 + width), "f8").reshape(count, 1 + width)
            return whole(rows[:, 0]), rows[:, 1:4]
        layout = np.dtype([("label", self._order + "i4"), ("at", self._order + "f8", width)])
        records = np.frombuffer(self._advance(count * layout.itemsize), layout)
        return records["label"].astype(np.int64), records["at"][:, :3].astype(np.float64)

    def _take(self, count: int, kind: str) -> Floats:
        if not self._order:
            return np.asarray(self._advance(count))
        packed = self._advance(count * np.dtype(kind).itemsize)
        return np.frombuffer(packed, self._order + kind).astype(np.float64)

    def _advance(self, length: int) -> Any:
        if not 0 <= length <= len(self._rest):
            raise ValueError("a section holds fewer numbers than it declares")
        taken, self._rest = self._rest[:length], self._rest[length:]
        return taken


def _groups(stream: _Stream, early: bool) -> Iterator[tuple[int, int, int]]:
    """For each group of version 4: its dimension, its type or flag, and its number of rows."""
    for _ in range(stream.sizes(2 if early else 4)[0]):
        first, second, kind = stream.ints(3).tolist()
        yield second if early else first, kind, int(stream.sizes(1)[0])


def _grouped_nodes(stream: _Stream, early: bool) -> Nodes:
    found: list[Nodes] = [(np.empty(0, np.int64), np.empty((0, 3)))]
    for dimension, parametric, count in _groups(stream, early):
        width = 3 + min(max(dimension, 0), 3) * bool(parametric)
        if early:
            found.append(stream.labelled_points(count, width))
        else:
            found.append((stream.sizes(count), stream.points(count, width)))
    labels, points = map(np.concatenate, zip(*found, strict=True))
    return labels, points


def _grouped_elements(stream: _Stream, early: bool) -> Elements:
    for _, kind, count in _groups(stream, early):
        width = 1 + _shape(kind)[1]
        rows = (stream.ints if early else stream.sizes)(count * width)
        yield kind, rows.reshape(count, width)[:, 1:]
