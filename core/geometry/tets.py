"""Measures and connectivity of a mesh of tetrahedra."""

import numpy as np

from ..arrays import Floats, Ints

# Face k lies opposite corner k, and points out of a tetrahedron of positive volume.
FACES = np.array([(1, 2, 3), (0, 3, 2), (0, 1, 3), (0, 2, 1)])
EDGES = np.array([(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)])


def signed_volumes(nodes: Floats, cells: Ints) -> Floats:
    a, b, c = (nodes[cells[:, k]] - nodes[cells[:, 0]] for k in (1, 2, 3))
    return np.asarray(np.einsum("ij,ij->i", np.cross(a, b), c) / 6.0)


def dihedral_angles(nodes: Floats, cells: Ints) -> Floats:
    """The six angles between the faces of each cell, (m, 6), in degrees."""
    a, b, c = (nodes[cells[:, FACES[:, k]]] for k in range(3))
    normals = np.cross(b - a, c - a)
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    cosines = -np.einsum("ijk,ijk->ij", normals[:, EDGES[:, 0]], normals[:, EDGES[:, 1]])
    return np.asarray(np.degrees(np.arccos(np.clip(cosines, -1.0, 1.0))))


def face_twins(cells: Ints) -> Ints:
    """For face k of cell c, at `4 * c + k`, the same face in another cell, or else -1."""
    faces = np.sort(cells[:, FACES].reshape(-1, 3), axis=1).astype(np.int64)
    order = np.lexsort((faces[:, 2], faces[:, 0] << 32 | faces[:, 1]))
    same = np.flatnonzero((faces[order[1:]] == faces[order[:-1]]).all(axis=1))
    twins = np.full(len(faces), -1, np.int64)
    twins[order[same]], twins[order[same + 1]] = order[same + 1], order[same]
    return twins


def boundary_faces(cells: Ints) -> Ints:
    """The triangles that belong to one cell only, facing outward."""
    return cells[:, FACES].reshape(-1, 3)[face_twins(cells) < 0]


def distortions(nodes: Floats, cells: Ints) -> Floats:
    """1 for a regular cell, growing without bound as it flattens or stretches."""
    squares = np.square(nodes[cells[:, EDGES[:, 0]]] - nodes[cells[:, EDGES[:, 1]]])
    return np.asarray(
        squares.mean(axis=1).sum(axis=1) ** 1.5 / (72**0.5 * signed_volumes(nodes, cells))
    )
