"""Surface loads, and the forces on colliders and needles, against statics and momentum."""

from dataclasses import replace

import cuts
import numpy as np
import pytest
import shapes
from motion import FLOOR, WEIGHTLESS, run

import pliant
from pliant import Body, Collider, InputError, Load, Material, Needle, Pin, Plane, Scene, Solver

G = 9.81
BAR = shapes.box((1, 0.2, 0.2), (0.5, 0, 0))
WALL, TIP = Pin(((-1, -1, -1), (1e-4, 1, 1))), ((1, -1, -1), (2, 1, 1))
TOP = ((-1, -1, 0.199), (1, 1, 1))
BLOCK = Body("block", shapes.box(0.2, (0, 0, 0.1)), Material(2e5, damping_stiffness=0.02), 300)
both = pytest.mark.parametrize("cells", ["tets", "grid"])


@both
def test_a_bar_that_is_pulled_at_its_end_stretches_by_hookes_law(cells):
    bar = Body("bar", BAR, Material(1e7, 0.0), 600, pins=(WALL,), discretization=cells)
    bar = replace(bar, loads=(Load(TIP, (400, 0, 0)),))
    track, _ = run(Scene((bar,), frame_end=1, gravity=WEIGHTLESS, solver=Solver(settle=True)))
    stretch = (track.vertices[0] - BAR.points)[BAR.points[:, 0] > 0.999, 0]
    assert track.centre[0, 0] - 0.5 == pytest.approx(400 / (1e7 * 0.04) / 2, rel=0.01)
    # On the grid the skin's vertices are not nodes, so the loaded face itself ripples.
    np.testing.assert_allclose(stretch, 400 / (1e7 * 0.04), rtol=0.01 if cells == "tets" else 0.05)


def test_a_load_across_a_cantilevers_tip_bends_it_as_timoshenko_says():
    bar = Body("bar", BAR, Material(1e9, 0.0), 2000, pins=(WALL,), discretization="grid")
    bar = replace(bar, loads=(Load(TIP, (0, 0, -100)),))
    track, _ = run(Scene((bar,), frame_end=1, gravity=WEIGHTLESS, solver=Solver(settle=True)))
    expected = 100 / (3 * 1e9 * 0.2**4 / 12) + 100 / (5 / 6 * 5e8 * 0.04)
    assert (BAR.points - track.vertices[0])[:, 2].max() == pytest.approx(expected, rel=0.02)


@both
def test_a_keyed_load_gives_a_free_body_its_impulse(cells):
    around, fading = ((-9, -9, -9), (9, 9, 9)), ((1, 1.0), (13, 1.0), (25, 0.0))
    body = replace(BLOCK, loads=(Load(around, (8, 0, -4), fading),), discretization=cells)
    track, _ = run(Scene((body,), frame_end=28, gravity=WEIGHTLESS))
    np.testing.assert_allclose(track.momentum[12], [4, 0, -2], atol=1e-3)
    np.testing.assert_allclose(track.momentum[-1], [6, 0, -3], atol=0.01)
    assert np.abs(track.angular_momentum).max() < 2e-3


@both
@pytest.mark.parametrize(
    "floor", [Plane(), shapes.box((3, 3, 1), (0, 0, -0.5003))], ids=["plane", "mesh"]
)
def test_a_resting_body_presses_on_its_floor_with_its_weight_and_load(tmp_path, cells, floor):
    body = replace(BLOCK, loads=(Load(TOP, (10, 0, -50)),), discretization=cells)
    wall = Collider("wall", Plane((1, 0, 0), (-1, 0, 0)))
    bake = pliant.bake(Scene((body,), (wall, Collider("floor", floor)), frame_end=24), tmp_path)
    np.testing.assert_allclose(bake.force_on("floor", 24), [10, 0, -8 * G - 50], atol=0.1)
    assert not bake.force_on("wall", 24).any() and not bake.force_on("floor", 1).any()
    with pytest.raises(InputError, match=r"no collider, blade or needle 'flor'.*floor"):
        bake.force_on("flor", 24)
    with pytest.raises(InputError, match="no frame 25"):
        bake.force_on("floor", 25)


