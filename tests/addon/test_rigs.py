"""Pins on rigs, flesh on bones, and time."""

import math

import bpy
import numpy as np
import pytest
from blender import assert_falls, cube, empty, group, key, seen

from pliant.addon.capture import capture


def bar_on_two_bones():
    """A bar from z = 0 to 2, with a joint half-way. Gives it and its two bones."""
    obj = cube(size=1, cuts=7, location=(0, 0, 1), scale=(0.3, 0.3, 2))
    bpy.ops.object.transform_apply()
    bpy.ops.object.armature_add()
    armature = bpy.context.object
    bpy.ops.object.mode_set(mode="EDIT")
    upper = armature.data.edit_bones.new("Upper")
    upper.head, upper.tail, upper.parent = (0, 0, 1), (0, 0, 2), armature.data.edit_bones["Bone"]
    bpy.ops.object.mode_set(mode="OBJECT")
    group(obj, "Bone", lambda co: np.clip(1.5 - co.z, 0, 1))
    group(obj, "Upper", lambda co: np.clip(co.z - 0.5, 0, 1))
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    for bone in armature.pose.bones:
        bone.rotation_mode = "XYZ"
    obj.pliant.nodes = 200
    return obj, *armature.pose.bones


def pin(obj, weight_at):
    obj.pliant.pin_group = group(obj, "Pins", weight_at).name
    return [vertex.index for vertex in obj.data.vertices if weight_at(vertex.co) == 1]


@pytest.mark.parametrize(("first", "base"), [(1001, 1.0), (0, 1.001)])
def test_time_starts_at_the_first_frame_for_falls_and_for_keys(scene, first, base):
    scene.frame_end, scene.frame_start, scene.render.fps_base = first + 23, first, base
    free, held = cube(), cube("Held", location=(5, 0, 0))
    pin(held, lambda co: co.z > 0)
    key(held.pliant, "pin_strength", {first + 11: 1, first + 12: 0})
    start = seen(free, first)
    bpy.ops.pliant.bake()
    assert_falls(free, start, first + 23)
    assert seen(held, first + 11)[:, 2].max() == pytest.approx(1, abs=1e-5)
    assert seen(held, first + 23)[:, 2].max() < 0


@pytest.mark.parametrize("substeps", [0, 1, 3, 7])
def test_a_pin_at_constant_speed_is_on_its_target_in_every_frame(scene, substeps):
    obj, scene.pliant.substeps = cube(), substeps
    top = pin(obj, lambda co: co.z > 0)
    obj.driver_add("location", 0).driver.expression = "frame / 5"
    expected = [seen(obj, frame)[top] for frame in range(1, 9)]
    bpy.ops.pliant.bake()
    np.testing.assert_allclose([seen(obj, f)[top] for f in range(1, 9)], expected, atol=1e-5)


def test_a_bar_that_its_armature_bends_is_bent_once(scene, output):
    obj, _, upper = bar_on_two_bones()
    scene.frame_end, obj.pliant.output = 16, output
    key(upper, "rotation_euler", {1: (0, 0, 0), 10: (math.pi / 2, 0, 0)})
    ends = pin(obj, lambda co: abs(co.z - 1) > 0.7)
    rigged = seen(obj, 16)
    bpy.ops.pliant.bake()
    np.testing.assert_allclose(seen(obj, 16)[ends], rigged[ends], atol=1e-5)
    np.testing.assert_allclose(seen(obj, 16), rigged, atol=0.25)


def test_a_pose_without_keys_is_where_the_bake_starts_and_rests(scene):
    obj, _, upper = bar_on_two_bones()
    scene.use_gravity, upper.rotation_euler.x = False, 1.0
    pin(obj, lambda co: co.z < 0.3)
    posed = seen(obj, 1)
    bpy.ops.pliant.bake()
    np.testing.assert_allclose([seen(obj, 1), seen(obj, 8)], [posed, posed], atol=1e-4)


def test_pins_where_the_groups_of_two_bones_overlap_follow_both():
    obj, lower, upper = bar_on_two_bones()
    key(lower, "rotation_euler", {1: (0, 0, 0), 8: (0, 0, 0.5)})
    key(upper, "rotation_euler", {1: (0, 0, 0), 8: (0.8, 0, 0)})
    held = pin(obj, lambda co: 0.2 < co.z < 1.8)
    expected = [seen(obj, frame)[held] for frame in (4, 8)]
    bpy.ops.pliant.bake()
    np.testing.assert_allclose([seen(obj, f)[held] for f in (4, 8)], expected, atol=1e-5)


