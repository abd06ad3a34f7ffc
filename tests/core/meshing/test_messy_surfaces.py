"""A damaged surface gives the solid that the clean one does."""

import numpy as np
import pytest
import shapes
from solids import assert_sound, cell_volumes, moved, surface_volume

from pliant.core.errors import InputError
from pliant.core.geometry.tets import boundary_faces
from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Mesh

RING = shapes.torus(1.0, 0.4)


def separate(mesh):
    corners = mesh.points[mesh.triangles].reshape(-1, 3)
    return Mesh(corners, np.arange(len(corners)).reshape(-1, 3))


def flipped(mesh, which=True):
    turned = np.where(np.reshape(which, (-1, 1)), mesh.triangles[:, ::-1], mesh.triangles)
    return Mesh(mesh.points, turned)


def middles(mesh):
    return mesh.points[mesh.triangles].mean(axis=1)


def chance(mesh, share):
    return np.random.default_rng(1).random(len(mesh.triangles)) < share


def shrunk(mesh, share):
    corners, centres = mesh.points[mesh.triangles], middles(mesh)[:, None]
    return Mesh((centres + share * (corners - centres)).reshape(-1, 3), separate(mesh).triangles)


DAMAGE = {
    "inside out": flipped,
    "flipped in patches": lambda m: flipped(m, np.sin(4 * middles(m)).prod(axis=1) > 0),
    "flipped at random": lambda m: flipped(m, chance(m, 0.5)),
    "separate triangles": separate,
    "separate and flipped": lambda m: separate(flipped(m, chance(m, 0.5))),
    "cracked everywhere": lambda m: shrunk(m, 0.98),
    "doubled": lambda m: shapes.joined(m, m),
    "two-sided": lambda m: shapes.joined(m, flipped(m)),
    "small holes": lambda m: Mesh(m.points, m.triangles[~chance(m, 0.05)]),
    "holes and inside out": lambda m: flipped(Mesh(m.points, m.triangles[~chance(m, 0.05)])),
    "collapsed faces": lambda m: Mesh(m.points, np.vstack([m.triangles, [(0, 0, 1), (2, 2, 2)]])),
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("clean", [RING, shapes.box((1, 2, 3), divisions=6)], ids=["ring", "box"])
def test_damage_does_not_change_the_volume(clean, damage):
    mesh = DAMAGE[damage](clean)
    solid = build_solid(mesh, 600)
    assert_sound(solid, mesh)
    assert solid.volumes.sum() == pytest.approx(surface_volume(clean), rel=0.05)
    assert cell_volumes(solid).sum() == pytest.approx(surface_volume(clean), rel=0.05)


def test_separate_triangles_never_crack():
    solid = build_solid(separate(RING), 500)
    shaken = solid.nodes + np.random.default_rng(0).normal(size=solid.nodes.shape)
    corners, joined = moved(solid.visible, shaken), np.empty_like(RING.points)
    joined[RING.triangles.ravel()] = corners
    np.testing.assert_array_equal(corners, joined[RING.triangles.ravel()])


def test_collinear_vertices_give_the_clean_cube():
    cube = shapes.box(1.0)
    a, b, c = cube.triangles[0]
    points = np.vstack([cube.points, 0.5 * (cube.points[a] + cube.points[b])])
    for extra in [(a, 8, c), (8, b, c), (a, b, 8)], [(a, 8, c), (8, b, c)]:  # and a T-junction
        solid = build_solid(Mesh(points, np.vstack([cube.triangles[1:], extra])), 343)
        ticks = np.unique(solid.nodes.round(9))
        np.testing.assert_allclose(ticks, np.linspace(-0.5, 0.5, 7), atol=1e-9)
        assert solid.volumes.sum() == pytest.approx(1)


def test_a_box_without_a_lid_is_filled():
    cube = shapes.box(1.0, divisions=3)
    solid = build_solid(Mesh(cube.points, cube.triangles[middles(cube)[:, 2] < 0.49]), 500)
    assert cell_volumes(solid).sum() == pytest.approx(1)
    assert "open" in solid.notes[0]


def test_overlapping_parts_count_once():
    mesh = shapes.joined(shapes.sphere(1.0, level=4), shapes.sphere(1.0, (1, 0, 0), level=4))
    solid = build_solid(mesh, 800)
    assert_sound(solid, mesh)
    assert solid.volumes.sum() == pytest.approx(8 / 3 * np.pi - 5 / 12 * np.pi, rel=0.01)


def test_buried_faces_get_no_cells_of_their_own():
    limbs = [shapes.box((1.6, 0.02, 0.3), (0.6, y, 0)) for y in (-0.3, 0.1)]
    solid = build_solid(shapes.joined(shapes.sphere(1.0), *limbs), 800)
    outer = solid.nodes[boundary_faces(solid.cells)]
    assert np.linalg.norm(outer, axis=2).min() > 0.9


def test_cubes_that_share_faces_are_one_block():
    corners = np.argwhere(np.ones((3, 2, 2)))
    mesh = shapes.joined(*(shapes.box(1.0, corner) for corner in corners))
    solid = build_solid(mesh, 500)
    assert_sound(solid, mesh)
    assert cell_volumes(solid).sum() == pytest.approx(12)


@pytest.mark.parametrize("damage", ["inside out", "flipped at random", "small holes"])
def test_a_hollow_stays_empty(damage):
    clean = shapes.joined(shapes.sphere(1.0), flipped(shapes.sphere(0.8)))
    solid = build_solid(DAMAGE[damage](clean), 1000)
    assert solid.volumes.sum() == pytest.approx(surface_volume(clean), rel=0.01)
    assert np.linalg.norm(solid.nodes, axis=1).min() > 0.75


def test_a_buried_part_is_solid():
    outer = shapes.sphere(1.0)
    solid = build_solid(shapes.joined(outer, shapes.sphere(0.6)), 500)
    assert solid.volumes.sum() == pytest.approx(surface_volume(outer), rel=0.01)


def test_loose_vertices_follow_without_changing_the_cells():
    mesh = Mesh(np.vstack([RING.points, [(0, 0, 0), (3, 0, 1)]]), RING.triangles)
    solid = build_solid(mesh, 1000)
    assert_sound(solid, mesh, overreach=4)
    np.testing.assert_array_equal(solid.nodes, build_solid(RING, 1000).nodes)


def test_a_noisy_scan_meshes_like_a_sphere():
    ball = shapes.sphere(1.0, level=6)
    noise = 1 + 0.01 * np.random.default_rng(0).normal(size=(len(ball.points), 1))
    mesh = Mesh(ball.points * noise, ball.triangles)
    solid = build_solid(mesh, 1000)
    assert_sound(solid, mesh)
    assert cell_volumes(solid).sum() == pytest.approx(4 / 3 * np.pi, rel=0.02)


SQUARE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)], float)
HALVES = np.array([(0, 1, 2), (0, 2, 3)])


