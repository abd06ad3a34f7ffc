"""Bodies rest, slide and roll on what they touch, with few contacts and no bumps."""

from dataclasses import replace

import numpy as np
import pytest
from contact_rig import GROUND, NO_KEYS, NO_PLANES, Rig, body, collider, joined, sheet
from shapes import box, sphere

from pliant.core.collision.contacts import CollisionMesh
from pliant.core.collision.detector import Detector


def as_soup(surface):
    """Every triangle by itself, and every other one turned over."""
    corners = surface.vertices[surface.triangles]
    corners[::2] = corners[::2, ::-1]
    triangles = np.arange(3 * len(corners)).reshape(-1, 3)
    return CollisionMesh(corners.reshape(-1, 3), triangles, surface.kind)


FLOORS = {
    "two triangles": lambda: [sheet(1000)],
    "grid": lambda: [sheet(12, 50)],
    "moving soup": lambda: [as_soup(sheet(12, 30, kind="moving"))],
    "tiles": lambda: [collider(box((1, 4, 1), (x, 0, -0.5))) for x in range(-1, 6)],
}


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("shape", [box(1, (0, 0, 0.501), 3), sphere(0.5, (0, 0, 0.501), 2)])
def test_a_body_slides_over_flat_ground_without_a_bump(floor, shape):
    rig = Rig([body(shape), *FLOORS[floor]()], NO_PLANES)
    rig.velocities[0, :2] = 4, 0.3
    rig.run(80)
    np.testing.assert_allclose(rig.velocities[0, :2], [4, 0.3], atol=5e-3)
    assert rig.points(0)[:, 2].min() > 0 and max(rig.passes) <= 4


def test_a_block_slides_over_another_without_a_bump():
    lower = body(box((6, 2, 1), (2, 0, 0.5), 12), cells=12)
    rig = Rig([body(box(1, (0, 0, 1.501), 3)), lower], GROUND)
    rig.velocities[0, 0] = 4
    np.testing.assert_allclose(rig.run(80).velocities[:, 0], [4, 0], atol=1e-3)


@pytest.mark.parametrize("size", [0.01, 1, 100])
@pytest.mark.parametrize("divisions", [1, 3])
def test_cubes_stacked_exactly_stand_still(size, divisions):
    cubes = [body(box(size, (0, 0, size * (i + 0.5)), divisions)) for i in range(3)]
    rig, fastest = Rig([*cubes, sheet(size, divisions)], NO_PLANES, gravity=9.81 * size), 0
    for _ in range(40):
        fastest = max(fastest, np.abs(rig.run(1).velocities).max())
        assert not rig.contacts.overlap.any()
    assert fastest < 0.05 * size and np.abs(rig.velocities).max() < 1e-6 * size
    np.testing.assert_allclose(rig.x, joined(rig.surfaces), atol=3.1e-3 * size)


def test_a_block_falls_once_it_has_slid_off_the_table():
    rig = Rig([body(box(0.2, (0, 0, 0.1))), collider(box(1, (0, 0, -0.5)))], NO_PLANES)
    rig.velocities[0, 0] = 3
    before = rig.run(30).velocities[0, 2]
    assert rig.run(10).velocities[0, 2] - before == pytest.approx(-0.981)
    assert not len(rig.contacts)


def test_a_ball_swings_in_a_dense_bowl_like_a_pendulum():
    bowl = sheet(1.2, 150, lambda x, y: 1 - np.sqrt(1 - x * x - y * y))
    rig = Rig(
        [body(sphere(0.2, (0.8 * np.sin(0.2), 0, 1.001 - 0.8 * np.cos(0.2)))), bowl], NO_PLANES
    )
    rig.run(100, dt=np.pi * np.sqrt(0.8 / 9.81) / 100)
    assert rig.points(0).mean(axis=0)[0] == pytest.approx(-0.8 * np.sin(0.2), rel=0.15)
    assert np.mean(rig.passes) < 3


def test_a_closed_collider_is_a_room_for_what_starts_inside():
    rig = Rig([body(sphere(0.2, level=2)), collider(box(2))], NO_PLANES)
    rig.velocities[0, :3] = 40, 25, 30
    assert np.abs(rig.run(30).points(0)).max() < 1 and not rig.failures


@pytest.mark.parametrize("planes, floor", [(GROUND, []), (NO_PLANES, [sheet(9, 70)])])
def test_a_fine_face_gets_about_one_contact_a_cell_and_keeps_its_corners(planes, floor):
    surfaces = [body(box(1, (0, 0, 0.501), 30), cells=5), *floor]
    start = joined(surfaces)
    end = start - np.outer(start[:, 2] > 0, [0, 0, 0.004])
    found = Detector(surfaces).find(start, end, planes, NO_KEYS)
    assert 16 <= len(found) <= 2 * 25
    places = start[found.vertices[:, 0]]
    assert (np.abs(places[:, :2]) == 0.5).all(axis=1).sum() == 4
    np.testing.assert_allclose(found.normals, np.tile([0, 0, 1], (len(found), 1)), atol=1e-12)


def test_a_vertex_that_sinks_between_satisfied_contacts_is_added():
    surfaces = [body(box(1, (0, 0, 0.5), 30), cells=5)]
    detector, start = Detector(surfaces), joined(surfaces)
    first = detector.find(start, start - [0, 0, 0.01], GROUND, NO_KEYS)
    sunk = np.setdiff1d(np.flatnonzero(start[:, 2] == 0), first.vertices)[100]
    end = start.copy()
    end[sunk, 2] = -0.002
    second = detector.find(start, end, GROUND, first.keys)
    assert np.isin(first.keys, second.keys).all()
    assert list(second.vertices[second.crossed, 0]) == [sunk]


def test_a_plane_constrains_where_it_ends_up():
    rising = GROUND.copy()
    rising[0, 1, 0, 2] = 0.3
    rig = Rig([body(box(1, (0, 0, 0.6)))], rising).run(1)
    assert rig.points(0)[:, 2].min() == pytest.approx(0.3)


@pytest.mark.parametrize("planes, floor", [(GROUND, []), (NO_PLANES, [sheet(9)])])
def test_pinned_vertices_make_no_contacts(planes, floor):
    cube = body(box(1, (0, 0, 0.6), 2))
    surfaces = [replace(cube, held=cube.vertices[:, 0] < 0), *floor]
    start = joined(surfaces)
    found = Detector(surfaces).find(
        start, start - np.outer(start[:, 2] > 0, [0, 0, 0.2]), planes, NO_KEYS
    )
    assert len(found) and (start[found.vertices[:, 0], 0] >= 0).all()
