"""Volume formats that meshio lacks or misreads: Gmsh 1.0, TetGen and legacy VTK with voxels."""

import re
from pathlib import Path

import numpy as np

from ...arrays import Floats, Ints
from ..model import Mesh
from ..text import decode, read_bytes
from .cells import mesh_of_cells
from .rows import columns, content_lines, ragged, take, whole

_GMSH_CELLS = {
    **{2: "triangle", 3: "quad", 4: "tetra", 5: "hexahedron", 6: "wedge", 7: "pyramid"},
    **{9: "triangle6", 11: "tetra10", 12: "hexahedron27", 17: "hexahedron20"},
}
_VTK_CELLS = {10: "tetra", 11: "hexahedron", 12: "hexahedron", 13: "wedge", 14: "pyramid"}
_VOXEL = 11  # a hexahedron whose corners are listed in the order of a grid


def read_gmsh1(text: str) -> Mesh:
    nodes = columns(_gmsh_section(text, "NOD"), (0, 1, 2, 3))
    values, starts, lengths = ragged(_gmsh_section(text, "ELM"))
    numbers = whole(values)
    kinds, blocks = numbers[starts + 1], []
    for kind, name in _GMSH_CELLS.items():
        if (chosen := kinds == kind).any():
            tags = numbers[starts[chosen, None] + np.arange(5, lengths[chosen].max())]
            blocks.append((name, _positions(whole(nodes[:, 0]), tags)))
    return mesh_of_cells(nodes[:, 1:], blocks)


def read_tetgen(path: Path) -> Mesh:
    """Either file of a .node and .ele pair stands for both."""
    node_lines, cell_lines = (_tetgen_lines(path, suffix) for suffix in (".node", ".ele"))
    nodes = columns(take(node_lines, 1, int(node_lines[0].split()[0]), "nodes"), (0, 1, 2, 3))
    count, corners = map(int, cell_lines[0].split()[:2])
    tags = whole(columns(take(cell_lines, 1, count, "cells"), range(1, 1 + min(corners, 10))))
    return mesh_of_cells(nodes[:, 1:], [("tetra", _positions(whole(nodes[:, 0]), tags))])


def read_vtk_geometry(data: bytes) -> Mesh:
    """The points and solid cells of a legacy file up to version 4, whatever data follows them."""
    binary = re.search(rb"^BINARY\s", data[:1024], re.MULTILINE) is not None
    points = _vtk_array(data, rb"POINTS +(\d+) +(float|double)", 3, binary).reshape(-1, 3)
    listing = whole(_vtk_array(data, rb"CELLS +\d+ +(\d+)()", 1, binary))
    kinds = whole(_vtk_array(data, rb"CELL_TYPES +(\d+)()", 1, binary))
    sizes = np.array([0, 1, 0, 2, 0, 3, 0, 0, 4, 4, 4, 8, 8, 6, 5])[np.clip(kinds, 0, 14)]
    starts = np.cumsum(sizes + 1) - sizes
    if len(listing) != (sizes + 1).sum() or (listing[starts - 1] != sizes).any():
        raise ValueError("its cells do not match their types")
    blocks = []
    for kind, name in _VTK_CELLS.items():
        if (chosen := kinds == kind).any():
            cells = listing[starts[chosen, None] + np.arange(sizes[chosen][0])]
            blocks.append((name, cells[:, [0, 1, 3, 2, 4, 5, 7, 6]] if kind == _VOXEL else cells))
    return mesh_of_cells(points, blocks)


def _positions(labels: Ints, tags: Ints) -> Ints:
    """Where each of `tags` is among the nodes' `labels`, which may have gaps."""
    if not np.isin(tags, labels).all():
        raise ValueError("a cell uses a node that is not in the file")
    order = np.argsort(labels, kind="stable")
    return order[np.searchsorted(labels[order], tags)]


def _gmsh_section(text: str, name: str) -> list[str]:
    section = re.search(rf"\${name}\s(.*?)\$END{name}", text, re.DOTALL)
    if not section:
        raise ValueError(f"it has no complete ${name} section")
    return content_lines(section[1])[1:]


def _tetgen_lines(path: Path, suffix: str) -> list[str]:
    spellings = [path.with_suffix(spelling) for spelling in (suffix, suffix.upper())]
    found = next((spelling for spelling in spellings if spelling.exists()), spellings[0])
    return content_lines(decode(read_bytes(found)))


def _vtk_array(data: bytes, header: bytes, width: int, binary: bool) -> Floats:
    found = re.search(header + rb"[ \r]*\n", data)
    if not found:
        raise ValueError("it is not a complete unstructured grid")
    count = int(found[1]) * width
    if binary:
        kind = {b"float": ">f4", b"double": ">f8", b"": ">i4"}[found[2]]
        return np.frombuffer(data, kind, count, found.end()).astype(np.float64)
    return np.array(data[found.end() :].split(None, count)[:count], np.float64).reshape(count)
