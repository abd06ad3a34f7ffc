from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from benchmarks.cantilever import BEAM, on_grid, reference_sag, sag, scene_of, swing
from examples.measures import DEEPEST, deepest
from motion import FLOOR, WEIGHTLESS, record, run
from shapes import blocks, box, sphere

import pliant
from pliant import Body, Key, Keys, Material, Pin, Region, Scene, Solver
from pliant.core.bodies.body import SoftBody
from pliant.core.meshing.build import build_solid
from pliant.core.scene.motion import Samples, euler_matrix
from pliant.core.stepping.simulation import Simulation

MODELS = Path(__file__).parents[4] / "shared" / "models" / "surfaces"
ASKEW = (20, 30, 40)
STRETCH = np.array([[1.1, 0.05, 0.0], [-0.1, 0.95, 0.08], [0.02, 0.0, 1.0]])


def forces_at(body, x, v=None, frequency=0.0):
    return body.elements.assemble(x, 0 * x if v is None else v, frequency, body.matrix)


@pytest.mark.parametrize("model", ["neohookean", "corotational"])
@pytest.mark.parametrize(
    "mesh, turn, shift", [(sphere(0.5, level=2), ASKEW, 0.3), (box(0.9), (0, 0, 0), 1 - 1e-6)]
)
def test_a_constant_strain_is_in_balance_to_rounding(model, mesh, turn, shift):
    motion = Samples(1, np.stack([mesh.points, mesh.points @ STRETCH.T]))
    pin = Pin(vertices=np.arange(len(mesh.points)), motion=motion)
    spec = Body("b", mesh, Material(1.0, 0.45, model=model), pins=(pin,))
    body = SoftBody(spec, on_grid(mesh, 0.17, turn, shift))
    x = body.rest @ STRETCH.T
    body.aim(x, 2, 2, 1.0)
    assert np.abs(forces_at(body, x)).max() < 1e-9 * 0.17**2
    assert np.ptp(body.elements.stress(x)) < 1e-5


def test_a_bar_that_boxes_pull_has_the_same_stress_in_every_cell():
    pull = Keys((Key(1), Key(2, (0.01, 0.0, 0.0))))
    pins = Pin(((-1, -1, -1), (0.13, 1, 1))), Pin(((0.93, -1, -1), (2, 1, 1)), motion=pull)
    material = Material(1e6, 0.0, 1e-3, "corotational")
    scene = Scene((Body("b", BEAM, material, pins=pins),), gravity=WEIGHTLESS)
    with Simulation(scene, [on_grid(BEAM, 0.07, ASKEW)]) as simulation:
        (track,) = record(simulation, 4)
    stress = track.stress[-1]
    np.testing.assert_allclose(stress[stress > 0], 1e6 * 0.01 / 0.8, rtol=1e-5)


@pytest.mark.parametrize("model", ["neohookean", "corotational"])
def test_the_matrix_is_the_derivative_of_the_forces_with_pins_too(model):
    pins = (Pin(((-1, -1, -1), (0.2, 1, 1))),)
    spec = Body("b", BEAM, Material(1.0, 0.4, model=model, damping_stiffness=0.1), pins=pins)
    body = SoftBody(spec, on_grid(BEAM, 0.1, ASKEW))
    move = 1e-7 * np.random.default_rng(0).normal(size=body.rest.shape)
    move[body.free :] = 0.0
    change = forces_at(body, body.rest - move) - forces_at(body, body.rest + move)
    forces_at(body, body.rest)
    exact = body.matrix.multiply(move)
    assert np.linalg.norm((change / 2 - exact)[: body.free]) < 0.01 * np.linalg.norm(exact)


def test_a_warped_body_feels_no_net_force_or_torque_and_its_spin_is_not_damped():
    spec = Body("b", BEAM, Material(1.0, 0.4, damping_stiffness=0.1))
    body = SoftBody(spec, on_grid(BEAM, 0.1, ASKEW))
    x = body.rest + 0.01 * np.random.default_rng(0).normal(size=body.rest.shape)
    forces, turn = forces_at(body, x), euler_matrix(np.array([50.0, 60.0, 70.0]))
    assert np.abs([forces.sum(0), np.cross(x, forces).sum(0)]).max() < 1e-12
    np.testing.assert_allclose(forces_at(body, x @ turn.T), forces @ turn.T, atol=1e-10)
    np.testing.assert_allclose(forces_at(body, x, np.cross((1, 2, 3), x)), forces, atol=1e-10)


