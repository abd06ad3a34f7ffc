"""Motion without contact, on default solver settings unless a test says otherwise."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from motion import FLOOR, WEIGHTLESS, record, run, simulation_of

from pliant.core.errors import Cancelled
from pliant.core.model.state import Knot
from pliant.core.model.step import Interval
from pliant.core.scene.model import Body, Material, Pin, Region, Scene, Solver
from pliant.core.scene.motion import Key, Keys
from pliant.core.scene.validate import MODELS
from pliant.core.stabilisation.untangling import KnotSprings

G = 9.81
CUBE = shapes.tet_box((1, 1, 1), (5, 5, 5))
BAR = shapes.tet_box((1, 0.2, 0.2), (15, 3, 3), (0.5, 0, 0))
WALL = Pin(box=((-1, -1, -1), (0.001, 1, 1)))


def alone(mesh, material, frames, gravity=(0, 0, -G), solver=None, **body):
    body = Body("b", mesh, material, self_collision=False, **body)
    return Scene((body,), frame_end=1 + frames, gravity=gravity, solver=solver or Solver())


@pytest.mark.parametrize("damping", [0.0, 0.05])
def test_free_fall_is_right_in_every_frame_damped_or_not(damping):
    cube, _ = run(alone(CUBE, Material(1e5, damping_stiffness=damping), 24, velocity=(1, 0, 0)))
    t = np.arange(25)[:, None] / 24
    np.testing.assert_allclose(
        cube.centre, t * [1, 0, 0] - G * t**2 / 2 * [0, 0, 1], rtol=1e-4, atol=1e-9
    )


def test_air_drag_gives_the_textbook_approach_to_terminal_speed():
    cube, _ = run(alone(CUBE, Material(1e5, damping_mass=2.0), 48))
    expected = -G / 2 * (1 - np.exp(-2 * np.arange(49) / 24))
    np.testing.assert_allclose(
        cube.momentum[:, 2] / cube.masses.sum(), expected, rtol=2e-3, atol=1e-9
    )


def swings(damping):
    """The tip's distance from its mean, over six seconds of a cantilever of about 1 Hz."""
    surface = shapes.box((1, 0.2, 0.2), (0.5, 0, 0))
    material = Material(9e5, damping_stiffness=damping)
    bar, _ = run(alone(surface, material, 144, (0, 0, -1), nodes=300, pins=(WALL,)))
    tip = bar.nodes[:, bar.nodes[0, :, 0] > 0.999, 2].mean(1)
    return tip - (tip[:30].max() + tip[:30].min()) / 2


def test_an_undamped_cantilever_of_one_hertz_keeps_its_swing():
    tip = swings(0.0)
    assert 11 <= (np.diff(np.sign(tip)) != 0).sum() <= 13
    assert 0.97 < np.ptp(tip[-26:]) / np.ptp(tip[:26]) < 1.02


def test_stiffness_damping_decays_at_rayleighs_rate():
    tip, beta = np.diff(swings(0.01)), 0.01
    crossings = np.flatnonzero(np.diff(np.sign(tip)))
    omega = np.pi * 24 / np.diff(crossings).mean()
    decay = np.ptp(tip[120:]) / np.ptp(tip[24:48])
    assert np.log(decay) / 4 == pytest.approx(-beta * omega**2 / 2, rel=0.1)


@pytest.mark.parametrize("young", [1e5, 1e7, 1e10])
@pytest.mark.parametrize("model", ["neohookean", "corotational"])
def test_a_spinning_cube_keeps_its_angular_momentum(young, model):
    material = Material(young, model=model, damping_stiffness=0.01)
    cube, _ = run(alone(CUBE, material, 48, WEIGHTLESS, angular_velocity=(0, 0, 4 * np.pi)))
    assert cube.angular_momentum[0, 2] > 4 * np.pi * 1000 / 6
    assert 0.93 < cube.angular_momentum[-1, 2] / cube.angular_momentum[0, 2] < 1.01


def converged_sag(poisson):
    """The tip's drop on quadratic hexahedra, graded towards the wall, from scikit-fem."""
    from skfem import Basis, ElementHex2, ElementVector, LinearForm, MeshHex, condense, solve
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    # Half of the beam, mirrored in y = 0.
    mesh = MeshHex.init_tensor(
        np.linspace(0, 1, 13) ** 2, [0, 0.07, 0.1], [-0.1, -0.07, 0, 0.07, 0.1]
    )
    basis = Basis(mesh, ElementVector(ElementHex2()), intorder=4)
    stiffness = linear_elasticity(*lame_parameters(1e8, poisson)).assemble(basis)
    weight = LinearForm(lambda v, _: -1000 * G * v[2]).assemble(basis)
    held = [
        basis.get_dofs(lambda x: x[0] == 0).all(),
        basis.get_dofs(lambda x: x[1] == 0).all("u^2"),
    ]
    moved = solve(*condense(stiffness, weight, D=np.unique(np.concatenate(held))))
    return moved[basis.nodal_dofs[2, mesh.p[0] == 1]].mean()


