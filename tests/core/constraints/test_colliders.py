"""One body against planes and meshes, on default solver settings."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from motion import FLOOR, WEIGHTLESS, run

from pliant.core.scene.model import Body, Collider, Material, Mesh, Plane, Scene
from pliant.core.scene.motion import Key, Keys, Samples
from pliant.core.scene.presets import preset

G = 9.81
FIRM = Material(1e6, 0.4, damping_stiffness=0.005)


def sheet(half, divisions=1, height=0.0):
    """A horizontal square with no thickness."""
    box = shapes.box((2 * half, 2 * half, 2), (0, 0, height - 1), divisions)
    return Mesh(box.points, box.triangles[(box.points[box.triangles, 2] > height - 1e-9).all(1)])


def wall(mesh, x):
    """A horizontal mesh, stood up to face along X."""
    return Mesh(mesh.points[:, ::-1] + np.array([x, 0, 0]), mesh.triangles)


def slope(degrees):
    """Gravity that makes the floor a slope down along X."""
    return G * np.sin(np.radians(degrees)), 0.0, -G * np.cos(np.radians(degrees))


def acceleration(track, start):
    times = np.arange(len(track.nodes))[start:] / 24
    return 2 * np.polyfit(times, track.centre[start:, 0], 2)[0]


FLOORS = {"plane": Plane(), "two triangles": sheet(20), "tessellated": sheet(4, 41)}
BLOCK = Body("block", shapes.box((0.3, 0.3, 0.1), (0, 0, 0.05)), FIRM, nodes=300)
FRICTION_ANGLE = np.degrees(np.arctan(0.5))


@pytest.mark.parametrize("floor", FLOORS)
def test_a_block_sticks_just_under_its_friction_angle(floor):
    colliders = (Collider("floor", FLOORS[floor]),)
    block, _ = run(Scene((BLOCK,), colliders, gravity=slope(FRICTION_ANGLE - 1)))
    assert abs(block.centre[-1, 0]) < 2e-3
    assert abs(block.centre[-1, 0] - block.centre[24, 0]) < 1e-5


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("excess", [1.5, 12])
def test_a_block_slides_at_the_textbook_rate_above_it(floor, excess):
    gravity = slope(FRICTION_ANGLE + excess)
    colliders = (Collider("floor", FLOORS[floor], friction=1.0),)
    block, _ = run(
        Scene((replace(BLOCK, friction=0.25),), colliders, frame_end=36, gravity=gravity)
    )
    assert acceleration(block, 6) == pytest.approx(gravity[0] + 0.5 * gravity[2], rel=0.02)
    assert np.abs(block.centre[:, 1]).max() < 3e-3


@pytest.mark.parametrize("floor", ["plane", "two triangles"])
def test_a_soft_ball_rolls_at_five_sevenths_of_the_sliding_rate(floor):
    ball = Body("ball", shapes.sphere(0.1, (0, 0, 0.1), 4), Material(3e5, 0.45), nodes=600)
    ball, _ = run(Scene((ball,), (Collider("f", FLOORS[floor]),), frame_end=30, gravity=slope(20)))
    assert acceleration(ball, 2) == pytest.approx(5 / 7 * slope(20)[0], rel=0.1)
    spin = ball.angular_momentum[-1, 1] / (0.4 * ball.masses.sum() * 0.1**2)
    assert 0.1 * spin == pytest.approx(ball.momentum[-1, 0] / ball.masses.sum(), rel=0.05)


@pytest.mark.parametrize("height", [0.2, 0.23, 0.26])
@pytest.mark.parametrize("young", [1e6, 1e10])
def test_a_dead_weight_does_not_bounce(height, young):
    material = Material(young, damping_stiffness=0.1)
    cube = Body("cube", shapes.box(0.1, (0, 0, height + 0.05)), material, nodes=200)
    cube, _ = run(Scene((cube,), (FLOOR,), frame_end=20))
    lowest = cube.vertices[:, :, 2].min(1)
    assert np.abs(lowest[6:]).max() < 0.01 * height


def test_an_elastic_ball_bounces_but_gains_no_height():
    ball = Body("ball", shapes.sphere(0.05, (0, 0, 0.55)), Material(1e6, 0.45), nodes=400)
    ball, _ = run(Scene((ball,), (FLOOR,), frame_end=24))
    assert 0.5 * 0.5 < ball.centre[9:, 2].max() - 0.05 < 0.5


def test_a_cube_of_eight_vertices_rests_on_its_whole_face():
    cube = Body(
        "cube", shapes.box(2, (0, 0, 1)), Material(1e6, 0.0, damping_stiffness=0.05), nodes=400
    )
    cube, _ = run(Scene((cube,), (FLOOR,), frame_end=24))
    assert cube.nodes[-1, :, 2].min() > -0.002 * cube.size
    assert 2 - cube.vertices[-1, :, 2].max() == pytest.approx(1000 * G * 2**2 / 2e6, rel=0.08)


@pytest.mark.parametrize("name", ["jelly", "rubber"])
@pytest.mark.parametrize("divisions", [1, 30])
def test_a_ball_at_fifty_metres_a_second_stays_on_its_side_of_a_sheet(name, divisions):
    ball = Body("ball", shapes.sphere(0.05), preset(name, 0.1), nodes=400, velocity=(50, 0, 0))
    screen = Collider("screen", wall(sheet(1, divisions), 0.777))
    ball, _ = run(Scene((ball,), (screen,), frame_end=12, gravity=WEIGHTLESS))
    assert ball.vertices[:, :, 0].max() < 0.777 + 5e-4
    assert ball.kinetic_energy[1:].max() < ball.kinetic_energy[0]
    assert ball.volumes(-1).sum() == pytest.approx(ball.volumes(0).sum(), rel=0.1)


def test_a_paddle_that_moves_five_times_its_thickness_in_a_frame_hits_the_ball():
    ball = Body("ball", shapes.sphere(0.02), preset("rubber"), nodes=300)
    swing = Keys((Key(1), Key(9, (0.8, 0, 0))))
    paddle = Collider("paddle", shapes.box((0.02, 0.5, 0.5), (-0.26, 0, 0)), motion=swing)
    ball, _ = run(Scene((ball,), (paddle,), frame_end=9, gravity=WEIGHTLESS))
    assert (ball.vertices[:, :, 0].min(1) > -0.25 + 0.1 * np.arange(9) - 2e-4).all()
    assert 0.99 * 2.4 < ball.momentum[-1, 0] / ball.masses.sum() < 2 * 2.4


@pytest.mark.parametrize("shape", [Plane(), sheet(5)], ids=["plane", "mesh"])
def test_a_moving_floor_carries_what_rests_on_it(shape):
    belt = Collider("belt", shape, motion=Keys((Key(1), Key(25, (0.5, 0, 0.2)))))
    block, _ = run(Scene((BLOCK,), (belt,), frame_end=24))
    np.testing.assert_allclose(block.momentum[-1] / block.masses.sum(), [0.5, 0, 0.2], atol=2e-3)


def test_a_deforming_collider_lifts_a_body():
    mesh = sheet(1, 8)
    bulge = np.maximum(1 - (np.abs(mesh.points[:, :2]).max(1) > 0.6), 0)[:, None] * [0, 0, 0.02]
    motion = Samples(1, mesh.points + np.arange(13)[:, None, None] * bulge)
    block, _ = run(Scene((BLOCK,), (Collider("sheet", mesh, motion=motion),), frame_end=13))
    np.testing.assert_allclose(
        block.vertices[4:, :, 2].min(1), 0.02 * np.arange(4, 13), atol=1.5e-3
    )


def test_a_block_held_between_two_pads_does_not_creep():
    pads = tuple(
        Collider(
            f"pad {side}",
            shapes.box((0.02, 0.2, 0.2), (side * 0.06, 0, 0)),
            motion=Keys((Key(1), Key(2, (-side * 0.003, 0, 0)))),
        )
        for side in (-1, 1)
    )
    block, _ = run(Scene((Body("block", shapes.box(0.1), FIRM, nodes=150),), pads, frame_end=721))
    assert block.centre[24, 2] > -0.005
    assert np.abs(block.centre[-1] - block.centre[24]).max() < 1e-6


def hemisphere(radius):
    ball = shapes.sphere(radius)
    return Mesh(ball.points, ball.triangles[ball.points[ball.triangles, 2].mean(1) < 0])


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("vessel", ["bowl", "room"])
def test_an_open_or_inside_out_collider_holds_what_is_put_in_it(vessel, flipped):
    mesh = hemisphere(0.5) if vessel == "bowl" else shapes.box(1.0)
    mesh = Mesh(mesh.points, mesh.triangles[:, ::-1] if flipped else mesh.triangles)
    ball = Body("ball", shapes.sphere(0.1, (0.1, 0, -0.1)), preset("jelly", 0.2), 300, (1, 0.3, 0))
    ball, _ = run(Scene((ball,), (Collider(vessel, mesh),), frame_end=30))
    assert np.linalg.norm(ball.vertices, 2 if vessel == "bowl" else np.inf, axis=2).max() < 0.501


@pytest.mark.parametrize("plates", ["planes", "boxes"])
def test_a_ball_between_plates_that_close_is_reported_and_recovers(plates):
    press = Keys((Key(1), Key(10, (0, 0, -0.25)), Key(14, (0, 0, -0.25)), Key(20)))
    below, above = Plane(), Plane((0, 0, 0.25), (0, 0, -1))
    if plates == "boxes":
        below, above = (shapes.box((3, 3, 0.1), (0, 0, z)) for z in (-0.05, 0.3))
    colliders = (Collider("anvil", below), Collider("press", above, motion=press))
    ball = Body("ball", shapes.sphere(0.1, (0, 0, 0.1)), preset("jelly", 0.2), nodes=300)
    ball, summary = run(Scene((ball,), colliders, frame_end=60))
    (warning,) = summary["warnings"]
    assert all(word in warning for word in ("ball", "anvil", "press", "frames"))
    assert (ball.volumes(-1) > 0).all()
    np.testing.assert_allclose(np.ptp(ball.vertices[-1], axis=0), 0.2, rtol=0.12)
    assert -1e-3 < ball.vertices[-1, :, 2].min() < ball.vertices[-1, :, 2].max() < 0.251
    assert np.abs(ball.centre[-1, :2]).max() < 0.5


@pytest.mark.parametrize(
    "shape",
    [Plane(), sheet(5), shapes.box((4, 4, 1), (0, 0, -0.5))],
    ids=["plane", "sheet", "slab"],
)
@pytest.mark.parametrize("name", ["jelly", "rubber"])
def test_a_body_that_starts_inside_the_floor_eases_out_without_a_launch(shape, name):
    ball = Body("ball", shapes.sphere(0.5, (0, 0, 0.2)), preset(name, 1.0), nodes=300)
    ball, summary = run(Scene((ball,), (Collider("floor", shape),)))
    lowest = ball.vertices[:, :, 2].min(1)
    assert abs(lowest[-1]) < 5e-3 and lowest.max() < 0.02
    (warning,) = summary["warnings"]
    assert "ball" in warning and "floor" in warning
