"""Geomview's OFF, with or without colours, normals and texture coordinates."""

import re

from ...arrays import Floats, Ints
from ..model import Mesh
from ..text import mesh_text
from .lines import Lines, content_lines
from .polygons import surface
from .rows import columns, counted_lists


def read_off(data: bytes) -> Mesh:
    return surface(*_polygons(data))


def off_counts(data: bytes) -> tuple[int, int]:
    """The numbers of vertices and faces, from the start of a file."""
    return _counts(_lines(data))


def _polygons(data: bytes) -> tuple[Floats, Ints, Ints]:
    lines = _lines(data)
    vertices, faces = _counts(lines)
    points = columns(lines.take(1, vertices, "vertices"), (0, 1, 2))
    return points, *counted_lists(lines.take(1 + vertices, faces, "faces"))


def _lines(data: bytes) -> Lines:
    # Some writers put the counts on the keyword's line, even with no space between.
    return content_lines(re.sub(r"(?im)^[^\S\n]*(ST)?C?N?OFF", "", mesh_text(data), count=1))


def _counts(lines: Lines) -> tuple[int, int]:
    if not (header := re.match(r"(\d+)\s+(\d+)", next(iter(lines), ""))):
        raise ValueError("it does not start with 'OFF' and the numbers of vertices and faces")
    return int(header[1]), int(header[2])
