"""Baking .blend files from the command line, through a Blender in a child process."""

import shutil
import sys
from pathlib import Path

import blender
import bpy
import numpy as np
import pytest

import pliant
from pliant.addon import registration
from pliant.addon.capture import capture
from pliant.addon.overrides import apply_overrides
from pliant.core.cli.main import main
from pliant.core.scene.parcel import read_parcel, write_parcel


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PLIANT_BLENDER", raising=False)


def save(name="shot.blend"):
    bpy.ops.wm.save_as_mainfile(filepath=str(Path(name).absolute()))


def open_without_the_add_on(path):
    registration.unregister()
    bpy.ops.wm.open_mainfile(filepath=str(Path(path).absolute()))


def files(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_the_copy_plays_wherever_it_is_moved_and_the_original_is_untouched():
    start = blender.seen(blender.cube("../x"), 1)
    blender.cube("=1+1", location=(5, 0, 0)).pliant.output = "SHAPE_KEYS"
    bpy.data.images.new("skin", 1, 1).use_fake_user = True
    bpy.data.images["skin"].source, bpy.data.images["skin"].filepath = "FILE", "//skin.png"
    save()
    bpy.ops.pliant.bake()
    save()
    before = files()
    settings = ["--set", "scene.frame_end=12", "--set", "=1+1.location=7,0,0"]
    assert main(["bake", "shot.blend", "-o", "out", *settings]) == 0
    assert {path: data for path, data in files().items() if path.parts[0] != "out"} == before
    assert pliant.open_bake("out").bodies == ("../x", "=1+1")
    shutil.move("out", "moved")
    shutil.rmtree("pliant_cache")
    open_without_the_add_on("moved/shot.blend")
    assert bpy.context.scene.frame_end == 12
    blender.assert_falls(bpy.data.objects["../x"], start, 12)
    blender.assert_falls(bpy.data.objects["=1+1"], start + np.array([7, 0, 0]), 12)
    assert Path(bpy.data.images["skin"].filepath[2:]) == Path("../skin.png")


def test_a_longer_range_resumes_and_replaces_the_copy_and_its_cache():
    start = blender.seen(blender.cube(), 1)
    save()
    assert pliant.bake("shot.blend", "out").frames == range(1, 9)
    finished = files("out")
    pliant.bake("shot.blend", "out", resume=True)
    assert files("out") == finished
    assert main(["bake", "shot.blend", "-o", "out", "--resume", "--set", "scene.frame_end=12"]) == 0
    assert pliant.open_bake("out").report["resumed"] > 1
    assert len(list(Path("out").rglob("*.pc2"))) == len(list(Path("out").rglob("*.blend*"))) == 1
    open_without_the_add_on("out/shot.blend")
    blender.assert_falls(bpy.data.objects["Cube"], start, 12)


def test_a_batch_varies_a_file_and_leaves_a_copy_in_each_folder():
    start = blender.seen(blender.cube(), 1)
    save()
    rows = pliant.batch("shot.blend", "out", vary={"Cube.location": [(0, 0, 0), (3, 0, 0)]}, jobs=1)
    for row, x in zip(rows, (0, 3), strict=True):
        open_without_the_add_on(Path("out", row["folder"], row["blend"]))
        blender.assert_falls(bpy.data.objects["Cube"], start + np.array([x, 0, 0]), 8)


def test_the_scripts_of_a_file_do_not_run_and_that_is_said(tmp_path, capsys):
    trap = f"open({str(tmp_path / 'ran')!r}, 'w')"
    text = bpy.data.texts.new("rig.py")
    text.write(trap)
    text.use_module = True
    blender.cube()
    blender.plane().driver_add("location", 2).driver.expression = f"{trap} and -9"
    save()
    (tmp_path / "ran").unlink(missing_ok=True)
    assert main(["bake", "shot.blend", "--set", "scene.frame_end=2"]) == 0
    assert not (tmp_path / "ran").exists()
    assert "scripts are off" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "words"), [("shot.blend", "Nothing to bake"), ("torn.blend", "cannot open it")]
)
def test_a_file_that_cannot_be_baked_gets_one_line_and_no_folder(name, words, capfd):
    save()
    Path("torn.blend").write_bytes(Path("shot.blend").read_bytes()[:999])
    capfd.readouterr()
    assert main(["bake", name, "-o", "out"]) == 2
    (line,) = capfd.readouterr().err.splitlines()
    assert name in line and words in line
    assert not Path("out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
def test_an_installed_blender_is_started_with_scripts_off_and_its_failure_is_told(monkeypatch):
    Path("fake").write_text('#!/bin/sh\necho "$@" > arguments\necho no licence server\n')
    Path("fake").chmod(0o700)
    monkeypatch.setenv("PLIANT_BLENDER", "./fake")
    save()
    with pytest.raises(pliant.InputError, match=r"no licence server.*PLIANT_BLENDER"):
        pliant.bake("shot.blend")
    assert {"--background", "--disable-autoexec"} <= set(Path("arguments").read_text().split())


def test_overrides_mean_what_they_do_in_a_scene_file(scene):
    scene.unit_settings.scale_length = 0.01
    blender.cube("a=b")
    overrides = ["a=b.young=2e5", "a=b.material.preset=rubber", "a=b.velocity=0,0,-2"]
    overrides += ["scene.frame_end=1010", "scene.frame_start=1001", "scene.fps=29.97"]
    overrides += ["solver.integrator=euler", "a=b.discretization=grid", "scene.gravity=0,0,-1"]
    apply_overrides(bpy.context, overrides)
    got = capture(bpy.context).scene
    (body,) = got.bodies
    assert (body.material.young, body.discretization) == (2e5, "grid")
    assert body.material.density == pliant.preset("rubber").density
    assert (*body.velocity, *got.gravity, got.fps) == pytest.approx((0, 0, -2, 0, 0, -1, 29.97))
    assert (got.frame_start, got.frame_end, got.solver.integrator) == (1001, 1010, "euler")


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("Cube.yung=1", r"Did you mean 'Cube\.young'"),
        ("Cube.poisson=0.7", "at most 0.499"),
        ("Cube.preset=ruber", "Did you mean 'rubber'"),
        ("Cube.playback=x", "no such key"),
        ("scene.frame_end=0", "at least 1"),
        ("Cube.young", "KEY=VALUE"),
    ],
)
def test_an_override_is_refused_where_blender_would_bend_it(override, words):
    blender.cube()
    with pytest.raises(pliant.InputError, match=words):
        apply_overrides(bpy.context, [override])


def test_a_captured_scene_crosses_to_another_process_bit_for_bit(tmp_path):
    body = blender.cube(rotation_euler=(0.1, 0.2, 0.3))
    body.pliant.pin_group = blender.group(body, "top", lambda co: co.z > 0).name
    blender.key(blender.plane(), "location", {1: (0, 0, -3), 8: (0, 0, -1)})
    sent = capture(bpy.context).scene
    write_parcel(tmp_path / "scene.npz", sent)
    with np.printoptions(threshold=10**6, floatmode="unique"):
        assert repr(read_parcel(tmp_path / "scene.npz")) == repr(sent)
