from types import SimpleNamespace
from unittest.mock import MagicMock

import bpy
import pytest

from pliant.addon import preferences
from pliant.core.backend import probe


@pytest.fixture
def chosen(monkeypatch):
    monkeypatch.setattr(probe, "what_is_missing", lambda: "No NVIDIA driver was found.")
    entry = bpy.context.preferences.addons.new()
    entry.module = "pliant"
    yield entry.preferences
    bpy.context.preferences.addons.remove(entry)


def test_the_preferences_say_what_is_missing(chosen):
    layout = MagicMock()
    preferences.PliantPreferences.draw(SimpleNamespace(layout=layout), bpy.context)
    assert "No NVIDIA driver" in layout.column().label.call_args.kwargs["text"]


def test_compiling_ahead_is_on_until_it_is_turned_off(chosen):
    assert preferences.compiles_ahead()
    chosen.compile_ahead = False
    assert not preferences.compiles_ahead()


def test_a_bake_on_a_gpu_that_is_not_there_is_refused_with_the_cause(chosen):
    assert preferences.device() == "auto"
    chosen.device = "GPU"
    bpy.ops.mesh.primitive_cube_add()
    bpy.context.object.pliant.role, bpy.context.object.pliant.nodes = "BODY", 100
    with pytest.raises(RuntimeError, match="No NVIDIA driver"):
        bpy.ops.pliant.bake()
    assert not bpy.context.object.modifiers