@pytest.mark.parametrize("poisson", [0.3, 0.49])
def test_a_meshed_cantilever_sags_as_scikit_fem_says(poisson):
    surface, material = (
        shapes.box((1, 0.2, 0.2), (0.5, 0, 0)),
        Material(1e8, poisson, damping_mass=120.0),
    )
    bar, _ = run(alone(surface, material, 12, nodes=3000, pins=(WALL,)))
    sag = (bar.vertices[-1] - bar.vertices[0])[bar.vertices[0, :, 0] > 0.999, 2].mean()
    assert sag == pytest.approx(converged_sag(poisson), rel=0.07)


def test_a_region_stiffens_only_its_own_cells():
    soft, stiff = (Material(young, 0.0, damping_mass=60.0) for young in (1e6, 1e9))
    region = Region(((-1, -1, -1), (0.4, 1, 1)), stiff)
    bar, _ = run(alone(BAR, soft, 24, (G, 0, 0), pins=(WALL,), regions=(region,)))
    stretch, along = (bar.nodes[-1] - bar.nodes[0])[:, 0], bar.nodes[0, :, 0]
    assert np.abs(stretch[along < 0.401]).max() < 1e-5
    assert stretch[along > 0.999].mean() == pytest.approx(1000 * G * 0.6**2 / 2e6, rel=0.02)


@pytest.mark.parametrize("solver", [Solver(), Solver(substeps=1), Solver("euler", substeps=7)])
def test_a_moving_pin_is_on_its_target_in_every_frame(solver):
    pin = replace(WALL, motion=Keys((Key(1), Key(13, (0, 1.2, 0)))))
    bar, _ = run(alone(BAR, Material(1e6), 16, solver=solver, pins=(pin,)))
    held = bar.nodes[0, :, 0] < 0.001
    expected = bar.nodes[0, held] + np.minimum(np.arange(17), 12)[:, None, None] * [0, 0.1, 0]
    np.testing.assert_allclose(bar.nodes[:, held], expected, atol=1e-12)


def test_a_body_that_is_pinned_whole_just_follows():
    pin = Pin(((-9, -9, -9), (9, 9, 9)), motion=Keys((Key(1), Key(3, (1, 0, 0)))))
    cube, _ = run(replace(alone(CUBE, Material(1e5), 2, pins=(pin,)), colliders=(FLOOR,)))
    np.testing.assert_allclose(cube.nodes[-1], CUBE.points + np.array([1, 0, 0]), atol=1e-12)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("poisson", [0.1, 0.3, 0.49])
@pytest.mark.parametrize("squash", [0.0, -1.0])
def test_a_body_squashed_flat_or_turned_inside_out_recovers(model, poisson, squash):
    material = Material(1e5, poisson, model=model, damping_stiffness=0.02)
    with simulation_of(alone(CUBE, material, 48, WEIGHTLESS)) as simulation:
        simulation.stepper.state = replace(simulation.state, x=simulation.state.x * [1, 1, squash])
        (cube,) = record(simulation, 48)
    np.testing.assert_allclose(cube.volumes(-1), 1 / len(cube.cells), rtol=0.02)


@pytest.mark.parametrize("poisson", [0.3, 0.49])
def test_a_body_recovers_after_pins_push_its_top_through_its_base(poisson):
    keys = Keys((Key(1), Key(7, (0, 0, -1.5)), Key(13)))
    pins = (Pin(((-1, -1, -1), (1, 1, -0.499))), Pin(((-1, -1, 0.499), (1, 1, 1)), motion=keys))
    cube, _ = run(
        alone(CUBE, Material(1e5, poisson, damping_stiffness=0.02), 48, WEIGHTLESS, pins=pins)
    )
    assert cube.volumes(6).min() < 0
    np.testing.assert_allclose(cube.nodes[-1], cube.nodes[0], atol=0.01)