@pytest.mark.parametrize(
    "mesh",
    [
        Mesh(SQUARE, HALVES),
        Mesh((SQUARE @ [(1, 2, 3), (-2, 1, 0.3), (0, 0, 1)] + 50).astype(np.float32), HALVES),
        Mesh(SQUARE, np.vstack([HALVES, HALVES[:, ::-1]])),
        Mesh(RING.points * (1, 1, 0), RING.triangles),
    ],
    ids=["flat", "tilted", "two-sided", "squashed"],
)
def test_a_sheet_is_refused_with_a_remedy(mesh):
    with pytest.raises(InputError, match=r"no volume.*thickness"):
        build_solid(mesh, 500)


@pytest.mark.parametrize(
    "mesh",
    [Mesh(SQUARE), Mesh(0 * SQUARE, HALVES), Mesh(SQUARE[:, [0]] * (1, 1, 1), HALVES[1:] - 1 & 3)],
    ids=["points", "one point", "line"],
)
def test_a_mesh_without_area_is_refused(mesh):
    with pytest.raises(InputError, match="no volume"):
        build_solid(mesh, 500)


def test_a_vertex_that_is_nowhere_is_refused():
    with pytest.raises(InputError, match="finite"):
        build_solid(Mesh(np.vstack([RING.points, [(np.nan, 0, 0)]]), RING.triangles), 500)