@pytest.mark.parametrize("poisson", [0.3, 0.49])
def test_a_cantilever_sags_as_by_scikit_fem_at_any_angle(poisson):
    scene, expected = scene_of(poisson), reference_sag(poisson, 3)
    solids = build_solid(BEAM, 3000, "grid"), on_grid(BEAM, 0.0315, ASKEW)
    for solid in solids:
        assert len(solid.nodes) == pytest.approx(3000, rel=0.15)
        assert sag(scene, solid) == pytest.approx(expected, rel=0.04)


def test_the_error_falls_with_the_square_of_the_spacing():
    scene, expected = scene_of(0.3), reference_sag(0.3, 3)
    coarse, fine = (1 - sag(scene, on_grid(BEAM, h, ASKEW)) / expected for h in (0.064, 0.032))
    assert np.log2(coarse / fine) > 1.8


def test_a_shift_down_to_a_sliver_changes_neither_sag_nor_iterations():
    solids = [on_grid(BEAM, 0.04, shift=1 - s) for s in (1e-6, 1e-3, 0.1, 0.5, 1 - 1e-6)]
    sags = [sag(scene_of(0.45), solid) for solid in solids]
    assert max(sags) < 1.02 * min(sags)
    iterations = [swing(solid, 6) for solid in solids]
    assert max(iterations) < 2 * min(iterations)


def test_a_sphere_has_its_mass_and_centre_with_some_at_every_node():
    mesh, heavy = sphere(0.1, level=4), Material(1e5, density=3000.0)
    solid = build_solid(mesh, 500, "grid")
    body = SoftBody(Body("b", mesh, Material(1e5)), solid)
    assert body.masses.min() > 0
    assert body.masses.sum() == pytest.approx(1000 * 4 / 3 * np.pi * 0.1**3, rel=0.01)
    assert np.abs(body.masses @ body.rest / body.mass).max() < 1e-4
    regions = (Region(((-1, -1, -1), (1, 1, 1)), heavy),)
    other = SoftBody(Body("b", mesh, Material(1e5), regions=regions), solid)
    np.testing.assert_allclose(other.masses, 3 * body.masses)


@pytest.mark.parametrize("turn", [(0, 0, 0), ASKEW])
def test_the_prongs_of_a_fork_move_independently(turn):
    filled = np.array([[1, 1, 1], [1, 0, 1]])[:, :, None]
    fork = blocks([0, 0.3, 1], [0, 0.1, 0.11, 0.21], [0, 0.1], filled)
    tips = [
        np.flatnonzero((fork.points[:, 0] == 1) & side)
        for side in (fork.points[:, 1] < 0.105, fork.points[:, 1] > 0.105)
    ]
    lift = Keys((Key(1), Key(5, (0.0, 0.0, 0.15))))
    pins = Pin(((-1, -1, -1), (0.45, 1, 1))), Pin(vertices=tips[0], motion=lift)
    body = Body("fork", fork, Material(1e6, damping_stiffness=0.01), pins=pins)
    with Simulation(Scene((body,), gravity=WEIGHTLESS), [on_grid(fork, 0.06, turn, 0.3)]) as sim:
        (track,) = record(sim, 6)
    moves = track.vertices[-1] - fork.points
    np.testing.assert_allclose(moves[tips[0], 2], 0.15)
    assert np.abs(moves[tips[1]]).max() < 0.003


def test_a_moving_pin_carries_a_stiff_body_along_and_is_on_its_target():
    motion = Keys((Key(1), Key(9, (0.3, 0.0, 0.1), (0.0, 0.0, 90.0))), pivot=(0.0, 0.0, 0.0))
    pin = Pin(((-1, -1, -1), (0.25, 1, 1)), motion=motion)
    body = Body("b", BEAM, Material(1e9, damping_stiffness=0.01), 300, pins=(pin,))
    track, summary = run(Scene((replace(body, discretization="grid"),), frame_end=12))
    held = BEAM.points[:, 0] < 0.25
    for frame in range(12):
        target = motion.move(BEAM.points, frame + 1)
        np.testing.assert_allclose(track.vertices[frame, held], target[held], atol=1e-12)
    np.testing.assert_allclose(track.vertices[-1], target, atol=2e-3)
    np.testing.assert_allclose(track.nodes[-1], motion.move(track.nodes[0], 12), atol=2e-3)
    assert not summary["warnings"]


