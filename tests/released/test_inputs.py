import tomllib
from dataclasses import replace

import numpy as np
import pytest
from mesh_files import CUBE_POINTS
from numpy.testing import assert_allclose

import pliant
from pliant import Key, Keys, Material, Plane, Region, Solver
from pliant.core.inverse.depth import read_camera
from pliant.core.scene.presets import Preset, load_preset

BAR = Material(2e5, 0.4, 800, "corotational", 0.125, 0.002, 1e9)
GEL = Material(4e4, 0.42, 1100, "corotational", 0.5, 0.004, 1e8)


@pytest.fixture
def scene(release):
    return pliant.read_scene(release / "all.toml")


def assert_holds(thing, **expected):
    assert {name: getattr(thing, name) for name in expected} == expected


def assert_spans(points, low, high):
    assert_allclose([points.min(axis=0), points.max(axis=0)], [low, high], atol=1e-6)


def slide(location, pivot):
    return Keys((Key(-1), Key(3, location)), pivot)


def test_the_scene_file_uses_every_key(release):
    def words(value):
        if isinstance(value, dict):
            return set(value) | words(list(value.values()))
        return set().union(*map(words, value)) if isinstance(value, list) else set()

    names = (release / "names.txt").read_text(encoding="utf-8").splitlines()
    keys = {line.rpartition(".")[2] for line in names if line.startswith("scene ")}
    used = words(tomllib.loads((release / "all.toml").read_text(encoding="utf-8")))
    assert {key for key in keys if " " not in key} == used


def test_the_settings_are_read(scene):
    assert_holds(scene, fps=30, frame_start=-1, frame_end=0, gravity=(0, 0.5, -9), time_scale=0.5)
    assert scene.solver == Solver("euler", 2, False, 3, False)


def test_the_bodies_are_read(scene):
    bar, gel = scene.bodies
    assert_holds(bar, name="bar", material=BAR, nodes=30, friction=0.25, self_collision=False)
    assert_holds(bar, velocity=(0.01, 0, 0), angular_velocity=(0, 0, 0.02), field_weight=0.75)
    assert_holds(bar, stiffness_scale=((-1, 1), (9, 2)), discretization="tets")
    assert_allclose(
        bar.mesh.points, CUBE_POINTS[:, [2, 0, 1]] * [0.2, 0.4, 0.1] + [0, 0, 1], 0, 1e-9
    )
    stiffer = replace(BAR, young=3e5, tear_stress=None)
    assert bar.regions == (Region(((-1, 0.2, 0), (1, 1, 2)), stiffer),)
    boxed, listed = bar.pins
    assert_holds(boxed, box=((-1, -1, 0), (1, 0.001, 2)), strength=((-1, 1), (9, 0.5)))
    assert boxed.motion == Keys((Key(-1), Key(9, (0, 0, 0.01), (0, 5, 0))), (0.1, 0, 1))
    assert (listed.vertices.tolist(), listed.weights.tolist()) == ([1, 2], [0.5, 0.25])
    weighted, faces = bar.paints
    assert (weighted.weights.tolist(), weighted.stiffness_scale) == (list(CUBE_POINTS[:, 0]), 2)
    assert faces.triangles.tolist() == [0, 1]
    assert_holds(faces, density_scale=1.5, material=replace(BAR, poisson=0.35))
    assert_holds(gel, material=GEL, friction=0.75)
    (core,) = gel.pins
    assert core.depth == 0.5
    assert_allclose(core.motion.move(gel.mesh.points, 0), np.add(gel.mesh.points, [0, 0, 0.001]))


