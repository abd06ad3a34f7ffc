import math

import bpy
import numpy as np
import pytest
from blender import cube, empty, group, key, plane, rig, seen, state

from pliant.addon.capture import capture
from pliant.core.errors import InputError


def captured():
    return capture(bpy.context).scene


def test_a_mirrored_child_is_captured_in_world_space_with_outward_faces():
    obj = cube(scale=(-1, 2, 0.5), parent=empty(location=(1, 2, 3), rotation_euler=(0.3, 0.2, 1)))
    mesh = captured().bodies[0].mesh
    np.testing.assert_allclose(mesh.points, seen(obj, 1), atol=1e-6)
    assert np.linalg.det(mesh.points[mesh.triangles]).sum() / 6 == pytest.approx(8, rel=1e-5)


def test_a_unit_scale_gives_the_same_scene_in_metres(scene):
    scene.unit_settings.scale_length = 0.01
    cube(size=200).pliant.velocity = (100, 0, 0)
    body = captured().bodies[0]
    assert np.ptp(body.mesh.points, axis=0) == pytest.approx(2)
    assert body.velocity == pytest.approx((1, 0, 0))
    assert captured().gravity == (0, 0, -9.81)
    scene.gravity = (0, 0, -162)
    assert captured().gravity == pytest.approx((0, 0, -1.62))


def test_time_and_gravity_come_from_the_scene(scene):
    cube()
    scene.frame_end, scene.frame_start, scene.use_gravity = 1024, 1001, False
    scene.render.fps, scene.render.fps_base = 24, 1.001
    result = captured()
    assert (result.frame_start, result.frame_end, result.gravity) == (1001, 1024, (0, 0, 0))
    assert result.fps == pytest.approx(23.976, abs=1e-3)


def test_a_still_scene_is_not_stepped_through():
    cube().modifiers.new("Subdivision", "SUBSURF")
    plane(parent=empty())
    visited = set()

    def note(scene, *_):
        visited.add(scene.frame_current)

    bpy.app.handlers.frame_change_post.append(note)
    try:
        assert captured().colliders[0].motion is None
    finally:
        bpy.app.handlers.frame_change_post.remove(note)
    assert visited == {1}


def by_keys(obj):
    key(obj, "location", {1: (0, 0, 0), 8: (0, 0, 3)})


def by_parent(obj):
    obj.parent = empty()
    key(obj.parent, "rotation_euler", {1: (0, 0, 0), 8: (1, 0, 0)})


def by_constraint(obj):
    target = obj.constraints.new("COPY_LOCATION").target = empty()
    by_keys(target)


def by_driver(obj):
    obj.driver_add("location", 2).driver.expression = "frame / 4"


def by_armature(obj):
    key(rig(obj), "rotation_euler", {1: (0, 0, 0), 8: (1, 0, 0)})


def by_shape_key(obj):
    obj.shape_key_add()
    block = obj.shape_key_add()
    block.data[0].co.z += 1
    key(block, "value", {1: 0, 8: 1})


def by_wave(obj):
    obj.modifiers.new("Wave", "WAVE")


MOVERS = [by_keys, by_parent, by_constraint, by_driver, by_armature, by_shape_key, by_wave]


@pytest.mark.parametrize("animate", MOVERS)
def test_a_hidden_collider_is_sampled_where_blender_would_show_it(scene, animate):
    cube()
    collider = plane(size=2)
    animate(collider)
    expected = [seen(collider, frame) for frame in range(1, 9)]
    collider.hide_viewport = True
    scene.frame_set(5)
    np.testing.assert_allclose(captured().colliders[0].motion.positions, expected, atol=1e-6)
    assert (scene.frame_current, collider.hide_viewport) == (5, True)


@pytest.mark.parametrize("animate", MOVERS)
def test_vertices_are_pinned_by_their_weight_and_follow_the_animation(animate):
    obj = cube()
    obj.pliant.pin_group = group(obj, "Pins", lambda co: 1 if co.z < 0 else 0.5 * (co.x > 0)).name
    animate(obj)
    (pin,) = captured().bodies[0].pins
    weighted = [v for v in obj.data.vertices if v.co.z < 0 or v.co.x > 0]
    assert pin.vertices.tolist() == [v.index for v in weighted]
    assert pin.weights.tolist() == [1 if v.co.z < 0 else 0.5 for v in weighted]
    np.testing.assert_allclose(pin.motion.positions[5], seen(obj, 6)[pin.vertices], atol=1e-6)


def test_a_pose_without_keys_is_the_rest_shape_and_its_pins_are_still():
    obj = cube(scale=(1, 1, 3))
    rig(obj).rotation_euler.x = math.pi / 2
    obj.pliant.pin_group = "Bone"
    body = captured().bodies[0]
    assert np.ptp(body.mesh.points, axis=0) == pytest.approx((2, 6, 2))
    assert body.pins[0].motion is None


def test_the_pin_group_reaches_mirrored_and_subdivided_vertices():
    obj = cube(size=1)
    for vertex in obj.data.vertices:
        vertex.co.x += 1
    obj.pliant.pin_group = group(obj, "Top", lambda co: co.z > 0).name
    obj.modifiers.new("Mirror", "MIRROR")
    obj.modifiers.new("Subdivision", "SUBSURF").subdivision_type = "SIMPLE"
    before = state(obj)
    body = captured().bodies[0]
    (pin,), heights = body.pins, body.mesh.points[:, 2]
    assert pin.vertices[pin.weights == 1].tolist() == np.flatnonzero(heights > 0.49).tolist()
    assert np.count_nonzero(pin.weights == 1) == 18
    np.testing.assert_allclose(pin.weights, heights[pin.vertices] + 0.5, atol=1e-5)
    assert state(obj) == before


def test_text_can_be_a_collider():
    cube()
    bpy.ops.object.text_add()
    bpy.context.object.pliant.role = "COLLIDER"
    assert len(captured().colliders[0].shape.triangles) > 20


def test_an_excluded_collection_is_left_out_and_a_disabled_one_is_not(scene):
    cube()
    for name in ("Excluded", "Disabled"):
        obj, collection = plane(name, location=(0, 0, -3)), bpy.data.collections.new(name)
        scene.collection.children.link(collection)
        scene.collection.objects.unlink(obj)
        collection.objects.link(obj)
    bpy.context.view_layer.layer_collection.children["Excluded"].exclude = True
    bpy.data.collections["Disabled"].hide_viewport = True
    (collider,) = captured().colliders
    assert (collider.name, collider.shape.points[0, 2]) == ("Disabled", -3)


def test_a_collider_whose_vertices_come_and_go_is_refused_by_name():
    cube()
    cube("Wall", "COLLIDER").modifiers.new("Build", "BUILD").frame_duration = 6
    with pytest.raises(InputError, match=r"'Wall'.* in frame 2"):
        captured()


def test_a_pin_group_that_is_gone_is_refused_and_an_empty_one_is_warned_of():
    obj = cube()
    obj.pliant.pin_group = "Pins"
    with pytest.raises(InputError, match="no vertex group 'Pins'"):
        captured()
    group(obj, "Pins", lambda _: 0)
    assert "nothing is pinned" in capture(bpy.context).warnings[0]


def test_settings_from_a_newer_release_are_refused():
    cube().pliant.version += 1
    with pytest.raises(InputError, match="newer Pliant"):
        captured()
