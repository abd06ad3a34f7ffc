"""The examples in the manual run as they are printed."""

import re
import shlex
from pathlib import Path

import mesh_files
import pytest

from pliant.core.cli.main import main
from pliant.core.scene import schema
from pliant.core.scene.presets import load_preset, preset_names

DOCS = Path(__file__).parents[1] / "docs"


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def examples(name, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page(name), re.DOTALL | re.MULTILINE)


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cube.obj").write_bytes(mesh_files.obj())
    (tmp_path / "scene.toml").write_text(examples("scene-file.md", "toml")[0])


@pytest.mark.parametrize(
    "name",
    [
        "python.md",
        "presets.md",
        "grid.md",
        "resuming.md",
        "characters.md",
        "forces.md",
        "materials.md",
    ],
)
def test_python_examples_pass_their_own_assertions(name):
    assert examples(name, "python")
    for example in examples(name, "python"):
        exec(example, {})


def test_the_commands_write_what_they_name():
    for line in examples("command-line.md", "sh")[0].splitlines():
        _, *arguments = shlex.split(line)
        assert main(arguments) == 0, line
        assert "-o" not in arguments or Path(arguments[arguments.index("-o") + 1]).exists()


def test_every_key_of_the_scene_file_is_described():
    tables = [keys for keys in vars(schema).values() if isinstance(keys, tuple)]
    quoted = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", page("scene-file.md")))))
    assert set().union(*tables) <= quoted


@pytest.mark.parametrize("name", preset_names())
def test_the_table_of_presets_has_their_values(name):
    preset = load_preset(name)
    real = preset.real
    values = real.young / 1e3, preset.size, real.poisson, real.density, real.damping_stiffness
    row = " | ".join(f"{value:g}" for value in (*values, preset.friction))
    assert f"| `{name}` | {row} |" in page("presets.md")
