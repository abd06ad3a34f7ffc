"""Thin parts stay attached and near parts stay apart."""

import numpy as np
import pytest
import shapes
from scipy.spatial.transform import Rotation
from solids import assert_sound, cell_volumes, surface_volume

from pliant.core.meshing.build import build_solid
from pliant.core.scene.model import Mesh


def bent(points, seed):
    """A smooth map that leaves no face flat or square to the lattice."""
    if seed is None:
        return points
    return Rotation.random(random_state=seed).apply(
        points + 0.15 * np.sin(2 * points[:, [1, 2, 0]])
    )


def fork(gap):
    """Two fingers along z, on a palm, in short pieces so that they can be bent."""
    xs = np.concatenate([np.linspace(-0.25, -gap / 2, 4), np.linspace(gap / 2, 0.25, 4)])
    filled = np.ones((7, 4, 20), bool)
    filled[3, :, 4:] = False
    return shapes.blocks(xs, np.linspace(0, 0.25, 5), np.linspace(0, 1, 21), filled)


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
@pytest.mark.parametrize("gap", [0.02, 0.001])
def test_fingers_closer_than_a_cell_share_no_node(gap, seed):
    flat = fork(gap)
    mesh = Mesh(bent(flat.points, seed), flat.triangles)
    solid = build_solid(mesh, 1000)
    assert_sound(solid, mesh)
    x, _, z = flat.points.T
    left, right = (solid.visible.nodes[(z > 0.4) & side] for side in (x < 0, x > 0))
    assert not np.isin(solid.cells[np.isin(solid.cells, left).any(axis=1)], right).any()
    spans = np.ptp(solid.nodes[solid.cells], axis=1).max(axis=1)
    assert np.median(spans) > 2 * gap
    for skin in solid.visible, solid.contact:
        carriers = skin.nodes[skin.triangles].reshape(-1, 12)
        assert not (
            np.isin(carriers, left).any(axis=1) & np.isin(carriers, right).any(axis=1)
        ).any()


@pytest.mark.parametrize("seed", [None, 0, 1, 2])
@pytest.mark.parametrize("neck", [0.05, 0.002])
def test_a_neck_thinner_than_a_cell_holds(neck, seed):
    balls = [shapes.sphere(0.5, (x, 0.03, 0.05)) for x in (-1, 1)]
    flat = shapes.joined(*balls, shapes.box((1.4, neck, neck), divisions=10))
    mesh = Mesh(bent(flat.points, seed), flat.triangles)
    assert_sound(build_solid(mesh, 600), mesh)


def test_a_thin_bowl_has_its_own_volume():
    ball = shapes.sphere(1.0, level=4)
    bowl = ball.points.copy()
    upper = bowl[:, 2] > 1e-9  # pressed down into the lower half
    bowl[upper] *= (0.97, 0.97, -0.97)
    mesh = Mesh(bowl, ball.triangles)
    solid = build_solid(mesh, 2000)
    assert_sound(solid, mesh)
    assert cell_volumes(solid).sum() == pytest.approx(surface_volume(mesh), rel=0.05)


@pytest.mark.parametrize("nodes", [500, 2000])
def test_a_mat_has_its_own_volume(nodes):
    mat = shapes.box((1, 1, 1 / 80))
    mesh = Mesh(Rotation.random(random_state=3).apply(mat.points), mat.triangles)
    assert cell_volumes(build_solid(mesh, nodes)).sum() == pytest.approx(1 / 80)


def test_foil_keeps_its_mass_and_is_noted():
    mesh = shapes.box((1, 1, 1e-3))
    solid = build_solid(mesh, 500)
    assert_sound(solid, mesh)
    assert solid.volumes.sum() == pytest.approx(1e-3)
    assert "thinner" in solid.notes[0]


def test_a_fin_of_no_thickness_is_carried():
    corners = np.array([(0.3, 0, 0), (1.5, 0.2, -0.5), (1.5, -0.1, 0.5)])
    mesh = shapes.joined(shapes.sphere(0.5), Mesh(corners, np.array([(0, 1, 2)])))
    assert_sound(build_solid(mesh, 600), mesh)


@pytest.mark.parametrize("gap", [0.002, 0.2])
def test_a_small_part_that_floats_beside_the_body_stays_on(gap):
    mesh = shapes.joined(shapes.sphere(1.0), shapes.sphere(0.1, (1.1 + gap, 0, 0), level=1))
    assert_sound(build_solid(mesh, 600), mesh)


@pytest.mark.parametrize("gap", [0.002, 50.0])
def test_large_parts_that_do_not_touch_are_free(gap):
    mesh = shapes.joined(shapes.box(1.0), shapes.box(0.8, (0.9 + gap, 0, 0)))
    solid = build_solid(mesh, 600)
    assert_sound(solid, mesh, pieces=2)
    assert not np.isin(solid.visible.nodes[:8], solid.visible.nodes[8:]).any()
    assert cell_volumes(solid).sum() == pytest.approx(1 + 0.8**3, rel=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_random_clusters_mesh_soundly(seed):
    random = np.random.default_rng(seed)
    parts = [shapes.sphere(0.4, level=2)]
    for _ in range(random.integers(1, 6)):
        limb = shapes.box(1.0) if random.random() < 0.5 else shapes.sphere(0.5, level=2)
        size = 10 ** random.uniform((-0.3, -2, -2), (0.3, 0, 0))
        turn = Rotation.random(random_state=random.integers(1 << 30))
        parts.append(Mesh(turn.apply(np.add(limb.points, (0.4, 0, 0)) * size), limb.triangles))
    mesh, nodes = shapes.joined(*parts), int(10 ** random.uniform(2, 3.3))
    solid = build_solid(mesh, nodes)
    assert_sound(solid, mesh, overreach=2)
    assert len(solid.nodes) == pytest.approx(nodes, rel=0.15)
