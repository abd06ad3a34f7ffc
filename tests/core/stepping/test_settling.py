from dataclasses import replace

import numpy as np
import pytest
from benchmarks.cantilever import BEAM, CLAMP
from motion import FLOOR, run
from shapes import box, sphere

import pliant
from pliant import Body, Collider, Material, Plane, Scene, Solver

SETTLE = Solver(settle=True)
pytestmark = pytest.mark.parametrize("kind", ["tets", "grid"])


@pytest.mark.parametrize("young, integrator", [(1e5, "bdf2"), (1e7, "newmark"), (1e10, "euler")])
def test_a_settled_cantilever_stays_where_it_is(kind, young, integrator):
    body = Body("b", BEAM, Material(young), 300, pins=(CLAMP,), discretization=kind)
    track, summary = run(Scene((body,), frame_end=16, solver=Solver(integrator, settle=True)))
    sag = (BEAM.points - track.vertices[0])[:, 2].max()
    assert sag > min(0.5, 0.6 * 1.5 * 9810 / 0.04 / young)  # beam theory, for a coarse mesh
    assert np.abs(track.vertices - track.vertices[0]).max() < 0.002 * sag
    assert not summary["warnings"]


def test_a_column_on_the_floor_starts_as_short_as_theory_says(kind, tmp_path):
    mesh = box((0.4, 0.4, 0.5), (0, 0, 0.25))
    body = Body("b", mesh, Material(2e5, 0.0), 300, discretization=kind)
    bake = pliant.bake(Scene((body,), (FLOOR,), frame_end=8, solver=SETTLE), tmp_path)
    first, last = bake.frame("b", 1), bake.frame("b", 8)
    np.testing.assert_array_equal(first.rest_vertices, mesh.points)
    heights = np.sort(first.vertices[:, 2]).reshape(2, -1).mean(axis=1)
    shortening = 9810 * 0.5**2 / 2 / 2e5
    assert 0.5 - (heights[1] - heights[0]) == pytest.approx(shortening, rel=0.1)
    assert np.abs(last.vertices - first.vertices).max() < 0.01 * shortening


def test_a_stack_settles_and_what_is_in_the_air_is_left_to_fall(kind):
    bodies = [
        Body(name, box(size, (0, 0, z)), Material(1e5), 120, discretization=kind)
        for name, size, z in (("high", 0.2, 2.0), ("low", 0.3, 0.152), ("middle", 0.2, 0.404))
    ]
    high, low, middle, summary = run(Scene(bodies, (FLOOR,), frame_end=7, solver=SETTLE))
    (warning,) = summary["warnings"]
    assert "'high'" in warning and "nothing holds it up" in warning
    np.testing.assert_allclose(high.centre[[0, -1], 2], [2, 2 - 9.81 / 32], atol=0.005)
    assert middle.centre[0, 2] < 0.398
    for track in low, middle:
        assert np.abs(track.centre - track.centre[0]).max() < 1e-4


def test_a_ball_on_a_slope_is_left_as_placed_and_a_given_speed_is_kept(kind):
    ball = Body("b", sphere(0.1, (0, 0, 0.113), 2), Material(1e6), 120, discretization=kind)
    slope = Collider("slope", Plane(normal=(0.5, 0.0, 1.0)))
    track, summary = run(Scene((ball,), (slope,), frame_end=1, solver=SETTLE))
    np.testing.assert_allclose(track.vertices[0], ball.mesh.points, atol=1e-12)
    assert "rolls" in summary["warnings"][0]
    block = replace(ball, mesh=box(0.2, (0, 0, 0.1)), velocity=(1.0, 0.0, 0.0))
    track, summary = run(Scene((block,), (FLOOR,), frame_end=1, solver=SETTLE))
    np.testing.assert_allclose(track.momentum[0] / track.masses.sum(), (1, 0, 0), atol=1e-9)
    assert not summary["warnings"]
