"""Undo, copies, libraries and other scenes all leave a sound file."""

import bpy
import numpy as np
import pytest
from blender import assert_falls, cube, rig, seen, state

from pliant.addon import baking, registration, staleness


def the_cube():
    return bpy.data.objects["Cube"]


def save(path):
    bpy.ops.wm.save_as_mainfile(filepath=str(path))


def test_undo_and_redo_step_through_bakes_and_free(scene, output, tmp_path):
    obj = cube()
    obj.pliant.output, obj.pliant.stress, scene.pliant.cache_folder = output, True, str(tmp_path)
    states = []
    for speed in (None, 0, 5, "free"):
        if speed == "free":
            bpy.ops.pliant.free()
        elif speed is not None:
            obj.pliant.velocity = (speed, 0, 0)
            bpy.ops.pliant.bake()
        bpy.ops.ed.undo_push()
        states.append(seen(obj, 8))
    assert not list(tmp_path.iterdir())
    for step, order in ((bpy.ops.ed.undo, states[-2::-1]), (bpy.ops.ed.redo, states[1:])):
        for expected in order:
            step()
            np.testing.assert_array_equal(seen(the_cube(), 8), expected)
            assert not staleness.changes(bpy.context)


def test_undo_during_a_bake_loses_nothing(output):
    obj = cube()
    obj.pliant.output = output
    start = seen(obj, 1)
    bpy.ops.ed.undo_push()
    running = baking.start(bpy.context)
    obj.name = "Renamed"
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    running.wait()
    baking.finish(bpy.context, running)
    assert_falls(the_cube(), start, 8)


def test_a_bake_that_nothing_plays_leaves_the_disk_with_the_next_save(tmp_path):
    cube()
    save(tmp_path / "shot.blend")
    bpy.ops.pliant.bake()
    bpy.data.objects.remove(the_cube())
    save(tmp_path / "shot.blend")
    assert not list(tmp_path.glob("pliant_cache/*"))


@pytest.mark.parametrize("linked", [False, True])
@pytest.mark.parametrize("subdivided", [False, True])
def test_a_duplicate_of_a_baked_body_bakes_and_frees_by_itself(output, linked, subdivided):
    obj = cube()
    obj.pliant.output = output
    if subdivided:
        obj.modifiers.new("Subdivision", "SUBSURF")
    start = seen(obj, 1)
    bpy.ops.pliant.bake()
    bpy.ops.object.duplicate(linked=linked)
    twin = bpy.context.object
    twin.location.x = 5
    assert staleness.changes(bpy.context) == ["'Cube.001' is new."]
    bpy.ops.pliant.bake()
    assert_falls(obj, start, 8)
    assert_falls(twin, start + np.array([5, 0, 0]), 8)
    bpy.ops.pliant.free()
    np.testing.assert_allclose(seen(twin, 8) - (5, 0, 0), start, atol=1e-6)
    assert (twin.data == obj.data) == linked
    assert not (twin.data.shape_keys or obj.data.shape_keys or bpy.data.actions)


def test_a_full_copy_of_a_scene_is_baked_and_freed_by_itself(scene, output):
    obj = cube()
    obj.pliant.output = output
    start = seen(obj, 1)
    bpy.ops.pliant.bake()
    bpy.ops.scene.new(type="FULL_COPY")
    assert not staleness.changes(bpy.context)
    bpy.context.scene.use_gravity = False
    bpy.ops.pliant.bake()
    bpy.ops.pliant.free()
    bpy.context.window.scene = scene
    assert_falls(obj, start, 8)
    assert not staleness.changes(bpy.context)


def test_a_scene_says_when_another_has_baked_their_common_body(scene):
    cube()
    bpy.ops.pliant.bake()
    bpy.ops.scene.new(type="LINK_COPY")
    bpy.context.scene.use_gravity = False
    bpy.ops.pliant.bake()
    bpy.context.window.scene = scene
    assert "another scene" in staleness.changes(bpy.context)[0]


def test_deleting_the_scene_during_its_bake_leaves_no_files(scene, tmp_path):
    cube()
    scene.pliant.cache_folder = str(tmp_path)
    running = baking.start(bpy.context)
    bpy.context.window.scene = bpy.data.scenes.new("Other")
    bpy.data.scenes.remove(scene)
    running.wait()
    baking.finish(bpy.context, running)
    assert not list(tmp_path.iterdir())


def test_a_bake_plays_while_the_add_on_is_off_and_is_freed_once_it_is_on(output):
    obj = cube()
    obj.pliant.output = output
    start, before = seen(obj, 1), state(obj)
    bpy.ops.pliant.bake()
    registration.unregister()
    assert_falls(obj, start, 8)
    registration.register()
    bpy.ops.pliant.free()
    assert state(obj) == before


def link(library):
    """Save the file as a library, and link its objects into a new one."""
    save(library)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.frame_end = 8
    with bpy.data.libraries.load(str(library), link=True) as (source, linked):
        linked.objects = source.objects
    for obj in linked.objects:
        bpy.context.scene.collection.objects.link(obj)
    return the_cube()


def test_a_linked_body_plays_its_own_bake_and_does_not_stop_the_others(tmp_path):
    start = seen(cube(), 1)
    bpy.ops.pliant.bake()
    linked = link(tmp_path / "library.blend")
    with pytest.raises(RuntimeError, match="linked from another file"):
        bpy.ops.pliant.bake()
    local = cube("Local", location=(5, 0, 0))
    bpy.ops.pliant.bake()
    assert_falls(local, start + np.array([5, 0, 0]), 8)
    assert "'Cube' is linked" in bpy.context.scene.pliant.warnings
    bpy.ops.pliant.free()
    assert_falls(linked, start, 8)


@pytest.mark.parametrize("dressed", [False, True])
def test_a_library_override_keeps_its_settings_and_its_bake_in_the_file(tmp_path, output, dressed):
    obj = cube(role="NONE")
    rig(obj).rotation_euler = (1, 0, 0)
    obj.modifiers.new("Subdivision", "SUBSURF")
    if dressed:
        obj.modifiers.new("Normals", "WEIGHTED_NORMAL")
    start, modifiers = seen(obj, 1), obj.modifiers.keys()
    obj = link(tmp_path / "library.blend").override_create(remap_local_usages=True)
    obj.pliant.role, obj.pliant.density, obj.pliant.output = "BODY", 500, output
    bpy.ops.pliant.bake()
    assert_falls(obj, start, 8)
    save(tmp_path / "shot.blend")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    obj = bpy.data.objects["Cube", None]
    assert (obj.pliant.role, obj.pliant.density) == ("BODY", 500)
    assert_falls(obj, start, 8)
    assert not staleness.changes(bpy.context)
    bpy.ops.pliant.free()
    np.testing.assert_allclose(seen(obj, 8), start, atol=1e-6)
    assert obj.modifiers.keys() == modifiers


def test_an_override_of_a_baked_body_plays_on_and_says_where_to_free_it(tmp_path):
    start = seen(cube(), 1)
    bpy.ops.pliant.bake()
    obj = link(tmp_path / "library.blend").override_create(remap_local_usages=True)
    with pytest.raises(RuntimeError, match="Free in that file"):
        bpy.ops.pliant.bake()
    bpy.ops.pliant.free()
    assert_falls(obj, start, 8)
