"""Wavefront OBJ. Every object and group in the file joins one mesh."""

import re
from itertools import compress

import numpy as np

from ..model import Mesh
from ..text import decode
from .polygons import surface
from .rows import columns, ragged, whole

_STATEMENT = re.compile(r"^[^\S\n]*([vf])[^\S\n]+([^#\s][^#\n]*)", re.MULTILINE | re.IGNORECASE)


def read_obj(data: bytes) -> Mesh:
    text = re.sub(r"^([vf]\s(?:.*\\\n)+)", _joined, decode(data), flags=re.MULTILINE)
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
    return continued[0].replace("\\\n", " ")
