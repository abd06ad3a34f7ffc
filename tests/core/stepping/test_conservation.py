"""Spin, volume and bounces, with default settings and no correction acting."""

from dataclasses import replace

import numpy as np
import pytest
import shapes
from examples.measures import corrections
from motion import FLOOR, WEIGHTLESS, run

from pliant import Body, Collider, Key, Keys, Material, Plane, Scene, Solver, preset

ICE = Collider("ice", Plane(), 0.0)
pytestmark = pytest.mark.parametrize("cells", ["tets", "grid"])


def enclosed(track):
    corners = track.vertices[:, track.triangles]
    return np.linalg.det(corners).sum(axis=1) / 6


def test_a_body_under_a_still_press_keeps_its_volume(cells):
    share = {"tets": 0.25, "grid": 0.42}[cells]
    down = Keys((Key(1), Key(19, (0, 0, 0.2 * share - 0.202))))
    plate = Collider("plate", Plane((0, 0, 0.202), (0, 0, -1)), 0.5, down)
    cube, material = shapes.box(0.2, (0, 0, 0.1), 16), Material(1e5, 0.49, damping_stiffness=0.005)
    body = Body("b", cube, material, 600, discretization=cells)
    track, summary = run(Scene((body,), (FLOOR, plate), frame_end=32))
    held = enclosed(track)[18:] / 0.008
    assert held.min() > 0.85 and np.ptp(held) < 0.02 and not corrections(summary)


def test_a_puck_goes_on_spinning_on_ice(cells):
    puck = shapes.box((0.2, 0.2, 0.05), (0, 0, 0.025))
    body = Body(
        "b", puck, preset("jelly", puck), 300, angular_velocity=(0, 0, 3), discretization=cells
    )
    track, summary = run(Scene((body,), (ICE,), frame_end=25))
    np.testing.assert_allclose(
        track.angular_momentum[:, 2], track.angular_momentum[0, 2], rtol=0.01
    )
    assert not corrections(summary)


@pytest.mark.parametrize(
    ("name", "turns", "axis"),
    [("rubber", 10, (0, 0, 1)), ("rubber", 5, (1, 2, 2)), ("jelly", 2, (1, 0, 0))],
)
def test_a_body_in_free_flight_keeps_its_angular_momentum(cells, name, turns, axis):
    block, spin = (
        shapes.box((0.2, 0.14, 0.06)),
        2 * np.pi * turns * np.array(axis) / np.linalg.norm(axis),
    )
    body = Body("b", block, preset(name, block), 150, (3, 0, 0), tuple(spin), discretization=cells)
    track, _ = run(Scene((replace(body, self_collision=False),), frame_end=97, gravity=WEIGHTLESS))
    momenta = track.angular_momentum
    assert np.linalg.norm(momenta - momenta[0], axis=1).max() < 0.01 * np.linalg.norm(momenta[0])
    assert track.kinetic_energy.max() < 1.001 * track.kinetic_energy[0]


def restitution(material, cells, gap, velocity, solver=None):
    ball = Body(
        "b", shapes.sphere(0.1, (0, 0, 0.1 + gap)), material, 300, velocity, discretization=cells
    )
    scene = Scene((ball,), (ICE,), frame_end=7, gravity=WEIGHTLESS, solver=solver or Solver())
    track, summary = run(scene)
    assert not corrections(summary)
    return track.momentum[-1, 2] / -track.momentum[0, 2]


@pytest.mark.parametrize(
    "material", [Material(1e6, 0.4, damping_stiffness=0.02), Material(3e5), Material(1e9, 0.4)]
)
def test_a_bounce_depends_on_neither_sideways_speed_nor_its_moment(cells, material):
    cases = [(0.04 + k / 192, (sideways, 0, -2)) for k, sideways in enumerate((0, 30, 5, 0))]
    found = [restitution(material, cells, *case) for case in cases]
    assert np.ptp(found) < 0.03 and max(found) <= 1.0
    # Hertz's elastic ball loses almost nothing, and a damped one what fine steps find.
    fine = material.damping_stiffness and restitution(
        material, cells, *cases[0], Solver(substeps=48)
    )
    assert np.mean(found) == pytest.approx(fine or 0.97, abs=0.04)
