import json
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pliant

bpy = pytest.importorskip("bpy")

from blender import seen  # noqa: E402

from pliant.addon import staleness  # noqa: E402

PLACES = {"Cache": (0, 0, 0), "Keys": (3, 0, 0)}
CORNERS = np.array(list(np.ndindex(2, 2, 2))) - 0.5  # of Blender's cube, in its order

PLAY = """
import json, pathlib, sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
assert not hasattr(bpy.types.Object, "pliant")
frames = []
for frame in range(1, 5):
    bpy.context.scene.frame_set(frame)
    frames.append({
        obj.name: [tuple(obj.matrix_world @ vertex.co) for vertex in obj.data.vertices]
        for obj in bpy.context.evaluated_depsgraph_get().objects
    })
pathlib.Path(sys.argv[2]).write_text(json.dumps(frames), encoding="utf-8")
"""


@pytest.fixture
def opened(release):
    bpy.ops.wm.read_factory_settings(use_empty=True)
    pliant.register()
    bpy.ops.wm.open_mainfile(filepath=str(release / "blend" / "shot.blend"))
    yield bpy.context.scene
    bpy.ops.wm.read_factory_settings(use_empty=True)
    pliant.unregister()


def shown(name, frame):
    return seen(bpy.data.objects[name], frame)


def assert_thrown(points_of, speed=1.5):
    for name, place in PLACES.items():
        for frame in range(1, 5):
            time = (frame - 1) / 24
            way = np.add(place, (0, speed * time, -9.81 * time**2 / 2))
            assert_allclose(points_of(name, frame), CORNERS + way, atol=2e-4)


def test_it_plays_without_the_add_on(release):
    result = release / "frames.json"
    command = [sys.executable, "-c", PLAY, release / "blend" / "shot.blend", result]
    subprocess.run(command, check=True, timeout=300)
    frames = json.loads(result.read_bytes())
    assert_thrown(lambda name, frame: frames[frame - 1][name])


def test_it_plays_with_the_add_on_and_keeps_its_settings(opened):
    assert_thrown(shown)
    assert (opened.pliant.substeps, opened.pliant.newton_iterations) == (8, 5)
    assert opened.objects["Floor"].pliant.role == "COLLIDER"
    for name, output in (("Cache", "CACHE"), ("Keys", "SHAPE_KEYS")):
        it = opened.objects[name].pliant
        assert (it.role, it.preset, it.output, it.fit_to_size) == ("BODY", "rubber", output, False)
        assert (it.nodes, it.young, it.density, it.friction) == (30, 2e5, 750, 0.25)
        assert tuple(it.velocity) == (0, 1.5, 0)
    assert opened.objects["Cache"].modifiers[0].filepath.startswith("//")


def test_it_is_out_of_date_only_once_it_is_changed(opened):
    bpy.context.view_layer.update()
    assert staleness.changes(bpy.context) == []
    if json.loads(opened.pliant.stamp)["blender"] != list(bpy.app.version[:2]):
        pytest.skip("checksums compare only within one version of Blender")
    opened.objects["Keys"].pliant.density = 751
    assert staleness.changes(bpy.context) == ["The settings of 'Keys' changed."]


def test_free_restores_it(opened, release):
    assert bpy.ops.pliant.free() == {"FINISHED"}
    for name, place in PLACES.items():
        obj = opened.objects[name]
        assert not (obj.modifiers or obj.data.shape_keys or obj.pliant.playback)
        assert_allclose(seen(obj, 4), CORNERS + place)
    bpy.ops.wm.save_mainfile()
    assert not list((release / "blend").rglob("*.pc2")) + list((release / "blend").rglob("*.bin"))


def test_it_bakes_again(opened):
    for name in PLACES:
        opened.objects[name].pliant.velocity = (0, -1, 0)
    assert bpy.ops.pliant.bake() == {"FINISHED"}
    assert_thrown(shown, speed=-1)
    assert len(opened.objects["Cache"].modifiers) == 1
    assert staleness.changes(bpy.context) == []
