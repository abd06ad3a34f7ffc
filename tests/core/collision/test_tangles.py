"""Overlaps are undone, and a body meets itself only where it should."""

from dataclasses import replace

import numpy as np
import pytest
from contact_rig import GROUND, NO_KEYS, NO_PLANES, Rig, body, collider, intersect, sheet
from shapes import box, sphere, torus

from pliant.core.collision.detector import Detector
from pliant.core.scene.model import Mesh

BALL = sphere(0.5, level=2)
OVERLAPS = {
    "balls": (BALL, body(sphere(0.5, (0.6, 0.1, 0), 2))),
    "aligned cubes": (box(1, divisions=2), body(box(1, (0, 0, 0.5), 2))),
    "the same cube twice": (box(1), body(box(1))),
    "the same ball twice": (BALL, body(BALL)),
    "a ball in a block": (sphere(0.2, (0.1, 0, 0), 2), body(box(2, divisions=3))),
    "a block round a ball": (box(2, divisions=3), body(sphere(0.2, (0.1, 0, 0), 2))),
    "a bar through a ball": (box((3, 0.1, 0.1), (0, 0.1, 0), 4), body(BALL)),
    "a spike in a face": (box(1), collider(box((0.02, 0.02, 1), (0.2, 0.1, -0.7)))),
    "a ball in a corner": (BALL, collider(box(4, (1.7, 1.7, 1.7)))),
    "a ring in a slab": (torus(1, 0.3, segments=(16, 8)), collider(box((9, 9, 0.1), (0, 0, -0.1)))),
}


@pytest.mark.parametrize("case", OVERLAPS)
def test_surfaces_that_start_in_each_other_are_parted(case):
    mesh, other = OVERLAPS[case]
    rig = Rig([body(mesh), other], NO_PLANES, gravity=0)
    assert rig.run(1).contacts.overlap.any()
    assert not rig.run(30).contacts.overlap.any() and not rig.failures
    assert not intersect(rig.points(0), mesh.triangles, rig.points(1), other.triangles)
    apart = rig.points(0).mean(axis=0) - rig.points(1).mean(axis=0)
    assert 0.2 < np.linalg.norm(apart) < 3


@pytest.mark.parametrize("planes, floor", [(GROUND, []), (NO_PLANES, [sheet(9, 7)])])
@pytest.mark.parametrize("depth", [0.002, 0.25, 0.45])
def test_a_sunken_cube_comes_to_rest_on_the_floor(planes, floor, depth):
    rig = Rig([body(box(1, (0, 0, 0.5 - depth), 4)), *floor], planes).run(10)
    assert rig.points(0)[:, 2].min() == pytest.approx(0, abs=1.5e-3)
    assert np.abs(rig.velocities).max() < 1e-6


def test_a_ball_in_the_hole_of_a_ring_is_left_alone():
    rig = Rig([body(sphere(0.2, level=1)), body(torus(1, 0.3))], NO_PLANES, gravity=0)
    assert not len(rig.run(1).contacts)


def test_an_overlap_left_by_a_crush_is_found_when_suspected():
    rig = Rig([body(sphere(0.5, (0, 0, 0.6), 2)), sheet(9)], NO_PLANES).run(1)
    rig.x[rig.owners == 0, 2] -= 0.3
    rig.detector.suspect_overlap()
    assert rig.run(3).points(0)[:, 2].min() > 0


def prongs(gap):
    """One body in two parts, side by side along x."""
    left, right = (box(1, (side * (0.5 + gap / 2), 0, 0), 3) for side in (-1, 1))
    triangles = np.vstack([left.triangles, right.triangles + len(left.points)])
    surface = body(Mesh(np.vstack([left.points, right.points]), triangles), self_collision=True)
    return surface, np.outer(np.repeat([1, -1], len(left.points)), [1.0, 0, 0])


@pytest.mark.parametrize("gap", [0.02, 0.8])
def test_parts_of_one_body_that_close_on_each_other_collide(gap):
    surface, closing = prongs(gap)
    start, end = surface.vertices, surface.vertices + (gap / 2 + 0.05) * closing
    found = Detector([surface]).find(start, end, NO_PLANES, NO_KEYS)
    assert found.crossed.any() and not found.surfaces.any()
    np.testing.assert_allclose(np.abs(found.normals[:, 0]), 1)
    quiet = Detector([replace(surface, self_collision=False)])
    assert not len(quiet.find(start, end, NO_PLANES, NO_KEYS))


def test_parts_that_intersect_at_rest_do_not_collide():
    surface, closing = prongs(-0.1)
    for way in (0.03, -0.03):
        end = surface.vertices + way * closing
        assert not len(Detector([surface]).find(surface.vertices, end, NO_PLANES, NO_KEYS))


def test_a_body_tangled_in_itself_is_free_to_come_apart():
    surface, closing = prongs(0.8)
    start = surface.vertices + 0.5 * closing + 0.07 * np.roll(closing, 1, axis=1)
    assert (
        not Detector([surface]).find(start, start - 0.3 * closing, NO_PLANES, NO_KEYS).crossed.any()
    )


def test_a_bar_that_curls_into_itself_is_reported_and_not_before():
    bar = box((6, 0.4, 0.3), divisions=12)
    surface = body(bar, cells=20, self_collision=True)
    x, y, z = bar.points.T

    def curled(turn):
        radius, angle = 6 / turn + z, x * turn / 6
        return np.column_stack([radius * np.sin(angle), y + 0.01 * x, radius * np.cos(angle)])

    detector = Detector([surface])
    assert not len(detector.find(curled(5.8), curled(6.2), NO_PLANES, NO_KEYS))
    assert detector.find(curled(6.2), curled(6.4), NO_PLANES, NO_KEYS).crossed.any()


def test_a_body_crushed_most_of_the_way_through_a_sheet_goes_back_the_way_it_came():
    rig = Rig([body(sphere(0.5, (0, 0, 0.5), 2)), sheet(9)], NO_PLANES).run(2)
    rig.x[rig.owners == 0, 2] -= 0.8
    rig.detector.suspect_overlap()
    assert rig.run(3).points(0)[:, 2].min() > 0


def test_a_slab_that_folds_at_a_sharp_hinge_meets_itself_beside_the_hinge():
    slab = box((2, 1, 0.05), (0, 0, -0.025), divisions=10)
    surface = body(slab, cells=10, self_collision=True)
    x, y, z = slab.points.T

    def folded(opening):
        # The halves are a little uneven, so that no vertex lands on another.
        across = np.sign(x) * (np.abs(x) * np.sin(opening) - z)
        return np.column_stack([across, y + 0.03 * x, np.abs(x) * np.cos(opening) + 0.03 * x])

    found = Detector([surface]).find(folded(0.1), folded(-0.05), NO_PLANES, NO_KEYS)
    assert np.abs(x[found.vertices[found.crossed]]).max(axis=1).min() < 0.41