def test_one_pinned_vertex_lets_a_body_hang_below_it():
    cube = box(0.1)
    body = Body("b", cube, Material(1e7), 150, pins=(Pin(vertices=[0]),), discretization="grid")
    body = replace(body, mesh=cube.placed(rotation=(100, 10, 0)))
    track, _ = run(Scene((body,), frame_end=2, solver=Solver(settle=True)))
    below = track.vertices[0, 0] - track.centre[0]
    np.testing.assert_allclose(below, (0, 0, 0.05 * 3**0.5), atol=1e-3)


def test_pins_may_hold_nothing_or_everything():
    body = Body("b", box(1.0), Material(1e5), 100, discretization="grid")
    away, around = Pin(((5, 5, 5), (6, 6, 6))), Pin(((-5, -5, -5), (6, 6, 6)))
    track, summary = run(Scene((replace(body, pins=(away, Pin(vertices=[]))),), frame_end=3))
    assert len(summary["warnings"]) == 2
    assert track.centre[-1, 2] == pytest.approx(-9.81 / 2 / 12**2, rel=0.02)
    track, _ = run(Scene((replace(body, pins=(around,)),), (FLOOR,), frame_end=3))
    np.testing.assert_allclose(track.nodes[-1], track.nodes[0])


def test_grids_collide_with_colliders_tetrahedra_and_each_other(tmp_path):
    bodies = []
    for k, kind in enumerate(["grid", "tets", "grid", "grid"]):
        mesh = box(0.2, (0.01 * k, 0, 0.11 + 0.22 * k), divisions=3)
        bodies.append(Body(f"{k}", mesh, pliant.preset("rubber", mesh), 120, discretization=kind))
    table = pliant.Collider("table", box(1.0, (0, 0, -0.5)))
    bake = pliant.bake(Scene(bodies, (table,), frame_end=14), tmp_path)
    assert deepest(bake)[0] < DEEPEST
    assert bake.vertices("3", 14)[:, 2].min() > 0.5


def test_a_grid_body_collides_with_itself():
    filled = np.array([[1, 1, 1], [1, 0, 1]])[:, None]
    clip = blocks([0, 0.2, 1], [0, 0.2], [0, 0.1, 0.13, 0.23], filled)
    pin = Pin(((-1, -1, -1), (2, 1, 0.03)))
    material = Material(5e5, damping_stiffness=0.02)
    body = Body("clip", clip, material, 400, pins=(pin,), discretization="grid")
    tip = (clip.points[:, 0] == 1) & (clip.points[:, 2] == 0.13)
    lowest = [
        run(Scene((replace(body, self_collision=on),), frame_end=8))[0].vertices[:, tip, 2].min()
        for on in (True, False)
    ]
    assert lowest[0] > 0.09 and lowest[1] < 0.05


def test_a_bake_repeats_exactly_on_any_number_of_threads():
    mesh = sphere(0.1, (0, 0, 0.11))
    body = Body("b", mesh, pliant.preset("jelly", mesh), 500, discretization="grid")
    one, two = (run(Scene((body,), (FLOOR,), frame_end=4), threads)[0] for threads in (1, 2))
    np.testing.assert_array_equal(one.nodes, two.nodes)


@pytest.mark.skipif(not MODELS.is_dir(), reason="../shared is absent")
@pytest.mark.parametrize("name", ["teapot.obj", "bunny_scan.ply"])
def test_a_messy_model_lands_without_sinking(name, tmp_path):
    changes = [f"{Path(name).stem}.{change}" for change in ("discretization=grid", "nodes=500")]
    last = 26 if name == "teapot.obj" else 8
    scene = pliant.read_scene(MODELS / name, [*changes, f"scene.frame_end={last}"])
    bake = pliant.bake(scene, tmp_path)
    assert bake.report["contact_passes"] and not bake.report["warnings"]
    assert deepest(bake)[0] < DEEPEST
