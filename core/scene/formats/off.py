"""Geomview's OFF, with or without colours, normals and texture coordinates."""

import re

from ..model import Mesh
from ..text import mesh_text
from .polygons import surface
from .rows import columns, content_lines, counted_lists, take


def read_off(data: bytes) -> Mesh:
    # Some writers put the counts on the keyword's line, even with no space between.
    text = re.sub(r"(?im)^[^\S\n]*(ST)?C?N?OFF", "", mesh_text(data), count=1)
    lines = content_lines(text)
    header = re.match(r"(\d+)\s+(\d+)", lines[0]) if lines else None
    if not header:
        raise ValueError("it does not start with 'OFF' and the numbers of vertices and faces")
    vertices, faces = int(header[1]), int(header[2])
    points = columns(take(lines, 1, vertices, "vertices"), (0, 1, 2))
    return surface(points, *counted_lists(take(lines, 1 + vertices, faces, "faces")))
