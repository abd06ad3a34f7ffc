import json
import shutil
import subprocess
import sys

import bpy
import numpy as np
import pytest
from blender import assert_falls, cube, seen

ODD_NAME = '../CON "ゼリー" [red]\\'

PLAY = """
import json, sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
assert not hasattr(bpy.types.Object, "pliant")
frames = {}
for frame in (8, 1, 4):
    bpy.context.scene.frame_set(frame)
    frames[frame] = {
        obj.name: [tuple(obj.matrix_world @ vertex.co) for vertex in obj.data.vertices]
        for obj in bpy.context.evaluated_depsgraph_get().objects
    }
open(sys.argv[2], "w").write(json.dumps(frames))
"""


def save(path, **options):
    path.parent.mkdir(exist_ok=True)
    bpy.ops.wm.save_as_mainfile(filepath=str(path), **options)


def reopen(path):
    bpy.ops.wm.open_mainfile(filepath=str(path))
    return bpy.data.objects["Cube"]


def caches(folder):
    return sorted(folder.rglob("*.pc2"))


def test_a_file_saved_after_its_bake_and_then_moved_plays_without_the_add_on(tmp_path):
    objects = cube(ODD_NAME), cube("Keys", location=(5, 0, 0))
    objects[1].pliant.output = "SHAPE_KEYS"
    starts = {obj.name: seen(obj, 1) for obj in objects}
    bpy.ops.pliant.bake()
    save(tmp_path / "here" / "shot ü.blend")
    moved = shutil.move(tmp_path / "here", tmp_path / "there")
    result = tmp_path / "frames.json"
    command = [sys.executable, "-c", PLAY, moved / "shot ü.blend", result]
    subprocess.run(command, check=True, timeout=120)
    frames = json.loads(result.read_text())
    for name, start in starts.items():
        for frame in (1, 4, 8):
            fallen = start[:, 2] - np.array(frames[str(frame)][name])[:, 2]
            assert fallen == pytest.approx(9.81 * ((frame - 1) / 24) ** 2 / 2, abs=0.01)


def test_free_works_in_a_later_session_and_deletes_only_pliants_files(tmp_path, output):
    obj = cube()
    obj.pliant.output = output
    obj.modifiers.new("Subdivision", "SUBSURF")
    start = seen(obj, 1)
    save(tmp_path / "shot.blend")
    bpy.ops.pliant.bake()
    notes = [path.with_name("notes.txt") for path in caches(tmp_path)]
    for path in notes:
        path.write_text("mine")
    save(tmp_path / "shot.blend")
    obj = reopen(tmp_path / "shot.blend")
    bpy.ops.pliant.free()
    np.testing.assert_array_equal(seen(obj, 8), start)
    assert [path for path in (tmp_path / "pliant_cache").rglob("*") if path.is_file()] == notes


def test_the_file_on_disk_keeps_its_bake_until_it_is_saved_over(tmp_path):
    cube()
    save(tmp_path / "shot.blend")
    bpy.ops.pliant.bake()
    save(tmp_path / "shot.blend")
    (saved,) = caches(tmp_path)
    bpy.ops.pliant.bake()
    bpy.ops.pliant.bake()
    assert saved.exists() and len(caches(tmp_path)) == 2
    save(tmp_path / "shot.blend")
    assert not saved.exists() and len(caches(tmp_path)) == 1


@pytest.mark.parametrize("second", ["v2.blend", "elsewhere/v1.blend"])
@pytest.mark.parametrize("order", [1, -1])
def test_freeing_one_version_of_a_shot_leaves_the_other_playing(tmp_path, second, order):
    start = seen(cube(), 1)
    bpy.ops.pliant.bake()
    save(tmp_path / "v1.blend")
    save(tmp_path / second)
    freed, kept = [tmp_path / "v1.blend", tmp_path / second][::order]
    assert_falls(reopen(freed), start, 8)
    bpy.ops.pliant.free()
    assert_falls(reopen(kept), start, 8)
    assert len(caches(tmp_path)) == 1


def test_saving_a_copy_of_an_unsaved_file_leaves_both_playing(tmp_path):
    obj = cube()
    start = seen(obj, 1)
    bpy.ops.pliant.bake()
    save(tmp_path / "copy.blend", copy=True)
    assert_falls(obj, start, 8)
    assert_falls(reopen(tmp_path / "copy.blend"), start, 8)


def test_a_duplicate_that_still_plays_a_bake_keeps_its_file(scene):
    obj = cube()
    start = seen(obj, 1)
    bpy.ops.pliant.bake()
    twin = obj.copy()
    scene.collection.objects.link(twin)
    twin.pliant.role = "NONE"
    bpy.ops.pliant.bake()
    assert_falls(twin, start, 8)


def test_a_cache_folder_that_cannot_be_made_is_named(scene, tmp_path):
    obj = cube()
    (tmp_path / "taken").write_text("a file")
    scene.pliant.cache_folder = str(tmp_path / "taken")
    with pytest.raises(RuntimeError, match="taken"):
        bpy.ops.pliant.bake()
    assert not obj.modifiers


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows limits a path's length")
def test_a_cache_folder_too_deep_for_blender_to_play_from_is_refused(scene, tmp_path):
    obj = cube()
    scene.pliant.cache_folder = str(tmp_path / ("deep" * 30) / ("deep" * 30))
    with pytest.raises(RuntimeError, match="so long a path"):
        bpy.ops.pliant.bake()
    assert not obj.modifiers and not list(tmp_path.glob("deep*"))
