from itertools import combinations

import numpy as np
import pytest
from mesh_files import CUBE_POINTS, tet_volumes

from pliant.core.scene.formats.cells import mesh_of_cells


@pytest.mark.parametrize("seed", range(10))
def test_hexahedra_split_conformingly_however_they_are_numbered(seed):
    numbers = np.random.default_rng(seed).permutation(64).reshape(4, 4, 4)
    points = np.empty((64, 3))
    points[numbers.ravel()] = np.argwhere(numbers >= 0)
    corners = np.argwhere(np.ones((3, 3, 3)))[:, None] + CUBE_POINTS.astype(int)
    mesh = mesh_of_cells(points, [("hexahedron", numbers[tuple(corners.transpose(2, 0, 1))])])
    assert tet_volumes(mesh) == pytest.approx(np.full(27 * 6, 1 / 6))
    faces = np.sort(mesh.tets[:, list(combinations(range(4), 3))].reshape(-1, 3))
    assert (np.unique(faces, axis=0, return_counts=True)[1] == 1).sum() == 6 * 9 * 2


@pytest.mark.parametrize(
    ("kind", "cell", "volume"),
    [
        ("wedge", (0, 1, 3, 4, 5, 7), 1 / 2),
        ("pyramid", (4, 7, 6, 5, 0), 1 / 3),
        ("hexahedron", (0, 1, 3, 3, 4, 5, 7, 7), 1 / 2),
        ("tetra10", (0, 1, 3, 4, 2, 2, 2, 2, 2, 2), 1 / 6),
    ],
)
def test_other_cells_keep_their_volume_and_are_noted(kind, cell, volume):
    mesh = mesh_of_cells(CUBE_POINTS, [(kind, np.array([cell]))])
    assert tet_volumes(mesh).sum() == pytest.approx(volume)
    assert len(mesh.points) == 8
    assert len(mesh.notes) == 1