@pytest.mark.parametrize(
    ("young", "solver"), [(1e5, Solver()), (1e9, Solver()), (1e9, Solver(substeps=2))]
)
def test_the_force_of_an_impact_is_the_change_of_momentum(tmp_path, young, solver):
    ball = Body("ball", shapes.sphere(0.1, (0, 0, 0.23)), Material(young), 300, (0.5, 0, -2))
    scene = Scene((ball,), (FLOOR,), frame_end=8, gravity=WEIGHTLESS, solver=solver)
    bake = pliant.bake(scene, tmp_path)
    first, last = (
        frame.masses @ frame.velocities for frame in map(bake.frame, ["ball"] * 2, (1, 8))
    )
    impulse = sum(bake.force_on("floor", number) for number in bake.frames) / 24
    np.testing.assert_allclose(impulse, first - last, atol=0.01 * np.linalg.norm(first))


def test_a_needle_bears_what_hangs_on_it_and_a_settled_floor_does_from_the_start(tmp_path):
    spit = Needle("spit", (-0.3, 0, 0.14), (0.3, 0, 0.14))
    bake = pliant.bake(Scene((BLOCK,), needles=(spit,), frame_end=24), tmp_path)
    np.testing.assert_allclose(bake.force_on("spit", 24), [0, 0, -8 * G], atol=0.5)
    bake = pliant.bake(Scene((BLOCK,), (FLOOR,), frame_end=2, solver=Solver(settle=True)), tmp_path)
    np.testing.assert_allclose(bake.force_on("floor", 1), [0, 0, -8 * G], atol=0.5)


def test_the_pieces_of_a_cut_body_share_its_load(tmp_path):
    bar = Body("bar", shapes.tet_box((0.4, 0.1, 0.1), (8, 2, 2)), BLOCK.material)
    bar = replace(bar, loads=(Load(((-1, -1, 0.049), (1, 1, 1)), (0, 0, -30)),))
    knife, board = cuts.chop(0.02, (9, (0, 0, -0.2))), Collider("board", Plane((0, 0, -0.05)))
    bake = pliant.bake(Scene((bar,), (board,), frame_end=20, blades=(knife,)), tmp_path)
    assert bake.report["pieces"] == 2 and not bake.force_on(knife.name, 5).any()
    np.testing.assert_allclose(bake.force_on("board", 20), [0, 0, -4 * G - 30], atol=0.3)


def test_a_load_that_misses_its_body_gets_a_warning():
    body = replace(BLOCK, loads=(Load(TIP, (0, 0, -1)),))
    (warning,) = run(Scene((body,), frame_end=2))[1]["warnings"]
    assert "Load 1 of 'block' has no effect" in warning


def test_a_scene_file_describes_a_load_or_is_told_what_is_wrong(tmp_path):
    (tmp_path / "a.obj").write_text(
        "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"
    )
    path, text = tmp_path / "scene.toml", '[[body]]\nmesh = "a.obj"\n[[body.load]]\n'
    path.write_text(text + "box = [[0, 0, 0], [1, 1, 1]]\nforce = [0, 0, -10]")
    (load,) = pliant.read_scene(path, ["a.load[0].strength=[[1, 0], [5, 2]]"]).bodies[0].loads
    assert load == Load(((0, 0, 0), (1, 1, 1)), (0, 0, -10), ((1, 0), (5, 2)))
    with pytest.raises(InputError, match=r"a\.load\[0\]\.force must be three numbers"):
        pliant.read_scene(path, ["a.load[0].force=3"])
    for lines, fault in (
        ("force = [0, 0, 1]", "needs box"),
        ("box = [[0, 0, 0], [1, 1, 1]]", "needs force"),
    ):
        path.write_text(text + lines)
        with pytest.raises(InputError, match=fault):
            pliant.read_scene(path)
