import json
import shutil
from unittest.mock import Mock

import bpy
import numpy as np
import pytest
from blender import cube, group, key, plane, seen

from pliant import open_bake
from pliant.addon import resuming, storage


def offered(scene):
    resuming.draw(row := Mock(), scene)
    return row.operator.called


def report(obj):
    return open_bake(storage.played_file(obj).parent).report


def test_resume_bakes_the_added_frames_as_one_long_bake_would(scene):
    obj = cube(size=0.4, cuts=1, location=(0, 0, 0.3))
    plane()
    obj.pliant.pin_group = group(obj, "Pins", lambda point: point.x < -0.1).name
    key(obj, "location", {1: (0, 0, 0.3), 12: (0.1, 0, 0.25)})
    assert not offered(scene)
    bpy.ops.pliant.bake()
    assert not offered(scene)
    scene.frame_end = 12
    assert offered(scene)
    bpy.ops.pliant.resume()
    resumed = seen(obj, 12)
    assert (report(obj)["resumed"], report(obj)["warnings"]) == (7, [])
    assert not offered(scene)
    bpy.ops.pliant.bake()
    assert "resumed" not in report(obj)
    assert np.array_equal(seen(obj, 12), resumed)


def test_resume_names_what_has_changed_and_keeps_the_bake(scene):
    obj = cube()
    with pytest.raises(RuntimeError, match="no bake to resume"):
        bpy.ops.pliant.resume()
    bpy.ops.pliant.bake()
    last, scene.frame_end, obj.pliant.friction = seen(obj, 8), 12, 0.25
    with pytest.raises(RuntimeError, match=r"Cube\.friction was .* and is 0\.25"):
        bpy.ops.pliant.resume()
    assert "Cube.friction" in scene.pliant.error
    assert np.array_equal(seen(obj, 8), last)
    assert len(list(storage.home(scene).iterdir())) == 1


def test_resume_finds_the_bake_that_a_crash_left_beside_the_saved_file(scene, tmp_path):
    obj = cube()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.pliant.bake()
    last, crashed = seen(obj, 8), storage.home(scene) / "0badf00d"
    shutil.copytree(storage.played_file(obj).parent, crashed)
    bpy.ops.pliant.free()
    next(crashed.glob("*/frame_000008.bin")).unlink()
    index = json.loads((crashed / "pliant-bake.json").read_text())
    index["frames"], index["report"]["status"] = None, "unfinished"
    (crashed / "pliant-bake.json").write_text(json.dumps(index))
    assert offered(scene)
    bpy.ops.pliant.resume()
    assert report(obj)["resumed"] == 7
    assert np.array_equal(seen(obj, 8), last)
    assert not crashed.exists()
