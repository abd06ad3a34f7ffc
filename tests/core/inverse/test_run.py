import importlib.util
from dataclasses import replace

import numpy as np
import pytest
from benchmarks.fit_scenes import BALL, BEAM, FLOOR, on_floor, scaled, with_body
from examples.scans import scan, write_cloud, write_scans, write_vertices
from shapes import sphere, tet_box

import pliant
from pliant import Blade, Collider, Field, InputError, Mesh, Needle, Pin, Region, Scene
from pliant.core.cli.main import main
from pliant.core.io.export import write_vtu

BAR = tet_box((0.4, 0.1, 0.1), (8, 2, 2))
SWING = Scene((replace(BEAM, mesh=BAR, self_collision=False),), frame_end=26)
SHORT = replace(SWING, frame_end=9)
SCENE = """
scene = { fps = 50, frame_start = 1, frame_end = 31, gravity = [0, 0, -9.81] }
solver = { integrator = "euler", substeps = 1, adaptive = false, newton_iterations = 1 }
[[body]]
name = "body"
mesh = "bar.vtu"
pin = [{ box = [[-1, -1, -1], [-0.199, 1, 1]] }]
[body.material]
model = "corotational"
young = 1e5
poisson = 0.3
density = 1000
damping_mass = 0.0
damping_stiffness = 0.0
"""


@pytest.fixture
def baked(tmp_path):
    return lambda scene: pliant.bake(scene, tmp_path / "bake")


@pytest.fixture
def scene_file(tmp_path):
    write_vtu(tmp_path / "bar.vtu", BAR.points, BAR.tets)
    (tmp_path / "scene.toml").write_text(SCENE)
    return tmp_path / "scene.toml"


@pytest.mark.parametrize(("young", "damping", "every"), [(11.3, 0.0, 1), (0.087, 10, 3)])
def test_flawed_scans_give_the_modulus_and_the_damping(baked, tmp_path, young, damping, every):
    scans = write_scans(baked(SWING), tmp_path / "scans", every, count=400 * every)
    start = scaled(SWING, young=young, damping_stiffness=damping)
    fit = pliant.fit(start, scans, ["body.young", "body.material.damping_stiffness"])
    assert fit.converged and not fit.warnings
    assert fit.values["body.young"] == pytest.approx(4e5, rel=0.02)
    assert fit.values["body.material.damping_stiffness"] == pytest.approx(0.004, rel=0.1)


def test_matched_vertices_give_poissons_ratio_and_a_bake_that_repeats_them(baked, tmp_path):
    truth = baked(SHORT)
    seen, folder = truth.frame("body", 9).vertices.copy(), write_vertices(truth, tmp_path / "seen")
    fit = pliant.fit(scaled(SHORT, young=9, poisson=0.3), folder, ["body.young", "body.poisson"])
    assert fit.values["body.poisson"] == pytest.approx(0.35, abs=0.02)
    assert baked(fit.scene).frame("body", 9).vertices == pytest.approx(seen, abs=1e-4)


@pytest.mark.parametrize(
    "scene",
    [
        replace(SWING, fields=(Field("wind", "wind", 6.0, direction=(0, 1, 0), flow=0.5),)),
        with_body(SWING, pins=(replace(BEAM.pins[0], strength=0.8),)),
        with_body(SWING, stiffness_scale=2.0),
    ],
    ids=["wind", "soft pin", "scaled stiffness"],
)
def test_a_scene_that_the_adjoint_does_not_follow_is_fitted_too(baked, tmp_path, scene):
    scans = write_scans(baked(scene), tmp_path / "scans", count=400)
    start = scaled(scene, young=9, damping_stiffness=0.2)
    fit = pliant.fit(start, scans, ["body.young", "body.damping_stiffness"])
    assert fit.converged
    assert fit.values["body.young"] == pytest.approx(4e5, rel=0.02)
    assert fit.values["body.damping_stiffness"] == pytest.approx(0.004, rel=0.1)


def test_a_jaw_that_falls_shut_on_itself_is_fitted(baked, tmp_path):
    block = tet_box((0.4, 0.1, 0.15), (8, 2, 3))
    x, _, z = block.points[block.tets].mean(1).T
    jaw = Mesh(block.points, tets=block.tets[(x < -0.1) | (np.abs(z) > 0.025)])
    held = Pin(((-1, -1, -1), (1, 1, -0.074)))
    soft = replace(BEAM.material, young=2e5)
    truth = with_body(SWING, mesh=jaw, material=soft, pins=(held,), self_collision=True)
    bake = baked(truth)
    assert bake.report["contact_passes"] > 0
    scans = write_scans(bake, tmp_path / "scans", count=400)
    fit = pliant.fit(scaled(truth, young=9), scans, ["body.young"])
    assert fit.converged and fit.values["body.young"] == pytest.approx(2e5, rel=0.02)


def test_a_region_gravity_and_a_velocity_are_found_beside_the_modulus(baked, tmp_path):
    band = Region(((-0.1, -1, -1), (0, 1, 1)), BEAM.material)
    start = with_body(SHORT, regions=(band,))
    soft = replace(band, material=replace(BEAM.material, young=1e5))
    truth = with_body(scaled(SHORT, young=2), regions=(soft,), velocity=(0, 0.2, 0.1))
    folder = write_vertices(baked(replace(truth, gravity=(1, 0, -8))), tmp_path / "seen")
    keys = ["body.young", "body.region[0].young", "body.velocity", "scene.gravity"]
    young, region, velocity, gravity = pliant.fit(start, folder, keys).values.values()
    assert (young, region) == pytest.approx((8e5, 1e5), rel=0.02)
    assert (*velocity, *gravity) == pytest.approx((0, 0.2, 0.1, 1, 0, -8), abs=0.02)


