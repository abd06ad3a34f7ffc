"""Bodies against one another and themselves, on default solver settings."""

import numpy as np
import pytest
import shapes
from motion import FLOOR, WEIGHTLESS, run

from pliant.core.scene.model import Body, Material, Scene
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


@pytest.mark.parametrize("young", [1e8, 1e10])
def test_four_cubes_stand_with_the_heaviest_on_top(young):
    cubes = tuple(
        Body(
            f"cube {k}",
            shapes.box(0.2, (0, 0, 0.1 + 0.2 * k)),
            Material(young, density=10 * 16**k if k else 10),
            200,
        )
        for k in range(4)
    )
    *cubes, summary = run(Scene(cubes, (FLOOR,), frame_end=121))
    print(summary)
    for cube in cubes:
        assert np.abs(cube.vertices - cube.vertices[0]).max() < 0.002
    assert not summary["warnings"]


@pytest.mark.parametrize("name", ["jelly", "rubber"])
def test_bodies_that_overlap_at_the_start_ease_apart_without_a_launch(name):
    balls = tuple(
        Body(f"ball {x}", shapes.sphere(0.5, (x, 0, 0)), preset(name, 1.0), 300) for x in (0, 0.6)
    )
    first, second, summary = run(Scene(balls, gravity=WEIGHTLESS))
    apart = np.linalg.norm(second.centre - first.centre, axis=1)
    print(summary, apart.round(3))
    assert 0.99 < apart[-1] < 1.25
    assert (apart[-1] - apart[-2]) * 24 < 0.15
    assert np.abs(first.momentum + second.momentum).max() < 1e-3 * first.masses.sum()
    (warning,) = summary["warnings"]
    assert "ball 0" in warning and "ball 0.6" in warning
