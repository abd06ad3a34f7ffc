import numpy as np
import pytest
import shapes
from motion import FLOOR, run

from pliant import Body, Material, Mesh, Scene
from pliant.core.backend.thread_pool import use_threads
from pliant.core.geometry.bvh import nearest_points
from pliant.core.geometry.embedding import carry
from pliant.core.geometry.tets import signed_volumes
from pliant.core.meshing.build import build_solid
from pliant.core.meshing.dense import ERROR, welded

RING = shapes.torus(0.35, 0.15, (0, 0, 0.17), (300, 150))


@pytest.mark.parametrize("shuffled", [False, True])
def test_a_dense_surface_is_thinned_and_every_point_stays_on_it(shuffled):
    count = len(RING.points)
    order = np.random.default_rng(0).permutation(count) if shuffled else np.arange(count)
    points = RING.points[order]
    kept, triangles, vertex = welded(points, np.argsort(order)[RING.triangles], 300)
    assert len(kept) < count / 3
    assert len(triangles) == 2 * len(kept)  # Euler's formula, for a torus
    assert nearest_points(points[kept], triangles, points).distances.max() <= ERROR
    assert np.linalg.norm(points[kept[vertex]] - points, axis=1).max() < 0.05


def test_thinning_gives_one_closed_surface_on_any_number_of_threads():
    results = []
    for threads in 1, 4:
        with use_threads(threads):
            results.append(welded(RING.points, RING.triangles, 300))
    assert all(map(np.array_equal, *results))
    triangles = results[0][1]
    sides = set(zip(triangles.ravel(), np.roll(triangles, 1, axis=1).ravel(), strict=True))
    assert len(sides) == triangles.size and sides == {(b, a) for a, b in sides}


def test_a_dense_soup_has_the_volume_of_its_torus_and_its_points_stay_together():
    points = np.vstack([RING.points[RING.triangles.ravel()], [[0.0, 0.0, 0.2]]])  # one is loose
    triangles = np.arange(RING.triangles.size).reshape(-1, 3)
    triangles[::7] = triangles[::7, ::-1]
    solid = build_solid(Mesh(points, np.vstack([triangles, triangles[:50]])), 300)
    assert solid.volumes.sum() == pytest.approx(2 * np.pi**2 * 0.35 * 0.15**2, rel=0.005)
    assert not solid.notes
    skin = solid.visible
    assert np.allclose(carry(skin.nodes, skin.weights, solid.nodes), points)
    bent = carry(skin.nodes, skin.weights, np.sin(3 * solid.nodes))[:-1]
    merged = np.empty_like(RING.points)
    merged[RING.triangles.ravel()] = bent
    assert np.array_equal(merged[RING.triangles.ravel()], bent)


def test_dense_boxes_keep_their_edges_and_stay_apart():
    boxes = [shapes.box((1, 1, 0.5), (0, 0, z), divisions=60) for z in (-0.252, 0.252)]
    mesh = shapes.joined(*boxes)
    solid = build_solid(mesh, 400)
    assert solid.volumes.sum() == pytest.approx(1.0, rel=1e-4)
    assert signed_volumes(solid.nodes, solid.cells).sum() == pytest.approx(1.0, rel=0.01)
    upper = np.zeros((len(solid.nodes), 3))
    upper[solid.cells[solid.nodes[solid.cells, 2].mean(axis=1) > 0.0]] = 1.0
    follows = carry(solid.visible.nodes, solid.visible.weights, upper)[:, 0]
    assert np.allclose(follows, mesh.points[:, 2] > 0.0)


def test_a_dense_visible_mesh_stays_above_the_floor():
    body = Body("ring", RING, Material(1e4), 150, velocity=(0, 0, -2))
    track, _ = run(Scene((body,), (FLOOR,), frame_end=6))
    assert -0.003 < track.vertices[:, :, 2].min() < 0.003