@pytest.mark.parametrize("model", ["linear", "stvk", "mooney_rivlin"])
@pytest.mark.parametrize("cells", ["tets", "grid"])
def test_a_block_of_any_law_lands_and_is_squeezed_by_its_weight(model, cells):
    material = Material(3e5, 0.0, model=model, damping_stiffness=0.05)
    scene = alone(CUBE.placed((0, 0, 0.8)), material, 36, discretization=cells, nodes=100)
    cube, summary = run(replace(scene, colliders=(FLOOR,)))
    top = cube.vertices[-1, cube.vertices[0, :, 2] > 1.299, 2].mean()
    assert 1 - top == pytest.approx(1000 * G / 6e5, rel=0.1) and not summary["warnings"]


@pytest.mark.parametrize("cells", ["tets", "grid"])
def test_a_linear_bar_at_any_angle_sags_in_proportion_and_as_others_do_at_first(cells):
    bar = shapes.box((1, 0.2, 0.2), (0.5, 0, 0), 4).placed(rotation=(25, -10, 35))
    pins = (Pin(vertices=np.flatnonzero(bar.points @ bar.points.mean(0) < 1e-6)),)

    def sag(young, model):
        more = {"solver": Solver(settle=True), "pins": pins, "discretization": cells, "nodes": 200}
        track, _ = run(alone(bar, Material(young, model=model), 0, **more))
        return young * (track.vertices[0] - bar.points)

    small = sag(1e9, "corotational")
    for young in (1e9, 3e6):
        np.testing.assert_allclose(sag(young, "linear"), small, atol=0.02 * np.abs(small).max())


@pytest.mark.parametrize("first", [-30, 1001])
def test_time_and_keys_start_at_the_first_frame_at_any_rate(first):
    pin = Pin(((-9, -9, -9), (9, 9, 9)), strength=((first + 3.99, 1), (first + 4, 0)))
    held = replace(alone(CUBE, Material(1e5), 0, pins=(pin,)), fps=23.976, frame_start=first)
    free = replace(held, bodies=(replace(held.bodies[0], pins=()),))
    t = np.arange(25) / 23.976
    cube, _ = run(replace(free, frame_end=first + 24))
    np.testing.assert_allclose(cube.centre[:, 2], -G * t**2 / 2, rtol=1e-4, atol=1e-9)
    cube, _ = run(replace(held, frame_end=first + 24))
    np.testing.assert_allclose(cube.centre[:, 2], -G * (t - t[4]).clip(0) ** 2 / 2, atol=0.05)


def test_unused_nodes_stay_where_they_are_and_weigh_nothing():
    mesh = replace(CUBE, points=np.vstack([[7.0, 8.0, 9.0], CUBE.points]), tets=CUBE.tets + 1)
    cube, _ = run(alone(mesh, Material(1e5), 3))
    assert cube.masses[0] == 0 and cube.masses.sum() == pytest.approx(1000)
    np.testing.assert_array_equal(cube.nodes[-1, 0], [7, 8, 9])


def test_frames_are_identical_on_any_number_of_threads():
    ball = Body(
        "b", shapes.sphere(0.5, (0, 0, 0.7)), Material(2e4, 0.45), 1200, (1, 0, -2), (0, 5, 1)
    )
    scene = Scene((ball,), (FLOOR,), frame_end=16)
    (first, summary), *others = (run(scene, threads) for threads in (1, 2, 2, 3))
    assert summary["factorisations"] > 2
    for other, _ in others:
        np.testing.assert_array_equal(other.nodes, first.nodes)


def test_a_cancelled_frame_raises_and_is_not_counted():
    with simulation_of(alone(CUBE, Material(1e5), 3)) as simulation:
        with pytest.raises(Cancelled):
            simulation.advance(lambda: True)
        assert simulation.frame == 1


def test_the_springs_that_undo_knots_exert_no_force_or_torque_on_the_whole():
    stepper = simulation_of(alone(BAR, Material(1e5), 1)).stepper
    (body,) = stepper.model.bodies
    x = body.rest + np.random.default_rng(1).normal(0, 0.05, body.rest.shape)
    ends = Knot(0, sightings=2, rings=2, region=np.abs(body.rest[:, 0] - 0.5) > 0.3)
    state, forces = replace(stepper.state, x=x, knots=(ends,)), np.zeros_like(x)
    step = stepper.method.integrator.predict(stepper.model, state, Interval(1, 1.24, 0.01))
    KnotSprings(step).add_derivatives(x, np.ones(1, bool), forces)
    for end in (body.rest[:, 0] < 0.5, body.rest[:, 0] > 0.5):
        totals = np.hstack([forces[end], np.cross(x[end], forces[end])]).sum(0)
        np.testing.assert_allclose(totals, 0, atol=1e-9 * np.abs(forces).max())
