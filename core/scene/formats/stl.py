"""STL, as text or binary. It has no shared vertices, so equal corners become one, in order."""

import re

import numpy as np

from ...arrays import Floats
from ..model import Mesh
from ..text import mesh_text
from .lines import matching_lines
from .polygons import surface
from .rows import check_untranslated, columns

_VERTEX = re.compile(r"(?m)^[^\S\n]*vertex[^\S\n]+(\S.*)")
_LOOP_END = re.compile(r"(?m)^[^\S\n]*end[^\S\n]?(loop)")
_HEADER = 84
_FACET = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])


def read_stl(data: bytes) -> Mesh:
    corners = _corners(data) + 0.0  # -0.0 and 0.0 are one place
    _, first, which = np.unique(corners, axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    indices = np.argsort(order)[which.ravel()]
    return surface(corners[first[order]], indices, np.full(len(corners) // 3, 3, np.int64))


def _corners(data: bytes) -> Floats:
    # Binary files may start with "solid" too, so the length decides.
    count = int.from_bytes(data[80:_HEADER], "little")
    spare = len(data) - _HEADER - count * _FACET.itemsize
    if spare != 0:
        text = mesh_text(data).lower()
        if lines := matching_lines(_VERTEX, text):
            if len(lines) % 3 or "endsolid" not in text[text.rindex("vertex") :].replace(" ", ""):
                raise ValueError("it ends before its 'endsolid', or a facet is not a triangle")
            if len(matching_lines(_LOOP_END, text)) * 3 > len(lines):
                raise ValueError("a facet does not have three lines that start with 'vertex'")
            return columns(lines, (0, 1, 2))
    if spare < 0:
        raise ValueError("it has no facets as text, and is too short for its binary facet count")
    check_untranslated(data, spare)
    if (
        not count and spare % _FACET.itemsize == 0
    ):  # written as a stream, before the count was known
        count = spare // _FACET.itemsize
    facets = np.frombuffer(data, _FACET, count, _HEADER)
    return facets["corners"].reshape(-1, 3).astype(np.float64)