def test_colliders_blades_needles_and_fields_are_read(scene):
    floor, box, flats = scene.colliders
    assert_holds(floor, shape=Plane((0, 0, -1), (0, 0.6, 0.8)), friction=0.125, motion=None)
    assert_spans(box.shape.points, (4, 0, 1), (4.5, 0.5, 1.5))
    assert_spans(box.motion.move(box.shape.points, 0), (3.5, 0, 1), (4, 0.5, 1.5))
    fork, knife = scene.blades
    assert fork.edge.tolist() == [[6, 0, 1], [6, 1, 1], [6, 0, 2]]
    assert (fork.segments.tolist(), fork.motion) == ([[0, 1], [0, 2]], slide((1, 0, 0), (6, 0, 0)))
    assert_holds(flats, name="knife", friction=0.0625, motion=knife.motion)
    assert_spans(flats.shape.points, (8 - 0.00254, -0.254, 1), (8, 0, 1.127))
    assert_spans(knife.edge, (8 - 0.00127, -0.254, 1), (8 - 0.00127, 0, 1))
    (needle,), (field,) = scene.needles, scene.fields
    assert_holds(needle, base=(10, 0, 2), tip=(10, 0, 1), puncture_force=3, grip=40)
    assert needle.motion == slide((0, 0, -0.25), (10, 0, 0))
    assert_holds(field, kind="force", strength=((-1, 0), (3, 2)), flow=0.25, location=(0, 0, 3))
    assert_holds(field, direction=(0, 1, 0), shape="line", inverse_square=True, size=2, seed=7)
    assert_holds(field, falloff="tube", side="front", power=1.5, min_distance=0.5, max_distance=20)
    assert_holds(field, radial_power=2, min_radius=0.25, max_radius=10, falloff_length=4)
    assert field.motion == slide((0, 1, 0), (0, 0, 2))


@pytest.mark.parametrize("again", [False, True])
def test_the_bake_of_that_scene_has_its_masses_and_its_motions(release, again):
    folder = release / "all"
    bake = pliant.bake(release / "all.toml", folder) if again else pliant.open_bake(folder)
    assert (bake.bodies, bake.fps, bake.frames) == (("bar", "gel"), 30, range(-1, 1))
    assert bake.frame("gel", 0).masses.sum() == pytest.approx(1100 * 0.2**3)
    assert 800 * 0.008 < bake.frame("bar", 0).masses.sum() < 1.5 * 800 * 0.008  # a side is painted
    assert_spans(bake.colliders(0)["box"].points, (3.5, 0, 1), (4, 0.5, 1.5))
    assert_spans(bake.blades(0)["fork"].edge, (6.25, 0, 1), (6.25, 1, 2))


def test_a_scene_file_that_blender_exported_is_read(release):
    scene = pliant.read_scene(release / "blend" / "shot.toml")
    assert_holds(scene, frame_end=4, solver=Solver(substeps=8, newton_iterations=5))
    for body, x in zip(scene.bodies, (0, 3), strict=True):
        assert_holds(body, nodes=30, friction=0.25, velocity=(0, 1.5, 0))
        assert_holds(body.material, young=2e5, density=750)
        assert_spans(body.mesh.points, (x - 0.5, -0.5, -0.5), (x + 0.5, 0.5, 0.5))
    assert_spans(scene.colliders[0].shape.points, (-10, -10, -5), (10, 10, -5))


def test_a_saved_preset_is_found_by_its_name(release, monkeypatch):
    monkeypatch.setenv("PLIANT_PRESETS", str(release / "presets"))
    assert load_preset("my_gel") == Preset("My Gel", "Très mou.", "Made up.", 0.1, 0.75, GEL)
    assert pliant.preset("my_gel", 0.4) == replace(GEL, young=16e4, damping_stiffness=0.008)


def test_a_camera_places_the_pixels_of_a_depth_image(release):
    """It is at (0, -1, 0.3) and looks along Y. Its three pixels are 1, 2 and 0.5 m deep."""
    seen = read_camera(release).points(release / "depth_2.png")
    assert_allclose(seen, [(-0.25, 0, 0.3625), (0.5, 1, 0.425), (0, -0.5, 0.26875)], atol=1e-12)