def test_a_bouncing_ball_gives_its_modulus_and_the_grounds_height(baked, tmp_path):
    ball = replace(BALL, mesh=sphere(0.1, (0, 0, 0.2), 2), nodes=100, self_collision=False)
    truth = Scene((ball,), (FLOOR,), frame_end=12)
    scans = write_scans(baked(truth), tmp_path / "scans", count=500)
    fit = pliant.fit(
        on_floor(scaled(truth, young=11.3), -0.04), scans, ["body.young", "floor.point"]
    )
    assert fit.values["body.young"] == pytest.approx(5e4, rel=0.05)
    assert fit.values["floor.point"] == pytest.approx((0, 0, 0), abs=0.002)


@pytest.mark.parametrize("as_scans", [False, True])
def test_another_solvers_motion_gives_its_modulus(shared, scene_file, tmp_path, as_scans):
    spec = importlib.util.spec_from_file_location("baseline", shared / "benchmarks/baseline.py")
    spec.loader.exec_module(baseline := importlib.util.module_from_spec(spec))
    from pliant.core.geometry.tets import boundary_faces

    faces, random = boundary_faces(BAR.tets), np.random.default_rng(0)
    for frame, nodes in enumerate(baseline.simulate(scene_file), start=1):
        write_cloud(
            tmp_path / "seen", frame, scan(nodes, faces, 0.4, random, 300) if as_scans else nodes
        )
    start = pliant.read_scene(scene_file, ["body.young=9e5"])
    fit = pliant.fit(start, tmp_path / "seen", ["body.young"])
    assert fit.values["body.young"] == pytest.approx(1e5, rel=0.02)


def test_modulus_and_density_together_are_undecided_but_for_their_ratio(baked, tmp_path):
    scans, keys = write_scans(baked(SHORT), tmp_path / "scans"), ["body.young", "body.density"]
    fit = pliant.fit(scaled(SHORT, young=4), scans, keys)
    assert fit.undecided == keys and "only their ratio" in fit.warnings[0]
    assert np.divide(*fit.values.values()) == pytest.approx(400, rel=0.02)


def test_a_body_that_only_falls_keeps_its_modulus_and_says_why(baked, tmp_path):
    falling = with_body(SHORT, pins=())
    fit = pliant.fit(falling, write_scans(baked(falling), tmp_path / "scans"), "body.young")
    assert fit.values == {"body.young": 4e5} and "never deforms" in fit.warnings[0]


def test_the_command_writes_a_preset_and_fails_where_nothing_fits(baked, scene_file, capsys):
    folder = scene_file.parent
    arguments = ["fit", str(scene_file), "--observed", str(folder / "seen"), "--parameter"]
    arguments += ["body.young", "-o", str(folder / "found.toml"), "--set", "body.young=3e4"]
    write_vertices(baked(scene_file), folder / "seen")
    assert main(arguments) == 0 and (folder / "found_overlay.png").exists()
    assert float(capsys.readouterr().out.split()[2]) == pytest.approx(1e5, rel=0.01)
    assert main([*arguments, "--set", "scene.gravity=0,9,0"]) == 1
    assert "did not converge" in capsys.readouterr().err
    assert main([*arguments, "-o", str(scene_file)]) == 2 and scene_file.read_text() == SCENE


@pytest.mark.parametrize(("written", "follows"), [("density = 500", True), ("young = 1e5", False)])
def test_a_region_follows_the_body_as_it_does_under_set(scene_file, written, follows):
    from pliant.core.inverse.run import space_of

    region = f"[[body.region]]\nbox = [[0, -1, -1], [1, 1, 1]]\nmaterial = {{ {written} }}"
    scene_file.write_text(SCENE + region)
    own, other = space_of(scene_file, ["body.young"]).scene_at(np.ones(1)).bodies[0].materials
    assert other.young == (own.young if follows else 1e5)


@pytest.mark.parametrize(
    ("changes", "keys", "message"),
    [
        ({"blades": (Blade("knife", [[0, -1, 1], [0, 1, 1]]),)}, [], "'knife' is a blade"),
        ({"needles": (Needle("pin", (0, 0, 2), (0, 0, 1)),)}, [], "'pin' is a needle"),
        (
            {"colliders": (Collider("rock", sphere(1, (0, 0, -2))),)},
            [],
            "'rock' is a collider that",
        ),
        ({"bodies": (BEAM, replace(BALL, name="ball"))}, [], "'ball' is a second body"),
        ({"bodies": (replace(BEAM, material=pliant.Material(1e5, tear_stress=1e4)),)}, [], "tears"),
        ({}, ["body.yung"], "Did you mean 'body.young'"),
        ({}, ["body.young", "body.material.young"], "twice"),
        ({"colliders": (FLOOR,)}, ["floor.height"], "height is its point"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(tmp_path, changes, keys, message):
    with pytest.raises(InputError, match=message):
        pliant.fit(replace(SHORT, **changes), tmp_path, keys or ["body.young"])
