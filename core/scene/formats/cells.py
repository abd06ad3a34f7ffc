"""Turning the cells of a volume file into tetrahedra, with no new nodes.

Each cell is coned from its lowest-numbered node, and each quadrilateral is split through its own
lowest, so neighbours agree on their diagonals (Dompierre, Labbé, Vallet and Camarero, "How to
subdivide pyramids, prisms and hexahedra into tetrahedra", 1999).
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from ...arrays import Floats, Ints, arange
from ..model import Mesh
from ..sizes import check_faces
from .polygons import surface

Block = tuple[str, Ints]  # meshio's name for a kind of cell, and one row of nodes per cell

CORNERS = {"tetra": 4, "pyramid": 5, "wedge": 6, "hexahedron": 8, "triangle": 3, "quad": 4}
_FACES = {
    "pyramid": ((0, 3, 2, 1), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)),
    "wedge": ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
    "hexahedron": (
        *((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4)),
        *((1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)),
    ),
}


def mesh_of_cells(points: Floats, blocks: Iterable[Block]) -> Mesh:
    """The volume that the solid cells fill or, where there are none, the surface of the faces."""
    points = np.asarray(points, np.float64)
    if points.ndim != 2 or points.shape[1] != 3:
        raise ValueError("its nodes do not have three coordinates")
    blocks = list(blocks)
    solids = [rows for name, rows in blocks if name.rstrip("0123456789") in ("tetra", *_FACES)]
    check_faces(sum(map(len, solids)))
    tets, faces = [], []
    mended: Counter[str] = Counter()
    for name, rows in blocks:
        shape, cells = name.rstrip("0123456789"), np.asarray(rows, np.int64)
        if shape == "polyhedron":
            raise ValueError("it has polyhedral cells; use tetrahedra or hexahedra")
        if not cells.size:
            continue
        if shape in ("triangle", "quad", "polygon"):
            faces.append(cells[:, : CORNERS.get(shape)])
        elif shape in CORNERS:
            if not 0 <= cells.min() <= cells.max() < len(points):
                raise ValueError("a cell uses a node that is not in the file")
            corners = cells[:, : CORNERS[shape]]
            if cells.shape != corners.shape:
                mended["Second-order cells reduced to their corner nodes"] += len(cells)
            if shape != "tetra":
                mended[f"{shape.capitalize()} cells split into tetrahedra"] += len(cells)
            tets.append(corners if shape == "tetra" else _split(points, corners, shape))
    if tets:
        notes = tuple(f"{what}: {count}." for what, count in mended.items())
        return Mesh(points, tets=np.concatenate(tets), notes=notes)
    if not faces:
        return Mesh(points)
    counts = np.concatenate([np.full(len(block), block.shape[1], np.int64) for block in faces])
    return surface(points, np.concatenate([block.ravel() for block in faces]), counts)


def positions(labels: Ints, blocks: list[Block]) -> list[Block]:
    """Blocks that name nodes by their `labels`, which may have gaps, with positions instead."""
    order = np.argsort(labels, kind="stable")
    known = np.append(labels[order], np.iinfo(np.int64).max)
    placed = []
    for name, tags in blocks:
        found = np.searchsorted(known, tags, "right") - 1  # of equal labels, the last counts
        if (known[found] != tags).any():
            raise ValueError("a cell uses a node that is not in the file")
        placed.append((name, order[found]))
    return placed


def _split(points: Floats, cells: Ints, shape: str) -> Ints:
    apex = cells.min(axis=1, keepdims=True)
    cones = []
    for face in _FACES[shape]:
        ring = cells[:, face]
        from_lowest = (ring.argmin(axis=1)[:, None] + arange(len(face))) % len(face)
        ring = np.take_along_axis(ring, from_lowest, axis=1)
        cones += [np.hstack([apex, ring[:, [0, i, i + 1]]]) for i in range(1, len(face) - 1)]
    tets = np.stack(cones, axis=1).reshape(-1, 4)
    # Faces that touch the apex, and cells stored with a collapsed edge, repeat a node.
    tets = tets[np.diff(np.sort(tets, axis=1), axis=1).all(axis=1)]
    inverted = np.linalg.det(points[tets[:, 1:]] - points[tets[:, :1]]) < 0
    tets[inverted] = tets[inverted][:, [0, 2, 1, 3]]
    return tets
