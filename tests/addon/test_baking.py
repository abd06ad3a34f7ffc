"""A background bake is `start`, then `finish`. The bpy module runs no modal operator between."""

import threading
import time

import bpy
import numpy as np
import pytest
from blender import assert_falls, cube, group, plane, seen

from pliant.addon import baking, registration, session


def bake_around(interruption):
    running = baking.start(bpy.context)
    interruption()
    running.wait()
    return baking.finish(bpy.context, running)


def start_endless_bake():
    bpy.context.scene.frame_end = 100_000
    running = baking.start(bpy.context)
    while not running.done and running.status()[0] < 10 / 100_000:
        time.sleep(0.01)
    return running


def test_stopping_keeps_the_finished_frames(scene, output):
    obj = cube()
    obj.pliant.output = output
    start = seen(obj, 1)
    running = start_endless_bake()
    assert not bpy.ops.pliant.bake.poll() and not bpy.ops.pliant.free.poll()
    bpy.ops.pliant.stop()
    running.wait()
    assert baking.finish(bpy.context, running)[1].startswith("Stopped: frames 1 to")
    assert_falls(obj, start, 8)
    np.testing.assert_allclose(seen(obj, 100_000), seen(obj, running.bake.frames[-1]))


def test_a_failed_bake_keeps_the_earlier_result_and_says_why(scene, output):
    obj = cube()
    obj.pliant.output = output
    start = seen(obj, 1)
    bpy.ops.pliant.bake()
    plane("Sheet").pliant.role = "BODY"
    with pytest.raises(RuntimeError, match=r"Sheet.*volume"):
        bpy.ops.pliant.bake()
    assert "earlier bake was kept" in scene.pliant.error
    assert_falls(obj, start, 8)


def test_a_scene_with_no_body_says_what_to_do():
    with pytest.raises(RuntimeError, match="set its role to Body"):
        bpy.ops.pliant.bake()


def test_warnings_reach_the_panel_and_leave_with_the_bake(scene):
    obj = cube()
    obj.pliant.pin_group = group(obj, "Pins", lambda _: 0).name
    bpy.ops.pliant.bake()
    assert "nothing is pinned" in scene.pliant.warnings
    bpy.ops.pliant.free()
    assert not scene.pliant.warnings


def test_objects_renamed_and_deleted_during_a_bake_are_not_mixed_up():
    doomed, kept = cube("A", size=1), cube("B", location=(5, 0, 0))
    start = seen(kept, 1)

    def interruption():
        bpy.data.objects.remove(doomed)
        kept.name = "A"

    bake_around(interruption)
    assert_falls(kept, start, 8)


def test_a_mesh_edited_during_a_bake_is_left_alone_with_a_warning(output):
    obj = cube()
    obj.pliant.output = output
    level, text = bake_around(lambda: obj.data.vertices.add(1))
    assert level == "WARNING" and "changed during the bake" in text
    assert not obj.modifiers and not obj.data.shape_keys


def test_a_bake_waits_for_edit_mode_to_end():
    cube()
    running = baking.start(bpy.context)
    bpy.ops.object.mode_set(mode="EDIT")
    running.wait()
    assert not baking.can_finish(running)
    bpy.ops.object.mode_set(mode="OBJECT")
    assert baking.can_finish(running)


def test_the_result_goes_to_its_own_scene_when_another_is_shown(scene, output):
    obj = cube()
    obj.pliant.output = output
    obj.modifiers.new("Subdivision", "SUBSURF")
    start, window = seen(obj, 1), bpy.context.window
    bake_around(lambda: setattr(window, "scene", bpy.data.scenes.new("Other")))
    window.scene = scene
    assert_falls(obj, start, 8)


@pytest.mark.parametrize(
    "interruption", [registration.unregister, lambda: bpy.ops.wm.read_homefile(use_empty=True)]
)
def test_disabling_or_loading_a_file_ends_the_bake_and_leaves_no_files(
    scene, tmp_path, interruption
):
    cube()
    scene.pliant.cache_folder = str(tmp_path)
    start_endless_bake()
    interruption()
    assert session.current is None
    for thread in threading.enumerate():
        if thread.name == "pliant-clean-up":
            thread.join()
    assert not list(tmp_path.iterdir())
