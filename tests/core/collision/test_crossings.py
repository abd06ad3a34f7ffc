"""Nothing passes through anything unreported."""

from dataclasses import replace

import numpy as np
import pytest
from contact_rig import NO_KEYS, NO_PLANES, Rig, body, collider, intersect, joined, sheet
from scipy.spatial.transform import Rotation
from shapes import box, sphere, torus

from pliant.core.backend.thread_pool import use_threads
from pliant.core.collision.contacts import CollisionMesh
from pliant.core.collision.detector import Detector


def random_shape(rng):
    shapes = [box(1), box((1, 0.3, 0.1), divisions=2), sphere(0.5, level=1)]
    return [*shapes, torus(0.4, 0.15, segments=(8, 4))][rng.integers(4)]


@pytest.mark.parametrize("aligned", [False, True])
def test_a_motion_that_ends_in_an_intersection_is_reported_as_crossed(aligned):
    """Aligned motions are on a grid, so that faces are coplanar and edges parallel."""
    rng, seen = np.random.default_rng(5), 0
    for _ in range(150):
        first = body(box(1, divisions=rng.integers(1, 3)) if aligned else random_shape(rng))
        second = [body(random_shape(rng)), collider(random_shape(rng), "moving"), sheet(1, 2)]
        second = second[rng.integers(3)]
        if aligned:
            way = rng.permutation([3, *rng.integers(-2, 3, 2)]) / 2
            start, end = first.vertices + way, first.vertices + rng.integers(-1, 2, 3) / 4
        else:
            turn, way = Rotation.random(random_state=rng), Rotation.random(random_state=rng)
            start = turn.apply(first.vertices) + way.apply([2, 0, 0])
            turn *= Rotation.from_rotvec(0.2 * rng.normal(size=3))
            end = turn.apply(first.vertices) * rng.uniform(0.8, 1.2, 3) + 0.4 * rng.normal(size=3)
        if intersect(end, first.triangles, second.vertices, second.triangles):
            scale, shift = 10 ** rng.uniform(-2, 2), 5 * rng.normal(size=3)
            first = replace(first, size=scale, cell=scale / 4, vertices=scale * (start + shift))
            second = replace(
                second, size=scale, cell=scale / 4, vertices=scale * (second.vertices + shift)
            )
            after = np.vstack([scale * (end + shift), second.vertices])
            found = Detector([first, second]).find(
                joined([first, second]), after, NO_PLANES, NO_KEYS
            )
            assert found.crossed.any() and not found.overlap.any()
            assert (found.gaps(after)[found.crossed] < 0).all()
            seen += 1
    assert seen > 50


@pytest.mark.parametrize("divisions", [1, 60])
@pytest.mark.parametrize("side", [1, -1])
def test_a_ball_at_fifty_metres_a_second_stays_on_its_side_of_a_sheet(divisions, side):
    rig = Rig([body(sphere(0.05, (0, 0, 0.3 * side))), sheet(1, divisions)], NO_PLANES, gravity=0)
    rig.velocities[0, 2] = -50 * side
    rig.run(3, dt=1 / 24)
    assert (side * rig.points(0)[:, 2]).min() > 0 and not rig.failures


def test_loose_points_that_pile_up_on_a_sheet_all_stay_above_it():
    """The softest body there is: each contact stops only its own vertex."""
    surfaces = [body(sphere(0.05, (0, 0, 0.1)), cells=20), sheet(1)]
    detector, start = Detector(surfaces), joined(surfaces)
    end, keep = start.copy(), NO_KEYS
    end[: detector.offsets[1], 2] -= 2
    for _ in range(10):
        found = detector.find(start, end, NO_PLANES, keep)
        end[found.vertices[:, 0]] -= found.gaps(end).clip(max=0)[:, None] * found.normals
        keep = found.keys
    assert end[: detector.offsets[1], 2].min() > 0


def test_a_fast_thin_paddle_carries_the_ball_before_it():
    rig = Rig([body(sphere(0.1, (0, 0, 0.5))), collider(box((1, 1, 0.01)), "moving")], NO_PLANES)
    rig.run(2, dt=1 / 24, drive=np.array([0, 0, 20.0]))
    assert rig.points(0)[:, 2].min() > rig.points(1)[:, 2].max()


def test_a_spike_does_not_poke_between_the_vertices_of_a_face():
    tip = np.array([[0.01, 0, -1], [-0.01, 0.01, -1], [-0.01, -0.01, -1], [0, 0, 0]])
    spike = CollisionMesh(tip, np.array([[0, 1, 3], [1, 2, 3], [2, 0, 3]]), "still")
    rig = Rig([body(box(1, (0, 0, 0.52))), spike], NO_PLANES).run(20)
    assert rig.points(0)[:, 2].min() == pytest.approx(1e-3, abs=1e-4)


def test_a_blade_does_not_cut_between_the_vertices_of_a_bar():
    flat = sheet(2)
    blade = replace(flat, vertices=flat.vertices[:, [2, 0, 1]] - [0, 0, 1])
    rig = Rig([body(box((1, 0.1, 0.1), (0, 0, 0.07))), blade], NO_PLANES).run(20)
    assert rig.points(0)[:, 2].min() == pytest.approx(1e-3, abs=1e-4)


def test_jaws_that_start_together_collide_where_they_move_to():
    jaw = sheet(1, kind="moving")
    both = CollisionMesh(
        np.vstack([jaw.vertices] * 2), np.vstack([jaw.triangles, jaw.triangles + 4]), "moving"
    )
    rig = Rig([body(sphere(0.1, (0, 0, 0.2), 1)), both], NO_PLANES, gravity=0)
    drive = np.zeros_like(rig.x)
    drive[-4:, 2] = 5
    assert rig.run(10, drive=drive).points(0)[:, 2].min() > 0.5


def test_contacts_are_the_same_on_any_number_of_threads_and_after_any_history():
    balls = [body(sphere(0.5, (0.3 * (i % 2), 0, 0.51 + 0.96 * i), 2), 12) for i in range(4)]
    surfaces = [*balls, sheet(5, 10)]
    rig = Rig(surfaces, NO_PLANES).run(15)
    end = rig.x * [1, 1, 0.99] - np.outer(rig.owners < 4, [0, 0, 0.003])
    used = rig.detector.find(rig.x, end, NO_PLANES, rig.keep)
    with use_threads(2):
        fresh = Detector(surfaces).find(rig.x, end, NO_PLANES, rig.keep)
    assert len(used) >= 3 and (np.diff(used.keys) > 0).all()
    for name, column in vars(used).items():
        np.testing.assert_array_equal(column, vars(fresh)[name])


def test_colliders_with_no_faces_or_no_area_are_harmless():
    nothing = CollisionMesh(np.empty((0, 3)), np.empty((0, 3), int), "still")
    line = np.outer([0, 1, 2, 2], [1.0, 0, 0]) + np.array([3, 0, 0])
    slivers = CollisionMesh(line, np.array([[0, 1, 2], [1, 2, 3], [0, 0, 0]]), "moving")
    rig = Rig([body(box(1, (4, 2, 0.6))), nothing, slivers, sheet(20)], NO_PLANES).run(30)
    assert rig.points(0)[:, 2].min() == pytest.approx(1e-3, abs=1e-4)


def test_a_step_that_has_broken_down_leaves_the_detector_usable():
    rig = Rig([body(sphere(0.5, (0, 0, 0.6)), self_collision=True), sheet(9)], NO_PLANES)
    assert not len(rig.detector.find(rig.x, rig.x * np.nan, NO_PLANES, NO_KEYS))
    assert rig.run(30).points(0)[:, 2].min() > 0
