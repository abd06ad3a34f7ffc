import bpy
import pytest

from pliant.addon import compiling, registration


@pytest.fixture(autouse=True)
def scene(monkeypatch):
    """An empty, unsaved file of eight frames, with the add-on enabled."""
    bpy.ops.wm.read_factory_settings(use_empty=True)
    monkeypatch.setattr(compiling, "is_wanted", False)
    registration.register()
    bpy.context.scene.frame_end = 8
    yield bpy.context.scene
    registration.unregister()


@pytest.fixture(params=["CACHE", "SHAPE_KEYS"])
def output(request):
    return request.param
