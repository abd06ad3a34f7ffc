"""Force fields and the time scale."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from motion import FLOOR, WEIGHTLESS, run

from pliant import Body, Field, Key, Keys, Material, Pin, Scene
from pliant.core.energies.fields import accelerations
from pliant.core.scene.validate import checked_scene

CUBE = Body("cube", shapes.tet_box((0.2, 0.2, 0.2)), Material(1e6), self_collision=False)
T = np.arange(25) / 24


def blown(*fields, body=CUBE, **scene):
    settings = {"frame_end": 25, "gravity": WEIGHTLESS, **scene}
    return run(checked_scene(Scene((body,), fields=fields, **settings)))[0]


@pytest.mark.parametrize("cells", ["tets", "grid"])
def test_wind_carries_a_body_up_to_its_own_speed(cells):
    body = replace(CUBE, discretization=cells, nodes=60)
    cube = blown(Field("wind", "wind", 6.0, direction=(5, 0, 0), flow=2.0), body=body)
    expected = 3 * T - 1.5 * (1 - np.exp(-2 * T))
    np.testing.assert_allclose(cube.centre[:, 0] - cube.centre[0, 0], expected, rtol=0.005)


def test_quadratic_drag_gives_the_textbook_fall():
    cube = blown(Field("air", "drag", 2.0), gravity=(0, 0, -9.81))
    expected = np.log(np.cosh(np.sqrt(9.81 * 2) * T)) / 2
    np.testing.assert_allclose(-cube.centre[:, 2], expected, rtol=0.005, atol=1e-9)


def test_a_drag_far_quicker_than_a_step_stops_a_body_without_turning_it_back():
    cube = blown(Field("tar", "drag", 0.0, flow=1e4), body=replace(CUBE, velocity=(1, 0, 0)))
    assert cube.speed[2:].max() < 1e-3 and 0 < cube.centre[-1, 0] < 0.01


def test_a_vortex_spins_a_body_until_its_drag_balances():
    even = replace(CUBE, discretization="grid", nodes=60)  # its mass has the symmetry of a cube
    cube = blown(Field("whirl", "vortex", 2.0, shape="plane", flow=4.0), body=even, frame_end=49)
    arms = cube.nodes[-1] - cube.centre[-1]
    np.testing.assert_allclose(cube.velocities[-1], np.cross([0, 0, 2 / 5], arms), atol=1e-3)


def test_keys_turn_a_field_and_change_its_strength():
    turned = Keys((Key(-1), Key(0, rotation=(0, 90, 0))))
    cube = blown(Field("wind", "wind", ((1, 0), (25, 6)), motion=turned))
    np.testing.assert_allclose(cube.centre, np.outer(T**3, [1, 0, 0]), atol=2e-3)


def test_a_bodys_field_weight_scales_every_field_but_gravity():
    fields = Field("wind", "wind", 4.0, direction=(1, 0, 0)), Field("pull", "gravity", -4.0)
    cube = blown(*fields, body=replace(CUBE, field_weight=0.5))
    np.testing.assert_allclose(cube.centre[-1], [1, 0, -2], atol=1e-3)


@pytest.mark.parametrize(("strength", "way"), [(4.0, 0.0), (7.0, (7 - 0.5 * 9.81) / 2)])
def test_wind_moves_a_body_on_a_floor_only_beyond_its_friction(strength, way):
    body = replace(CUBE, mesh=CUBE.mesh.placed((0, 0, 0.1)))
    wind = Field("wind", "wind", strength, direction=(1, 0, 0))
    cube = blown(wind, body=body, colliders=(FLOOR,), gravity=(0, 0, -9.81))
    assert cube.centre[-1, 0] == pytest.approx(way, rel=0.03, abs=2e-3)


def test_turbulence_is_smooth_unbiased_and_told_apart_by_its_seed():
    x = np.random.default_rng(0).uniform(-40, 40, (20_000, 3))

    def gusts(places, **more):
        return accelerations(
            [Field("gusts", "turbulence", **more)], np.ones(len(x)), 1, places, 0 * x
        )[0]

    assert np.abs(gusts(x).mean(0)).max() < 0.02 and 0.1 < gusts(x).std() < 0.4
    assert np.abs(gusts(x + 1e-3) - gusts(x)).max() < 0.02
    assert np.abs(gusts(x + 1e-3, size=10) - gusts(x, size=10)).max() < 0.002
    mixed = np.corrcoef(np.hstack([gusts(x), gusts(x, seed=1)]).T)
    assert np.abs(mixed - np.eye(6)).max() < 0.05


def test_half_the_time_scale_falls_a_quarter_as_far_and_keys_keep_their_frames():
    slow = {"time_scale": 0.5, "gravity": (0, 0, -9.81)}
    cube = blown(body=replace(CUBE, velocity=(2, 0, 0)), **slow)
    np.testing.assert_allclose(cube.centre[-1], [1, 0, -9.81 / 8], atol=1e-3)
    pin = Pin(((-1, -1, -1), (1, 1, 1)), motion=Keys((Key(1), Key(25, (0, 1, 0)))))
    cube = blown(body=replace(CUBE, pins=(pin,)), **slow)
    np.testing.assert_allclose(cube.centre[:, 1], T, atol=1e-9)
    np.testing.assert_allclose(cube.velocities[12, :, 1], 2, atol=1e-6)
