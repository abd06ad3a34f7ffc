"""Soft pins, keyed pins and flesh on bones."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from motion import FLOOR, WEIGHTLESS, run, simulation_of

from pliant import Blade, Body, Key, Keys, Material, Pin, Scene, Solver
from pliant.core.bodies.pins.flesh import Skinned, deeper_than
from pliant.core.meshing.build import build_solid
from pliant.core.scene.motion import Samples, euler_matrix
from pliant.core.scene.validate import checked_scene

G, OMEGA = 9.81, 2 * np.pi * 3
CUBE = shapes.box(0.4, divisions=2)
TOP = np.flatnonzero(CUBE.points[:, 2] > 0.19)
CELLS = pytest.mark.parametrize("cells", ["tets", "grid"])


def held(pin, frames, cells="tets", young=1e8, mesh=CUBE, nodes=100, **scene):
    material = Material(young, damping_stiffness=0.03)
    body = Body("b", mesh, material, nodes, self_collision=False, pins=(pin,), discretization=cells)
    return checked_scene(Scene((body,), frame_end=1 + frames, **scene))


def sampled(points, frames, place):
    return Samples(1, np.array([place(points, t / 24) for t in range(frames + 1)]))


@CELLS
@pytest.mark.parametrize("weight", [0.2, 0.5, 0.9])
def test_a_soft_pin_sags_as_a_spring_of_its_frequency(cells, weight):
    pin = Pin(vertices=TOP, weights=np.full(len(TOP), weight))
    cube, summary = run(held(pin, 2, cells, solver=Solver(settle=True)))
    sag = (CUBE.points - cube.vertices)[:, TOP, 2]
    np.testing.assert_allclose(sag, G / OMEGA**2 * (1 - weight) / weight, rtol=0.01)
    assert not summary["warnings"]


@pytest.mark.parametrize("integrator", ["bdf2", "newmark"])
def test_a_soft_pin_bounces_as_a_damped_oscillator(integrator):
    pin = Pin(((-1, -1, -1), (1, 1, 1)), strength=0.5)
    cube, _ = run(held(pin, 12, solver=Solver(integrator, substeps=8)))
    t, ratio, damped = np.arange(13) / 24, 0.3, OMEGA * np.sqrt(1 - 0.3**2)
    swing = np.cos(damped * t) + ratio * OMEGA / damped * np.sin(damped * t)
    expected = G / OMEGA**2 * (np.exp(-ratio * OMEGA * t) * swing - 1)
    np.testing.assert_allclose(cube.centre[:, 2] - cube.centre[0, 2], expected, atol=3e-4)


def test_a_soft_pin_does_not_trail_a_steady_motion():
    motion = Keys((Key(1), Key(49, (4, 0, 0))))
    pin = Pin(((-1, -1, -1), (1, 1, 1)), motion=motion, strength=0.5)
    cube, _ = run(held(pin, 24, gravity=WEIGHTLESS))
    np.testing.assert_allclose(cube.vertices[-1], CUBE.points + np.array([2, 0, 0]), atol=1e-3)


@CELLS
def test_weight_one_is_exact_beside_softer_weights_and_alone_is_a_plain_pin(cells):
    motion = sampled(CUBE.points, 6, lambda points, t: points + np.array([np.sin(9 * t), 0, 0]) / 5)
    every, weights = np.arange(len(CUBE.points)), 1.0 * (CUBE.points[:, 2] > 0.19)
    plain, painted, graded = (
        run(held(pin, 6, cells, 2e4))[0].vertices
        for pin in (
            Pin(vertices=TOP, motion=Samples(1, motion.positions[:, TOP])),
            Pin(vertices=every, motion=motion, weights=weights),
            Pin(vertices=every, motion=motion, weights=np.maximum(weights, 0.8)),
        )
    )
    np.testing.assert_array_equal(painted, plain)
    np.testing.assert_allclose(graded[:, TOP], motion.positions[:, TOP], atol=1e-12)
    assert np.abs(graded - motion.positions).max() < np.abs(plain - motion.positions).max() / 2


@CELLS
@pytest.mark.parametrize("integrator", ["bdf2", "newmark"])
def test_a_pin_keyed_to_nothing_lets_go_and_the_body_flies_on_and_lands(cells, integrator):
    motion = Keys((Key(1), Key(25, (1, 0, 0))))
    pin = Pin(vertices=TOP, motion=motion, strength=((12, 1), (12.01, 0)))
    floor = replace(FLOOR, shape=replace(FLOOR.shape, point=(0, 0, -1)))
    cube, summary = run(held(pin, 26, cells, 1e6, colliders=(floor,), solver=Solver(integrator)))
    np.testing.assert_allclose(cube.vertices[11, TOP], motion.move(CUBE.points[TOP], 12), atol=1e-9)
    np.testing.assert_allclose(cube.centre[11], motion.move(cube.centre[:1], 12)[0], atol=2e-3)
    way = cube.centre[19] - cube.centre[11]
    np.testing.assert_allclose(way, [1 / 3, 0, -G / 18], atol=0.025)
    assert cube.vertices[:, :, 2].min() > -1.005 and not summary["warnings"]


@CELLS
def test_the_core_of_a_ball_is_what_lies_below_its_depth(cells):
    solid = build_solid(shapes.sphere(1.0), 500, cells)
    radii, core = np.linalg.norm(solid.nodes, axis=1), deeper_than(0.5, solid)
    assert core[radii < 0.45].all() and not core[radii > 0.65].any()


@CELLS
def test_nodes_follow_their_own_limb_though_another_is_nearer_than_their_skin(cells):
    legs = shapes.joined(*(shapes.box((0.3, 0.3, 1), (x, 0, 0)) for x in (-0.25, 0.25)))
    turn, solid = euler_matrix(np.array([70.0, 0, 20])), build_solid(legs, 300, cells)

    def stride(points):
        return np.where(points[:, :1] > 0, points @ turn.T + 1, points)

    path = Skinned(solid, Samples(1, np.array([legs.points, stride(legs.points)])))
    np.testing.assert_allclose(path.at(2)[:, :3], stride(solid.nodes), atol=1e-6)


@CELLS
def test_flesh_jiggles_after_a_jolt_and_comes_to_rest_on_its_rig(cells):
    ball = shapes.sphere(0.15)
    motion = sampled(ball.points, 36, lambda p, t: p + np.array([np.clip(t - 0.1, 0, 0.2), 0, 0]))
    scene = held(Pin(motion=motion, depth=0.6), 36, cells, 1e4, ball, 300, gravity=WEIGHTLESS)
    flesh, _ = run(scene)
    jiggle = (flesh.vertices - motion.positions)[:, :, 0].mean(1)
    assert jiggle[:12].min() < -0.01 and jiggle[:12].max() > 0.01
    assert np.abs(flesh.vertices[-1] - motion.positions[-1]).max() < 2e-3
    core = np.linalg.norm(flesh.nodes[0], axis=1) < 0.05
    moves = (flesh.nodes - flesh.nodes[0])[:, core]
    assert np.abs(moves - (motion.positions - ball.points)[:, :1]).max() < 1e-4


def wrung(points, t):
    """Twisted, stretched and turned over in a quarter of a second."""
    share, (x, y, z) = min(4 * t, 1), points.T
    turned = (x + 1j * y) * (np.cos(3 * share * z) + 1j * np.sin(3 * share * z))
    twisted = np.column_stack([turned.real, turned.imag, z * (1 + share)])
    return twisted @ euler_matrix(np.array([120 * share, 0, 0])).T


@CELLS
def test_flesh_rests_free_of_stress_in_any_pose_with_a_pin_beside_its_bones(cells):
    motion = sampled(CUBE.points, 24, wrung)
    scene = held(Pin(motion=motion, depth=0.5), 24, cells, 1e5, nodes=300, gravity=WEIGHTLESS)
    flesh, _ = run(scene)
    np.testing.assert_allclose(flesh.vertices[-1], motion.positions[-1], atol=1e-3)
    assert flesh.stress[-1].max() < 0.01 * flesh.stress.max()
    (body,), top = scene.bodies, Pin(vertices=TOP, motion=Samples(1, motion.positions[:, TOP]))
    flesh, _ = run(replace(scene, bodies=(replace(body, pins=(*body.pins, top)),)))
    np.testing.assert_allclose(flesh.vertices[:, TOP], motion.positions[:, TOP], atol=1e-12)
    np.testing.assert_allclose(flesh.vertices[-1], motion.positions[-1], atol=1e-3)


@CELLS
def test_the_flesh_of_a_volume_mesh_starts_settled_and_stays_so(cells):
    block = shapes.tet_box((0.4, 0.4, 0.4), (6, 6, 6))
    pin = Pin(motion=sampled(block.points, 6, lambda p, t: p + np.array([t, 0, 0])), depth=0.5)
    flesh, summary = run(held(pin, 6, cells, 1e5, block, 300, solver=Solver(settle=True)))
    ways = flesh.vertices - flesh.vertices[0] - np.outer(np.arange(7) / 24, [1, 0, 0])[:, None]
    sag = -flesh.centre[0, 2]
    assert sag > 1e-4 and np.abs(ways).max() < 0.05 * sag and not summary["warnings"]


def test_flesh_whose_bones_let_go_falls_freely_in_its_first_shape():
    pin = Pin(motion=sampled(CUBE.points, 30, wrung), depth=0.5, strength=((8, 1), (14, 0)))
    flesh, summary = run(held(pin, 30, "tets", 1e5, nodes=300))
    np.testing.assert_allclose(flesh.volumes(-1), flesh.volumes(0), rtol=0.02)
    change = (flesh.momentum[-1] - flesh.momentum[-13]) / flesh.masses.sum()
    np.testing.assert_allclose(change, [0, 0, -G / 2], atol=1e-6)
    assert not summary["warnings"]


def test_flesh_that_is_cut_stays_on_its_moving_bones():
    motion = sampled(
        CUBE.points, 20, lambda p, t: p @ euler_matrix(np.array([0, 0, 90 * min(t, 0.5)])).T
    )
    wire = np.array([[-0.5, -1, 0.013], [-0.5, 1, 0.013]])
    blade = Blade("wire", wire, motion=Keys((Key(1), Key(5, (1, 0, 0)))))
    scene = held(Pin(motion=motion, depth=0.3), 20, "tets", 1e6, nodes=300, blades=(blade,))
    with simulation_of(scene) as simulation:
        for _ in range(20):
            simulation.advance()
        vertices = simulation.snapshot()[0].vertices[: len(CUBE.points)]
        assert simulation.summary()["pieces"] == 2
    np.testing.assert_allclose(vertices, motion.positions[-1], atol=0.005)


@CELLS
def test_a_floor_flattens_flesh_that_its_bones_roll_and_press_down(cells):
    def pressed(points, t):
        share, centre = min(4 * t, 1), np.array([0, 0, 0.16])
        return (points - centre) @ euler_matrix(np.array([90 * share, 0, 0])).T + centre * (
            1 - share / 4
        )

    ball = shapes.sphere(0.15, (0, 0, 0.16))
    pin = Pin(motion=sampled(ball.points, 12, pressed), depth=0.6)
    flesh, summary = run(
        held(pin, 12, cells, 1e4, ball, 300, colliders=(FLOOR,), gravity=WEIGHTLESS)
    )
    assert abs(flesh.vertices[-1, :, 2].min()) < 1e-3 and not summary["warnings"]
    assert flesh.vertices[-1, :, 2].max() == pytest.approx(0.27, abs=0.015)


def test_a_piece_that_is_cut_from_a_soft_pin_falls_and_the_other_stays():
    bar = shapes.box((0.2, 0.2, 0.8))
    pin = Pin(((-1, -1, 0.2), (1, 1, 1)), strength=0.9)
    wire = np.array([[-0.3, -1, 0.013], [-0.3, 1, 0.013]])
    blade = Blade("wire", wire, motion=Keys((Key(1), Key(5, (0.6, 0, 0)))))
    scene = held(pin, 16, "tets", 1e6, bar, 200, blades=(blade,))
    with simulation_of(scene) as simulation:
        for _ in range(16):
            simulation.advance()
        vertices = simulation.snapshot()[0].vertices[: len(bar.points)]
    drops, upper = (bar.points - vertices)[:, 2], bar.points[:, 2] > 0
    np.testing.assert_allclose(drops[upper], G / OMEGA**2 / 9 / 2, rtol=0.25)
    assert drops[~upper].min() > 1.0
