"""Paint on the surface, and keyed stiffness."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import shapes
from motion import run, simulation_of

from pliant import Blade, Body, Key, Keys, Material, Paint, Pin, Scene, Solver
from pliant.core.scene.validate import checked_scene

BAR = shapes.box((1, 0.16, 0.16), (0.5, 0, 0), divisions=16)
X = BAR.points[:, 0]
WALL = Pin(((-1, -1, -1), (0.001, 1, 1)))
CELLS = pytest.mark.parametrize("cells", ["tets", "grid"])


def bar(cells, frames=24, young=2e6, solver=None, **more):
    material = Material(young, damping_stiffness=0.005)
    body = Body("bar", BAR, material, 400, self_collision=False, pins=(WALL,), discretization=cells)
    scene = Scene((replace(body, **more),), frame_end=1 + frames, solver=solver or Solver())
    return checked_scene(scene)


def bend(vertices, start, end):
    """The angle between the bar's sections at two places."""
    slopes = [
        np.polyfit(BAR.points[at, 2], vertices[at] @ [1, 0, 1j], 1)[0]
        for at in (np.isclose(X, start), np.isclose(X, end))
    ]
    return abs(np.angle(slopes[1] / slopes[0]))


@cache
def plain_iterations(cells):
    return run(bar(cells))[1]["pcg_iterations"]


@CELLS
@pytest.mark.parametrize("stiff_end", ["held", "free"])
def test_a_bar_painted_stiff_in_one_half_bends_only_in_the_other(cells, stiff_end):
    weights = X <= 0.5 if stiff_end == "held" else X >= 0.5
    painted, summary = run(bar(cells, paints=(Paint(1.0 * weights, stiffness_scale=1000),)))
    near, far = (
        max(bend(vertices, *span) for vertices in painted.vertices)
        for span in ((0.0625, 0.4375), (0.5625, 0.9375))
    )
    stiff, soft = (near, far) if stiff_end == "held" else (far, near)
    assert soft > 0.02 and stiff < 0.02 * soft
    assert summary["pcg_iterations"] <= 2 * plain_iterations(cells)


@CELLS
def test_density_follows_the_weight_through_the_volume(cells):
    painted, _ = run(bar(cells, 0, paints=(Paint(X, density_scale=8),)))
    assert painted.masses.sum() == pytest.approx(1000 * 0.16**2 * 7 / np.log(8), rel=0.02)


def test_a_material_fills_what_is_beneath_its_faces_and_later_paint_scales_it():
    faces = np.flatnonzero(X[BAR.triangles].mean(1) > 0.75)
    paints = (
        Paint(triangles=faces, material=Material(1e6, density=3000)),
        Paint(X**0, density_scale=2),
    )
    painted, _ = run(bar("tets", 0, paints=paints))
    assert painted.masses.sum() == pytest.approx(2 * 0.16**2 * (750 + 750), rel=0.04)


def test_the_points_of_a_volume_mesh_are_painted_as_they_are():
    block = shapes.tet_box((1, 1, 1), (4, 2, 2))
    paint = Paint(1.0 * (block.points[:, 0] > -0.3), material=Material(1e6, density=2000))
    body = Body("block", block, Material(1e6), paints=(paint,))
    masses = run(Scene((body,), frame_end=1))[0].masses
    assert masses.sum() == pytest.approx(1500 + 250 * (1 + 2 / 3))


@CELLS
def test_keyed_stiffness_sags_and_stresses_as_that_material_would(cells):
    settle, damped = Solver(settle=True), Material(1e7, damping_stiffness=0.12)
    keyed, _ = run(
        bar(cells, 36, solver=settle, material=damped, stiffness_scale=((1, 4), (3, 0.5)))
    )
    for frame, young in ((0, 4e7), (-1, 5e6)):
        plain, _ = run(bar(cells, 0, young, settle))
        sag = np.abs(plain.vertices[0] - BAR.points).max()
        np.testing.assert_allclose(keyed.vertices[frame], plain.vertices[0], atol=0.01 * sag)
        assert keyed.stress[frame].max() == pytest.approx(plain.stress[0].max(), rel=0.01)


@pytest.mark.parametrize(("scale", "tears"), [(0.5, False), (2.0, True)])
def test_keyed_stiffness_decides_whether_a_stretch_tears(scale, tears):
    pulled = Pin(((0.999, -1, -1), (2, 1, 1)), motion=Keys((Key(2), Key(6, (0.05, 0, 0)))))
    more = {"pins": (WALL, pulled), "stiffness_scale": ((1, 1), (2, scale)), "nodes": 150}
    scene = bar("tets", 6, material=Material(1e7, 0.0, tear_stress=5e5), **more)
    with simulation_of(replace(scene, gravity=(0, 0, 0))) as simulation:
        for _ in range(6):
            simulation.advance()
        assert (simulation.summary()["cuts"] > 0) == tears


def test_pieces_keep_their_paint():
    wire = np.array([[0.51, -1, 0.2], [0.51, 1, 0.2]])
    blade = Blade("wire", wire, motion=Keys((Key(1), Key(4, (0, 0, -0.6)))))
    scene = replace(bar("tets", 5, paints=(Paint(X, density_scale=8),)), blades=(blade,))
    with simulation_of(checked_scene(scene)) as simulation:
        for _ in range(5):
            simulation.advance()
        light, heavy = sorted(body.mass for body in simulation.model.bodies)
    assert heavy / light == pytest.approx((8 - 8**0.51) / (8**0.51 - 1), rel=0.05)
