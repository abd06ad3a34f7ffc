"""TetGen's pair of a .node and an .ele file (Si, the TetGen user's manual, "File formats")."""

from pathlib import Path

from ..model import Mesh
from ..text import find_file, mesh_text, read_bytes
from .cells import mesh_of_cells, positions
from .lines import Lines, content_lines
from .rows import columns, whole


def read_tetgen(path: Path) -> Mesh:
    """Either file stands for both."""
    node_lines, cell_lines = (_lines(path, suffix) for suffix in (".node", ".ele"))
    points, dimension = whole(columns(node_lines.take(0, 1, "headers"), (0, 1)))[0].tolist()
    count, corners = whole(columns(cell_lines.take(0, 1, "headers"), (0, 1)))[0].tolist()
    if dimension != 3 or corners not in (4, 10):
        raise ValueError("it does not hold tetrahedra in three dimensions")
    nodes = columns(node_lines.take(1, points, "nodes"), (0, 1, 2, 3))
    tags = whole(columns(cell_lines.take(1, count, "cells"), range(1, 1 + corners)))
    return mesh_of_cells(nodes[:, 1:], positions(whole(nodes[:, 0]), [("tetra", tags)]))


def _lines(path: Path, suffix: str) -> Lines:
    return content_lines(mesh_text(read_bytes(find_file(path.parent, path.stem + suffix))))
