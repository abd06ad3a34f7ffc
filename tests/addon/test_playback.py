import math

import bpy
import numpy as np
import pytest
from blender import assert_falls, cube, empty, group, key, plane, rig, seen, state


def plain(obj):
    pass


def transformed(obj):
    obj.scale, obj.rotation_euler = (-1, 2, 0.5), (0.4, 0, 1)
    obj.parent = empty(location=(1, 2, 3), scale=(2, 1, 1))


def animated(obj):
    key(obj, "location", {1: (0, 0, 0), 8: (5, 0, 0)})
    key(obj, "rotation_euler", {1: (0, 0, 0), 8: (0, 2, 0)})


def with_shape_keys(obj):
    obj.shape_key_add()
    block = obj.shape_key_add(name="Smile")
    block.data[0].co.z -= 0.5
    key(block, "value", {1: 0.5, 8: 1})
    obj.active_shape_key_index = 1


def mirrored_and_subdivided(obj):
    for vertex in obj.data.vertices:
        vertex.co.x += 0.5
    obj.modifiers.new("Mirror", "MIRROR")
    obj.modifiers.new("Subdivision", "SUBSURF")
    obj.modifiers.new("Normals", "WEIGHTED_NORMAL")


def posed(obj):
    rig(obj).rotation_euler = (1, 0.5, 0)


@pytest.mark.parametrize(
    "prepare", [plain, transformed, animated, with_shape_keys, mirrored_and_subdivided, posed]
)
def test_a_body_falls_from_its_shown_shape_twice_alike_and_free_restores_it(prepare, output):
    obj = cube()
    prepare(obj)
    obj.pliant.output = output
    unbaked, start = seen(obj, 8), seen(obj, 1)
    before = state(obj)
    assert bpy.ops.pliant.bake() == {"FINISHED"}
    assert_falls(obj, start, 1)
    assert_falls(obj, start, 8)
    first = seen(obj, 8)
    bpy.ops.pliant.bake()
    np.testing.assert_array_equal(seen(obj, 8), first)
    bpy.ops.pliant.free()
    np.testing.assert_array_equal(seen(obj, 8), unbaked)
    seen(obj, 1)
    assert state(obj) == before


def test_objects_that_share_a_mesh_each_play_their_own_bake(scene, output):
    falling, thrown, bystander = cube("A"), cube("B", location=(5, 0, 0)), cube("C", "NONE")
    thrown.data = bystander.data = falling.data
    thrown.pliant.velocity = (0, 24, 0)
    falling.pliant.output = thrown.pliant.output = output
    starts, before = [seen(obj, 1) for obj in (falling, thrown, bystander)], state(thrown)
    bpy.ops.pliant.bake()
    assert_falls(falling, starts[0], 8)
    assert_falls(thrown, starts[1] + (0, 7, 0), 8)
    np.testing.assert_array_equal(seen(bystander, 8), starts[2])
    bpy.ops.pliant.free()
    assert falling.data == thrown.data == bystander.data
    assert state(thrown) == before


@pytest.mark.parametrize("first", [0, 1001])
def test_the_first_frame_is_time_zero_and_the_ends_hold(scene, output, first):
    scene.frame_end, scene.frame_start, scene.render.fps_base = first + 7, first, 1.001
    obj = cube()
    obj.pliant.output = output
    start = seen(obj, first)
    bpy.ops.pliant.bake()
    assert_falls(obj, start, first + 7)
    np.testing.assert_allclose(seen(obj, first - 5), start, atol=1e-6)
    np.testing.assert_allclose(seen(obj, first + 20), seen(obj, first + 7), atol=1e-6)


def test_a_scene_in_centimetres_falls_as_one_in_metres(scene):
    scene.unit_settings.scale_length = 0.01
    obj = cube(size=200)
    start = seen(obj, 1)
    bpy.ops.pliant.bake()
    assert (start - seen(obj, 8))[:, 2] == pytest.approx(981 * (7 / 24) ** 2 / 2, rel=0.02)


