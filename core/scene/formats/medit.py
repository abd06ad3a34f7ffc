"""Medit's text meshes (Frey, "MEDIT: an interactive mesh visualization software", 2001)."""

import re

import numpy as np

from ...arrays import Floats
from ..model import Mesh
from ..text import mesh_text
from .cells import mesh_of_cells
from .rows import numbers, whole

_KEYWORD = re.compile(r"(?<!\S)(?!nan\b|inf\b)([a-z]\w+)(?!\S)")
_CELLS = {
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quad", 4),
    "tetrahedra": ("tetra", 4),
    "tetrahedrap2": ("tetra", 10),
    "pyramids": ("pyramid", 5),
    "prisms": ("wedge", 6),
    "pentahedra": ("wedge", 6),
    "hexahedra": ("hexahedron", 8),
    "hexaedra": ("hexahedron", 8),
    "hexahedraq2": ("hexahedron", 27),
}


def read_medit(data: bytes) -> Mesh:
    _, *parts = _KEYWORD.split(re.sub(r"#.*", "", mesh_text(data).lower()))
    sections = list(zip(parts[::2], parts[1::2], strict=True))
    found = dict(sections)
    if not {"meshversionformatted", "dimension", "vertices"} <= set(found):
        raise ValueError("it lacks MeshVersionFormatted, Dimension or Vertices")
    if numbers(found["dimension"]).tolist() != [3]:
        raise ValueError("its nodes do not have three coordinates")
    points = _rows("vertices", found["vertices"], 3)
    if numbers(found["meshversionformatted"])[0] < 2:  # which means single precision
        points = points.astype(np.float32)
    blocks = []
    for word, text in sections:
        if word in _CELLS:
            blocks.append((_CELLS[word][0], whole(_rows(word, text, _CELLS[word][1])) - 1))
        elif re.fullmatch(r"(tetrahedra|pyramids|prisms|hexahedra)[pq]\d", word):
            raise ValueError(f"it has {word}; use cells of the first or second order")
    return mesh_of_cells(points, blocks)


def _rows(word: str, text: str, width: int) -> Floats:
    """A count, then that many rows, each of which ends in a label."""
    values = numbers(text)
    if not len(values) or len(values) != 1 + values[0] * (width + 1):
        raise ValueError(f"it does not have as many {word} as it declares")
    return values[1:].reshape(-1, width + 1)[:, :width]
