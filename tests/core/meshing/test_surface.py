from pathlib import Path

import numpy as np
import pytest
import shapes
import skfem
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation
from skfem.models.elasticity import lame_parameters, linear_elasticity
from solids import assert_sound, cell_volumes, moved, surface_volume

from pliant.core.geometry.bvh import nearest_points
from pliant.core.geometry.tets import boundary_faces
from pliant.core.meshing.build import build_solid
from pliant.core.scene.files import read_mesh
from pliant.core.scene.model import Mesh

MODELS = Path(__file__).resolve().parents[4] / "shared" / "models" / "surfaces"


@pytest.mark.skipif(not MODELS.is_dir(), reason="../shared is absent")
@pytest.mark.parametrize("path", sorted(MODELS.glob("*")), ids=lambda path: path.name)
def test_real_models_mesh_soundly(path):
    mesh = read_mesh(path)
    solid = build_solid(mesh, 2000)
    assert_sound(solid, mesh)
    assert len(solid.nodes) == pytest.approx(2000, rel=0.15)
    assert solid.volumes.sum() == pytest.approx(surface_volume(mesh), rel=0.05)
    assert cell_volumes(solid).sum() == pytest.approx(surface_volume(mesh), rel=0.05)


@pytest.mark.parametrize("nodes", [100, 300, 1000, 25_000])
@pytest.mark.parametrize("mesh", [shapes.box(2.0), shapes.sphere(1.0)], ids=["cube", "ball"])
def test_the_node_count_is_near_the_request(mesh, nodes):
    solid = build_solid(mesh, nodes)
    assert len(solid.nodes) == pytest.approx(nodes, rel=0.15)
    assert cell_volumes(solid).sum() == pytest.approx(surface_volume(mesh), rel=0.02)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("size", [(1, 1, 1), (1, 0.5, 0.2)])
def test_a_turned_box_is_filled_to_its_corners(size, seed):
    box, turn = shapes.box(size, divisions=1 + 7 * seed), Rotation.random(random_state=seed)
    solid = build_solid(Mesh(turn.apply(box.points), box.triangles), 800)
    shares = np.abs(turn.inv().apply(solid.nodes)) / size
    np.testing.assert_allclose(shares[boundary_faces(solid.cells)].max(axis=2), 0.5, atol=1e-9)
    assert np.isclose(shares, 0.5).all(axis=1).sum() == 8
    assert cell_volumes(solid).sum() == pytest.approx(np.prod(size))


def test_steps_are_filled_exactly():
    filled = np.array([[[1, 1, 1]], [[1, 1, 0]], [[1, 0, 0]]])
    mesh = shapes.blocks([0, 0.37, 0.61, 1], [0, 0.5], [0, 0.23, 0.58, 0.8], filled)
    solid = build_solid(mesh, 1000)
    outer = solid.nodes[np.unique(boundary_faces(solid.cells))]
    assert nearest_points(mesh.points, mesh.triangles, outer).distances.max() < 1e-9
    assert cell_volumes(solid).sum() == pytest.approx(surface_volume(mesh))


def test_the_flat_foot_of_a_dome_has_its_nodes_on_it():
    ball = shapes.sphere(1.0, level=4)
    solid = build_solid(Mesh(np.maximum(ball.points, (-1, -1, 0)), ball.triangles), 1500)
    low = solid.nodes[(solid.nodes[:, 2] < 0.02) & (np.hypot(*solid.nodes.T[:2]) < 0.95)]
    assert len(low) > 100
    assert np.abs(low[:, 2]).max() < 1e-4


def sag(nodes, cells, element):
    basis = skfem.Basis(skfem.MeshTet(nodes.T.copy(), cells.T.copy()), skfem.ElementVector(element))
    stiffness = linear_elasticity(*lame_parameters(1e6, 0.3)).assemble(basis)
    load = skfem.LinearForm(lambda v, _: v[2]).assemble(basis)
    held = basis.get_dofs(lambda x: x[0] < 0.001)
    shift = skfem.solve(*skfem.condense(stiffness, load, D=held))
    return shift[basis.nodal_dofs[2]][nodes[:, 0] > 0.999].mean()


def test_a_cantilever_sags_as_with_quadratic_elements():
    size, centre = (1, 0.2, 0.2), (0.5, 0, 0)
    solid, fine = (
        build_solid(shapes.box(size, centre), 3000),
        shapes.tet_box(size, (16, 4, 4), centre),
    )
    expected = sag(fine.points, fine.tets, skfem.ElementTetP2())
    assert sag(solid.nodes, solid.cells, skfem.ElementTetP1()) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("scale", "place"), [(1e-3, 0.0), (100.0, 0.0), (1.0, 1e5)])
def test_size_and_place_do_not_matter(scale, place):
    ring = shapes.torus(1.0, 0.4)
    mesh = Mesh(ring.points * scale + place, ring.triangles)
    solid = build_solid(mesh, 600)
    assert_sound(solid, mesh)
    assert cell_volumes(solid).sum() == pytest.approx(surface_volume(ring) * scale**3, rel=0.01)


def test_a_symmetric_model_gets_nearly_symmetric_nodes():
    ears = [shapes.sphere(0.4, (x, 0.1, 0.8)) for x in (-0.7, 0.7)]
    nodes = build_solid(shapes.joined(shapes.sphere(1.0), *ears), 1500).nodes
    tree = KDTree(nodes)
    spacing = np.median(tree.query(nodes, 2)[0][:, 1])
    assert np.percentile(tree.query(nodes * (-1, 1, 1))[0], 90) < 0.2 * spacing


def test_the_two_skins_stay_together_when_the_body_bends():
    solid = build_solid(shapes.torus(1.0, 0.3, segments=(200, 80)), 1000)
    nodes = solid.nodes + 0.3 * np.sin(1.5 * solid.nodes[:, [1, 2, 0]])
    contact, visible = moved(solid.contact, nodes), moved(solid.visible, nodes)
    assert len(contact) < len(visible) / 3
    assert nearest_points(contact, solid.contact.triangles, visible).distances.max() < 0.005 * 2.6


def test_meshing_repeats_exactly_and_leaves_the_input_alone():
    mesh = shapes.torus(1.0, 0.4)
    mesh.points.flags.writeable = mesh.triangles.flags.writeable = False
    first, second = build_solid(mesh, 500), build_solid(mesh, 500)
    np.testing.assert_array_equal(first.nodes, second.nodes)
    np.testing.assert_array_equal(first.visible.weights, second.visible.weights)
    assert not np.shares_memory(first.visible.vertices, mesh.points)