def test_pins_follow_their_bone_exactly_and_the_pose_is_applied_once(scene, output):
    scene.frame_end, scene.use_gravity = 24, False
    obj = cube(size=0.2, cuts=1, scale=(1, 1, 3))
    key(rig(obj), "rotation_euler", {1: (0, 0, 0), 12: (math.pi / 2, 0, 0)})
    obj.pliant.pin_group = group(obj, "Pins", lambda co: co.z < -0.05).name
    obj.pliant.output, obj.pliant.young, obj.pliant.damping_stiffness = output, 1e7, 0.01
    pinned = [vertex.index for vertex in obj.data.vertices if vertex.co.z < -0.05]
    rigged = {frame: seen(obj, frame) for frame in (5, 9, 24)}
    bpy.ops.pliant.bake()
    for frame, points in rigged.items():
        np.testing.assert_allclose(seen(obj, frame)[pinned], points[pinned], atol=1e-5)
    np.testing.assert_allclose(seen(obj, 24), rigged[24], atol=0.01)


@pytest.mark.parametrize("tilt", [0, math.pi])
def test_a_plane_stops_a_body_whichever_way_it_faces(scene, tilt):
    scene.frame_end = 16
    obj = cube(location=(0, 0, 1.2))
    plane(rotation_euler=(tilt, 0, 0))
    bpy.ops.pliant.bake()
    lowest = min(seen(obj, frame)[:, 2].min() for frame in range(1, 17))
    assert lowest == pytest.approx(0, abs=0.01)


def test_a_collider_that_rises_with_its_parent_lifts_a_body(scene):
    scene.frame_end = 16
    obj, lift = cube(location=(0, 0, 1.05)), empty()
    plane(parent=lift)
    key(lift, "location", {1: (0, 0, 0), 32: (0, 0, 2)})
    bpy.ops.pliant.bake()
    assert seen(obj, 16)[:, 2].min() == pytest.approx(lift.location.z, abs=0.05)
    assert lift.location.z > 0.9


class Counter(bpy.types.RenderEngine):
    """Notes the vertices that a renderer is given."""

    bl_idname = bl_label = "COUNTER"
    heights = ()

    def render(self, graph):
        Counter.heights = [vertex.co.z for vertex in graph.objects["Cube"].data.vertices]


@pytest.mark.parametrize("displaced", [False, True])
def test_a_render_keeps_its_finer_subdivision_and_plays_the_bake(scene, output, displaced):
    obj = cube()
    obj.pliant.output = output
    subdivision = obj.modifiers.new("Subdivision", "SUBSURF")
    subdivision.levels, subdivision.render_levels = 1, 3
    if displaced:
        obj.modifiers.new("Displace", "DISPLACE").strength = 0.1
    bpy.ops.object.camera_add()
    scene.camera = bpy.context.object
    bpy.ops.pliant.bake()
    scene.frame_set(8)
    bpy.utils.register_class(Counter)
    scene.render.engine = "COUNTER"
    bpy.ops.render.render()
    bpy.utils.unregister_class(Counter)
    assert len(Counter.heights) == 6 * 4**3 + 2
    assert np.mean(Counter.heights) == pytest.approx(-9.81 * (7 / 24) ** 2 / 2, rel=0.02)


def test_free_finds_renamed_modifiers_and_spares_the_artists_own():
    obj = cube()
    bpy.ops.pliant.bake()
    obj.modifiers[0].name, obj.name = "Renamed", "Other"
    obj.modifiers.new("Pliant", "MESH_CACHE")
    bpy.ops.pliant.free()
    assert obj.modifiers.keys() == ["Pliant"]


def test_a_material_given_after_a_shape_key_bake_survives_free():
    obj = cube()
    obj.pliant.output = "SHAPE_KEYS"
    obj.modifiers.new("Subdivision", "SUBSURF")
    bpy.ops.pliant.bake()
    obj.data.materials.append(bpy.data.materials.new("Red"))
    bpy.ops.pliant.free()
    assert (len(obj.data.vertices), obj.data.materials.keys()) == (8, ["Red"])


def test_changing_the_output_replaces_the_other_kind():
    obj = cube()
    start = seen(obj, 1)
    for output, modifiers in (("CACHE", 1), ("SHAPE_KEYS", 0), ("CACHE", 1)):
        obj.pliant.output = output
        bpy.ops.pliant.bake()
        assert (len(obj.modifiers), obj.data.shape_keys is None) == (modifiers, bool(modifiers))
        assert_falls(obj, start, 8)


def test_a_bake_from_edit_mode_has_the_edits(output):
    obj = cube()
    obj.pliant.output = output
    start = seen(obj, 1)
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.transform.translate(value=(3, 0, 0))
    bpy.ops.pliant.bake()
    assert obj.mode == "EDIT"
    bpy.ops.object.mode_set(mode="OBJECT")
    assert_falls(obj, start + np.array([3, 0, 0]), 8)
