"""Areas and normals of a mesh of triangles."""

import numpy as np

from ..arrays import Floats, Ints


def area_vectors(vertices: Floats, triangles: Ints) -> Floats:
    """Each triangle's normal times its area."""
    a, b, c = vertices[triangles.T]
    return 0.5 * np.cross(b - a, c - a)


def face_normals(vertices: Floats, triangles: Ints) -> Floats:
    return units(area_vectors(vertices, triangles))


def vertex_normals(vertices: Floats, triangles: Ints) -> Floats:
    """The direction of the sum of unit normals around each vertex; zero at an unused one."""
    normals = np.repeat(face_normals(vertices, triangles), 3, axis=0)
    sums = [np.bincount(triangles.ravel(), axis, len(vertices)) for axis in normals.T]
    return units(np.column_stack(sums))


def units(vectors: Floats) -> Floats:
    """The directions along the last axis, or zero where there is none."""
    lengths = np.sqrt(np.einsum("...x,...x->...", vectors, vectors))[..., None]
    return vectors / np.maximum(lengths, 1e-300)
