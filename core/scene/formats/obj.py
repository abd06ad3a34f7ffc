"""Wavefront OBJ. Every object and group in the file joins one mesh."""

import re
from itertools import compress

import numpy as np

from ...arrays import Floats, Ints
from ..model import Mesh
from ..text import mesh_text
from .lines import Lines, blocks
from .polygons import surface
from .rows import columns, ragged, whole

_STATEMENT = re.compile(r"^[^\S\n]*([vf])[^\S\n]+([^#\s][^#\n]*)", re.MULTILINE | re.IGNORECASE)
_STATEMENT_END = re.compile(r"[^\\ \t][ \t]*\n")  # of a line that no backslash continues
_BROKEN = re.compile(
    r"^[^\S\n]*(?:v[^\S\n]*$|[vf][,;\ufffd].*|[\ufffd\0]+[vf][ \t]+[-.\d].*)", re.MULTILINE
)


def read_obj(data: bytes) -> Mesh:
    return surface(*_polygons(data))


def _polygons(data: bytes) -> tuple[Floats, Ints, Ints]:
    """The points, the corners of all faces end to end, and how many each face has."""
    parts, vertices = [], 0
    for text in blocks(mesh_text(data), _STATEMENT_END):
        if statements := _statements(text):
            parts.append(_parsed(statements, vertices))
            vertices += len(parts[-1][0])
    if not parts:
        raise ValueError("it has no lines that start with 'v' or 'f'")
    points, corners, counts = map(np.concatenate, zip(*parts, strict=True))
    return points, corners, counts


def _statements(text: str) -> list[tuple[str, str]]:
    if "\\" in text:
        text = re.sub(r"(?im)^[ \t]*[vf][ \t](?:.*\\[ \t]*\n)+", _joined, text)
    if broken := _BROKEN.search(text):  # skipping a vertex would renumber all that follow
        raise ValueError(f"expected numbers, with spaces between, in {broken[0].strip()[:60]!r}")
    return _STATEMENT.findall(text)


def _parsed(statements: list[tuple[str, str]], earlier: int) -> tuple[Floats, Ints, Ints]:
    """As `_polygons`, for the statements that follow `earlier` vertices."""
    kinds, lines = zip(*statements, strict=True)
    is_vertex = np.frombuffer("".join(kinds).lower().encode(), "S1") == b"v"
    points = columns(Lines([list(compress(lines, is_vertex))]), (0, 1, 2))
    faces = re.sub(r"/\S*", "", "\n".join(compress(lines, ~is_vertex)))
    values, _, counts = ragged(Lines([faces.split("\n")] if not is_vertex.all() else []))
    indices = whole(values)
    # A negative index counts back from the last vertex before its face.
    known = np.repeat(earlier + np.cumsum(is_vertex, dtype=np.int64)[~is_vertex], counts)
    return points, np.where(indices < 0, known + indices, indices - 1), counts


def _joined(continued: re.Match[str]) -> str:
    return re.sub(r"\\[ \t]*\n", " ", continued[0])
