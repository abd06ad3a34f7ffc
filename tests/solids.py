"""What must be true of every solid that is meshed from a surface."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from pliant.core.geometry.tets import dihedral_angles, face_twins


def surface_volume(mesh):
    corners = (mesh.points - mesh.points.mean(axis=0))[mesh.triangles]
    return np.linalg.det(corners).sum() / 6


def cell_volumes(solid):
    corners = solid.nodes[solid.cells]
    return np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6


def count_pieces(solid):
    """How many sets of cells are joined face to face: a hinge makes two."""
    twins = face_twins(solid.cells)
    inner, count = np.flatnonzero(twins >= 0), len(solid.cells)
    links = coo_array((np.ones(len(inner)), (inner // 4, twins[inner] // 4)), (count, count))
    return connected_components(links)[0]


def moved(skin, nodes):
    return np.einsum("vk,vkx->vx", skin.weights, nodes[skin.nodes])


def assert_sound(solid, mesh, pieces=1, overreach=1.5):
    size, volumes = np.ptp(mesh.points, axis=0).max(), cell_volumes(solid)
    assert volumes.min() > 0
    assert (solid.volumes / volumes).min() > 0
    assert dihedral_angles(solid.nodes, solid.cells).min() > 10
    assert len(np.unique(solid.cells)) == len(solid.nodes)
    assert count_pieces(solid) == pieces
    np.testing.assert_array_equal(solid.visible.vertices, mesh.points)
    np.testing.assert_array_equal(solid.visible.triangles, mesh.triangles)
    rounding = 1e-12 * size + 1e-14 * np.abs(mesh.points).max()
    for skin in solid.visible, solid.contact:
        np.testing.assert_allclose(skin.weights.sum(axis=1), 1, atol=1e-12)
        np.testing.assert_allclose(moved(skin, solid.nodes), skin.vertices, rtol=0, atol=rounding)
        assert skin.weights.min() > -overreach
