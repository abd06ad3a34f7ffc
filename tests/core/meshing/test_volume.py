import numpy as np
import pytest
import shapes
from solids import cell_volumes, moved, surface_volume

from pliant.core.errors import InputError
from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Mesh


def test_a_clean_volume_is_used_as_it_is():
    mesh = shapes.tet_box((1, 2, 3), (3, 3, 3))
    solid = build_solid(mesh, 100_000)
    np.testing.assert_array_equal(solid.nodes, mesh.points)
    np.testing.assert_array_equal(solid.cells, mesh.tets)
    assert solid.volumes.sum() == pytest.approx(6)
    assert solid.notes == ()


def test_the_visible_surface_is_the_outward_boundary():
    solid = build_solid(shapes.tet_box((1, 2, 3), (3, 3, 3)), 100)
    skin = solid.visible
    assert len(skin.vertices) == 4**3 - 2**3
    assert surface_volume(Mesh(skin.vertices, skin.triangles)) == pytest.approx(6)
    np.testing.assert_array_equal(moved(skin, solid.nodes), skin.vertices)


def test_faults_are_mended_and_noted_without_touching_the_input():
    clean = shapes.tet_box(1.0)
    extra = [(9, 9, 9), (2, 0, 0), (3, 0, 0), (2, 1, 0), (3, 1, 0.01)]
    tets = np.vstack([clean.tets, clean.tets[:1, ::-1], [(0, 1, 2, 3), (28, 29, 30, 31)]])
    tets[5:8] = tets[5:8, [1, 0, 2, 3]]
    mesh = Mesh(np.vstack([clean.points, extra]), tets=tets)
    mesh.points.flags.writeable = mesh.tets.flags.writeable = False
    solid = build_solid(mesh, 100)
    np.testing.assert_array_equal(solid.nodes, mesh.points)
    np.testing.assert_array_equal(np.sort(solid.cells[:48]), np.sort(clean.tets))
    np.testing.assert_allclose(cell_volumes(solid), solid.volumes)
    assert solid.volumes.sum() == pytest.approx(1 + 0.01 / 6)
    counts = {note.split()[0]: note.split()[-1] for note in solid.notes}
    assert counts == {
        "Negative": "3.",
        "Tetrahedra": "1.",
        "Repeated": "1.",
        "Slivers": "1.",
        "Unused": "1.",
    }


def test_a_flattened_volume_is_refused():
    mesh = shapes.tet_box(1.0)
    with pytest.raises(InputError, match="no volume"):
        build_solid(Mesh(mesh.points * (1, 1, 0), tets=mesh.tets), 100)
