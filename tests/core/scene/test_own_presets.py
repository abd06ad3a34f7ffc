import os
from dataclasses import replace

import mesh_files
import numpy as np
import pytest

import pliant
from pliant.core.cli.main import main
from pliant.core.scene.own_presets import delete_preset, import_preset, save_preset, write_preset
from pliant.core.scene.presets import Preset, load_preset, preset_names

GEL = Preset("Soft Gel", "Mine", "A guess", 0.5, 0.2, pliant.Material(1234.5, tear_stress=99.0))


def scene_with(folder, material):
    (folder / "cube.obj").write_bytes(mesh_files.obj())
    (folder / "scene.toml").write_text(f'[[body]]\nmesh = "cube.obj"\nmaterial = {material}\n')
    return folder / "scene.toml"


def test_a_saved_preset_serves_python_scene_files_and_the_command_line(tmp_path, capsys):
    assert save_preset(GEL) == "soft_gel"
    assert pliant.preset("soft_gel") == GEL.real
    (body,) = pliant.read_scene(scene_with(tmp_path, '"soft_gel"')).bodies
    assert (body.material.young, body.friction) == (2 * 1234.5, 0.2)
    assert main(["info"]) == 0 and "soft_gel" in capsys.readouterr().out
    delete_preset("soft_gel")
    with pytest.raises(pliant.InputError, match=r"cube\.preset.*soft_gel"):
        pliant.read_scene(tmp_path / "scene.toml")


@pytest.mark.parametrize("material", ['"looks/gel.toml"', "{ preset = 'looks\\gel.toml' }"])
def test_a_preset_file_is_found_from_the_scene_file(tmp_path, material):
    write_preset(GEL, tmp_path / "looks" / "gel.toml")
    assert pliant.read_scene(scene_with(tmp_path, material)).bodies[0].friction == 0.2


def test_set_finds_a_preset_file_in_the_working_folder(tmp_path, monkeypatch):
    write_preset(GEL, tmp_path / "here" / "gel.toml")
    monkeypatch.chdir(tmp_path / "here")
    scene = pliant.read_scene(scene_with(tmp_path, '"foam"'), ["cube.preset=gel.toml"])
    assert scene.bodies[0].friction == 0.2


def test_any_label_comes_back_as_it_was_from_a_file_in_the_folder(own_presets):
    random, letters = np.random.default_rng(0), list("a/\\.\"'\n\t\x7f\x01ゼ😀[]=# ")
    labels = [
        "../x",
        "CON",
        "ゼリー" * 99,
        *("z" + "".join(random.choice(letters, 9)) for _ in range(30)),
    ]
    for label in labels:
        preset = replace(GEL, label=label, description=label)
        name = save_preset(preset)
        assert load_preset(name) == preset
        assert name != "con" and (own_presets / f"{name}.toml").is_file()


def test_shipped_presets_and_a_studios_cannot_be_replaced(own_presets, tmp_path, monkeypatch):
    write_preset(GEL, tmp_path / "soft_gel.toml")
    write_preset(GEL, own_presets / "jelly.toml")
    monkeypatch.setenv("PLIANT_PRESETS", f"{own_presets}{os.pathsep}{tmp_path}")
    assert (load_preset("jelly").label, load_preset("soft_gel")) == ("Jelly", GEL)
    for name in ("jelly", "soft_gel"):
        with pytest.raises(pliant.InputError, match="another name"):
            save_preset(replace(GEL, label=name))
        with pytest.raises(pliant.InputError, match="not one of your own"):
            delete_preset(name)


def test_importing_never_overwrites_and_never_repeats(tmp_path):
    save_preset(GEL)
    write_preset(replace(GEL, friction=1.0), tmp_path / "soft_gel.toml")
    assert [import_preset(tmp_path / "soft_gel.toml") for _ in range(2)] == ["soft_gel_2"] * 2
    assert [load_preset(name).friction for name in ("soft_gel", "soft_gel_2")] == [0.2, 1.0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[material", "not valid TOML"),
        ("version = 2\nnew = 1", "newer Pliant"),
        ("[material]\ndensity = 1", "young is missing"),
        ("[material]\nyoung = -1", "above 0"),
        ("lable = 'x'\n[material]\nyoung = 1", "Did you mean 'label'"),
        ("material = 3", "a table"),
    ],
)
def test_a_damaged_preset_is_named_and_hides_no_other(own_presets, text, cause):
    save_preset(GEL)
    (own_presets / "bad.toml").write_text(text)
    assert "soft_gel" in preset_names() and "bad" not in preset_names()
    with pytest.raises(pliant.InputError, match=rf"bad\.toml.*{cause}"):
        pliant.preset("bad")
