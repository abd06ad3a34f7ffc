"""Bodies against one another and themselves, on default solver settings."""

import numpy as np
import pytest
import shapes
from examples.measures import depth_in, winding_numbers
from motion import FLOOR, WEIGHTLESS, record, run, simulation_of

from pliant.core.scene.model import Body, Material, Mesh, Scene
from pliant.core.scene.presets import preset


@pytest.mark.parametrize("young", [2e4, 1e6, 1e9])
@pytest.mark.parametrize("offset", [0.0, 0.08])
def test_two_bodies_that_collide_keep_their_momentum_and_gain_no_energy(young, offset):
    ball = Body("ball", shapes.sphere(0.1, (-0.3, offset, 0)), Material(young, 0.4), 400, (2, 0, 0))
    cube = Body("cube", shapes.box(0.15), Material(2 * young, density=2500), 300, (-0.3, 0, 0))
    ball, cube, _ = run(Scene((ball, cube), frame_end=16, gravity=WEIGHTLESS))
    assert cube.momentum[-1, 0] > 0
    momentum = ball.momentum + cube.momentum
    assert np.abs(momentum - momentum[0]).max() < 1e-3 * np.linalg.norm(momentum[0])
    energy = ball.kinetic_energy + cube.kinetic_energy
    assert energy.max() < 1.0001 * energy[0]


def test_a_light_cube_bears_one_that_is_thousands_of_times_heavier_without_trembling():
    cubes = tuple(
        Body(
            f"cube {k}",
            shapes.box(0.2, (0, 0, 0.1 + 0.2 * k)),
            Material(1e10, density=density),
            200,
        )
        for k, density in enumerate([10, 40960])
    )
    light, heavy, summary = run(Scene(cubes, (FLOOR,), frame_end=12))
    assert summary["contact_rescues"] > 0 == summary["retries"]
    assert max(light.speed[6:].max(), heavy.speed[6:].max()) < 2e-3


def test_a_long_soft_bar_dropped_on_its_end_folds_without_passing_through_itself():
    bar = shapes.box((0.05, 0.2, 1.2), divisions=1).placed((0, 0, 0.65), (0, 1.5, 0))
    bar = Body("bar", bar, Material(1.5e4, 0.4, damping_stiffness=0.01), 700)
    with simulation_of(Scene((bar,), (FLOOR,))) as simulation:
        skin, touched, depth = simulation.model.bodies[0].skin, False, 0.0
        for _ in range(36):
            simulation.advance()
            state = simulation.stepper.state
            touched |= (state.multipliers.contacts.surfaces[:, 1] == 0).any()
            points = np.einsum("vk,vkx->vx", skin.weights, state.x[skin.nodes])
            depth = max(depth, depth_in_itself(skin.vertices, points, skin.triangles))
    assert touched and points[:, 2].max() < 0.4
    assert depth < 0.005 * 1.2


def depth_in_itself(rest, points, triangles):
    """The deepest that any slice of the upright bar is entered by the rest of it."""
    depth = 0.0
    for low in np.arange(0.05, 1.25, 0.15):
        near = np.abs(rest[:, 2] - low - 0.075) < 0.15
        part = Mesh(points, triangles[(np.abs(rest[triangles, 2] - low - 0.075) < 0.12).all(1)])
        depth = max(depth, depth_in(part, points[~near], 1e-3))
    return depth


def test_a_thin_mat_with_hundreds_of_contacts_bears_a_block_and_grips_a_slope():
    mat = Body("mat", shapes.box((1, 1, 0.02), (0, 0, 0.01)), preset("rubber"), 1800)
    block = Body("block", shapes.box(0.2, (0, 0, 0.13)), preset("silicone"), 200)
    with simulation_of(Scene((mat, block), (FLOOR,), gravity=(2, 0, -9.81))) as simulation:
        mat, block = record(simulation, 16)
        loads = simulation.state.multipliers.contacts
        assert not len(simulation.model.bodies[0].factor.touched)  # no compliance was built
    weight = (mat.masses.sum() + block.masses.sum()) * np.array([-2, 0, 9.81])
    np.testing.assert_allclose(
        loads.forces[loads.surfaces[:, 1] < 0].sum(0), weight, atol=0.02 * weight[2]
    )
    assert np.abs(mat.centre - mat.centre[0]).max() < 1e-3
    assert block.vertices[-1, :, 2].min() == pytest.approx(0.02, abs=2e-3)


@pytest.mark.parametrize("name", ["jelly", "rubber"])
def test_bodies_that_overlap_at_the_start_ease_apart_without_a_launch(name):
    balls = tuple(
        Body(f"ball {x}", shapes.sphere(0.5, (x, 0, 0)), preset(name, 1.0), 300) for x in (0, 0.6)
    )
    first, second, summary = run(Scene(balls, gravity=WEIGHTLESS))
    apart = np.linalg.norm(second.centre - first.centre, axis=1)
    assert 0.99 < apart[-1] < 1.25
    assert (apart[-1] - apart[-2]) * 24 < 0.15
    assert np.abs(first.momentum + second.momentum).max() < 1e-3 * first.masses.sum()
    (warning,) = summary["warnings"]
    assert "ball 0" in warning and "ball 0.6" in warning


def test_a_ball_does_not_show_inside_a_cube_whose_eight_vertices_cannot_show_the_dent():
    cube = Body("cube", shapes.box(0.4, (0, 0, 0.2)), preset("jelly", 0.4), 300)
    ball = Body("ball", shapes.sphere(0.08, (0, 0, 0.49)), preset("rubber", density=8000), 200)
    cube, ball, _ = run(Scene((cube, ball), (FLOOR,), frame_end=10))
    faces = Mesh(cube.vertices[-1], cube.triangles)
    assert depth_in(faces, ball.nodes[-1]) > 0.03 * ball.size
    assert depth_in(faces, ball.vertices[-1]) < 0.005 * ball.size


def test_correcting_the_visible_surface_moves_no_vertex_that_is_clear_of_everything():
    # Two parts that overlap leave buried faces, whose normals say nothing about the inside.
    parts = shapes.joined(shapes.box((0.4, 0.4, 0.1)), shapes.box((0.1, 0.1, 0.3), (0, 0, 0.1)))
    table = Body("table", parts.placed((0, 0, 0.05)), preset("jelly", 0.1), 400)
    ball = Body("ball", shapes.sphere(0.05, (0.11, 0, 0.16)), preset("rubber"), 150)
    with simulation_of(Scene((table, ball), (FLOOR,))) as simulation:
        table, ball = record(simulation, 8)
    skin = simulation.model.bodies[1].solid.visible
    for frame in range(9):
        carried = np.einsum("vk,vkx->vx", skin.weights, ball.nodes[frame, skin.nodes])
        moved = np.linalg.norm(ball.vertices[frame] - carried, axis=1) > 0.003 * ball.size
        around = Mesh(table.vertices[frame], table.triangles)
        assert (winding_numbers(around, carried[moved]) > 0.5).all()