def test_a_damped_and_an_undamped_cube_land_together(scene):
    scene.frame_end = 12
    bpy.ops.mesh.primitive_plane_add(size=20, location=(0, 0, -1.75))
    bpy.context.object.pliant.role = "COLLIDER"
    cubes = cube(location=(-2, 0, 0)), cube("Damped", location=(2, 0, 0))
    cubes[0].pliant.damping_stiffness, cubes[1].pliant.damping_stiffness = 0, 0.1
    bpy.ops.pliant.bake()
    lows = np.array([[seen(obj, frame)[:, 2].min() for obj in cubes] for frame in range(1, 12)])
    np.testing.assert_allclose(lows[:10, 0], lows[:10, 1], atol=1e-3)
    assert (lows[9] > -1.72).all() and (lows[10] < -1.74).all()


def test_a_soft_pin_on_a_hook_trails_it_and_then_arrives(scene):
    obj, scene.frame_end, scene.use_gravity = cube(), 36, False
    hook = obj.modifiers.new("Hook", "HOOK")
    hook.object, hook.falloff_type = empty(), "NONE"
    hook.vertex_group = group(obj, "All", lambda _: 1).name
    key(hook.object, "location", {2: (0, 0, 0), 5: (0.5, 0, 0)})
    pin(obj, lambda _: 0.5)
    obj.pliant.young = 1e9
    bpy.ops.pliant.bake()
    assert 0.02 < seen(obj, 4)[:, 0].mean() < 0.25
    assert seen(obj, 36)[:, 0].mean() == pytest.approx(0.5, abs=0.005)


def test_keys_on_the_stiffness_reach_the_scene():
    obj = cube()
    key(obj.pliant, "young", {3: 4e5, 6: 1e5})
    body = capture(bpy.context).scene.bodies[0]
    assert body.material.young == 4e5
    assert (body.stiffness_scale[0], body.stiffness_scale[-1]) == ((3, 1), (6, 0.25))


@pytest.mark.parametrize("size", [1, 100])
def test_flesh_keeps_up_with_its_bones_and_jiggles_alike_at_any_size(scene, size):
    obj, lower, upper = bar_on_two_bones()
    scene.frame_end, scene.use_gravity, obj.pliant.nodes = 30, False, 500
    obj.parent = armature = lower.id_data
    armature.scale = (size,) * 3
    key(upper, "rotation_euler", {2: (0, 0, 0), 8: (0.3, 0, 0)})
    rigged = np.array([seen(obj, frame) for frame in range(1, 31)])
    assert bpy.context.object == armature and bpy.ops.pliant.flesh() == {"FINISHED"}
    bpy.ops.pliant.bake()
    gaps = np.abs([seen(obj, frame) for frame in range(1, 31)] - rigged).max(axis=(1, 2)) / size
    assert gaps[0] < 1e-5 and 0.01 < gaps.max() < 0.1 and gaps[-1] < gaps.max() / 2
    assert not scene.pliant.warnings


def test_the_fox_runs_with_jiggling_flesh_and_neither_cracks_nor_lags(scene, shared):
    bpy.ops.import_scene.gltf(filepath=str(shared / "models/surfaces/fox_rigged.glb"))
    fox, scene.frame_end = bpy.data.objects["fox"], 20
    fox.parent.animation_data.action = bpy.data.actions["Run"]
    rigged = np.array([seen(fox, frame) for frame in range(1, 21)])
    bpy.ops.pliant.flesh()
    bpy.ops.pliant.bake()
    baked = np.array([seen(fox, frame) for frame in range(1, 21)])
    size = np.ptp(rigged[0], axis=0).max()
    _, first, twins = np.unique(rigged[0], axis=0, return_index=True, return_inverse=True)
    assert np.abs(baked - baked[:, first[twins.ravel()]]).max() < 1e-6 * size
    gaps, speeds = baked - rigged, np.gradient(rigged, axis=0)
    lag = -np.vdot(gaps, speeds) / np.vdot(speeds, speeds)  # in frames
    assert abs(lag) < 0.05 and 0.005 * size < np.linalg.norm(gaps, axis=2).max() < 0.05 * size
    assert not scene.pliant.warnings
