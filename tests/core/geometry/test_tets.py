import numpy as np

from pliant.core.geometry.tets import dihedral_angles, distortions, signed_volumes


def test_a_regular_cell_has_its_textbook_measures():
    nodes = np.array([(1, 1, 1), (1, -1, -1), (-1, -1, 1), (-1, 1, -1)], float)
    cell = np.array([(0, 1, 2, 3)])
    np.testing.assert_allclose(signed_volumes(nodes, cell), 8 / 3)
    np.testing.assert_allclose(dihedral_angles(nodes, cell), np.degrees(np.arccos(1 / 3)))
    np.testing.assert_allclose(distortions(nodes, cell), 1)
