from dataclasses import replace

import numpy as np
import pytest
from benchmarks.cantilever import BEAM, CLAMP
from motion import FLOOR, WEIGHTLESS, record, run, simulation_of
from shapes import box, sphere

from pliant import Body, Material, Scene, Solver

NEWMARK = Solver("newmark")
pytestmark = pytest.mark.parametrize("kind", ["tets", "grid"])


def energy(simulation):
    """Kinetic plus elastic, which for a small strain is half of force times displacement."""
    (body,), state = simulation.model.bodies, simulation.state
    forces = body.elements.assemble(state.x, 0 * state.v, 0.0, body.matrix.copy())
    return (
        np.vdot(state.v, body.masses[:, None] * state.v) - np.vdot(forces, state.x - body.rest)
    ) / 2


@pytest.mark.parametrize(
    "young, frames, uneven", [(1e6, 240, False), (2e7, 56, False), (2e7, 56, True)]
)
def test_a_small_vibration_keeps_its_energy_over_ten_periods(kind, young, frames, uneven):
    body = Body("b", BEAM, Material(young), 200, (0, 0, 0.02), pins=(CLAMP,), discretization=kind)
    with simulation_of(Scene((body,), gravity=WEIGHTLESS, solver=NEWMARK)) as simulation:
        start, energies, heights = energy(simulation), [], []
        for frame in range(frames):
            if uneven and frame % 3 == 0:
                controller = simulation.stepper.controller
                controller.rejects(controller.longest / (2 + 2 * (frame % 2)))
            simulation.advance()
            energies.append(energy(simulation))
            heights.append(simulation.snapshot()[0].vertices[:, 2].mean())
    assert np.count_nonzero(np.diff(np.sign(heights))) >= 19
    np.testing.assert_allclose(energies, start, rtol=0.01)


def test_free_fall_is_exact(kind):
    body = Body("b", box(1.0), Material(1e5), 100, discretization=kind)
    track, _ = run(Scene((body,), frame_end=13, solver=NEWMARK))
    assert track.centre[-1, 2] - track.centre[0, 2] == pytest.approx(-9.81 / 8, rel=1e-6)


def test_an_undamped_ball_never_bounces_higher_than_it_began(kind):
    body = Body("b", sphere(0.1, (0, 0, 0.2), 2), Material(3e5), 150, discretization=kind)
    track, _ = run(Scene((body,), (FLOOR,), frame_end=30, solver=NEWMARK))
    total = track.speed**2 / 2 + 9.81 * track.centre[:, 2]
    assert total.max() < 1.005 * total[0]
    assert track.centre[7:, 2].max() > 0.13
    assert track.vertices[:, :, 2].min() > -0.001


def test_a_block_comes_to_rest_on_the_floor_without_chatter(kind):
    material = Material(1e5, damping_stiffness=0.01)
    body = Body("b", box(0.2, (0, 0, 0.11)), material, 150, discretization=kind)
    track, _ = run(Scene((body,), (FLOOR,), frame_end=30, solver=NEWMARK))
    assert track.speed[-5:].max() < 1e-3


def test_a_wide_undamped_swing_gains_no_energy(kind):
    body = Body("b", BEAM, Material(1e5), 200, pins=(CLAMP,), discretization=kind)
    with simulation_of(Scene((replace(body, self_collision=False),), solver=NEWMARK)) as simulation:
        (track,) = record(simulation, 72)
    drop = track.centre[0, 2] - track.centre[:, 2]
    assert drop.max() > 0.3
    assert (track.speed**2 / 2 - 9.81 * drop).max() < 0.01 * 9.81 * drop.max()
