"""Wavefront OBJ. Every object and group in the file joins one mesh."""

import re
from itertools import compress

import numpy as np

from ..model import Mesh
from ..text import mesh_text
from .polygons import surface
from .rows import columns, ragged, whole

_STATEMENT = re.compile(r"^[^\S\n]*([vf])[^\S\n]+([^#\s][^#\n]*)", re.MULTILINE | re.IGNORECASE)
_BROKEN = re.compile(
    r"^[^\S\n]*(?:v[^\S\n]*$|[vf][,;\ufffd].*|[\ufffd\0]+[vf][ \t]+[-.\d].*)", re.MULTILINE
)


def read_obj(data: bytes) -> Mesh:
    text = re.sub(r"(?im)^[ \t]*[vf][ \t](?:.*\\[ \t]*\n)+", _joined, mesh_text(data))
    if broken := _BROKEN.search(text):  # skipping a vertex would renumber all that follow
        raise ValueError(f"expected numbers, with spaces between, in {broken[0].strip()[:60]!r}")
    statements = _STATEMENT.findall(text)
    if not statements:
        raise ValueError("it has no lines that start with 'v' or 'f'")
    kinds, lines = zip(*statements, strict=True)
    is_vertex = np.isin(np.array(kinds), ["v", "V"])
    points = columns(list(compress(lines, is_vertex)), (0, 1, 2))
    faces = re.sub(r"/\S*", "", "\n".join(compress(lines, ~is_vertex)))
    values, _, counts = ragged(faces.split("\n"))
    indices = whole(values)
    # A negative index counts back from the last vertex before its face.
    known = np.repeat(np.cumsum(is_vertex)[~is_vertex], counts)
    return surface(points, np.where(indices < 0, known + indices, indices - 1), counts)


def _joined(continued: re.Match[str]) -> str:
    return re.sub(r"\\[ \t]*\n", " ", continued[0])
