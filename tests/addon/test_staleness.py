import bpy
import pytest
from blender import cube, empty, group, key, plane, rig

from pliant.addon import baking, curves, staleness


def changes():
    bpy.context.view_layer.update()
    return " ".join(staleness.changes(bpy.context))


def busy_scene(output="CACHE"):
    """A rigged body with shape keys and modifiers, a moving floor, and a wind."""
    bpy.context.scene.frame_end = 3
    obj = cube()
    obj.shape_key_add()
    key(obj.shape_key_add(name="Smile"), "value", {1: 0, 3: 1})
    bone = rig(obj)
    key(bone, "rotation_euler", {1: (0, 0, 0), 3: (0.1, 0, 0)})
    obj.pliant.pin_group = group(obj, "Pins", lambda co: co.z > 0).name
    obj.modifiers.new("Subdivision", "SUBSURF").subdivision_type = "SIMPLE"
    obj.pliant.output, obj.pliant.stress = output, True
    floor = plane(location=(0, 0, -5), parent=empty())
    floor.keyframe_insert("location", index=0, frame=1)
    floor.location.x = 1
    floor.keyframe_insert("location", index=0, frame=3)
    floor.parent["slider"] = 0.0
    driver = floor.driver_add("scale", 0).driver
    source = driver.variables.new().targets[0]
    source.id, source.data_path, driver.expression = floor.parent, '["slider"]', "1 + var + frame"
    bpy.ops.object.effector_add(type="WIND")
    return obj, bone, floor, bpy.context.object


def test_work_that_leaves_the_motion_alone_is_no_change(scene, output, tmp_path):
    obj, _, floor, _ = busy_scene(output)
    plain = cube("Plain", location=(9, 0, 0))
    plain.pliant.output = output
    bpy.ops.pliant.bake()
    assert changes() == ""
    scene.frame_set(2)
    obj.name, floor.name, floor.parent.name, obj.modifiers[0].name = "Z", "A", "B", "Bones"
    obj.data.materials.append(bpy.data.materials.new("Red"))
    obj.select_set(True)
    obj.modifiers.new("Normals", "WEIGHTED_NORMAL")
    obj.modifiers[0].show_expanded, floor.hide_viewport = False, True
    cube("Prop", "NONE")
    scene.frame_end, scene.pliant.cache_folder = 2, "//elsewhere"
    assert changes() == ""
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert changes() == ""


def test_each_change_is_named_and_taking_it_back_clears_it(scene):
    obj, bone, floor, wind = busy_scene()
    bpy.ops.pliant.bake()
    action = bone.id_data.animation_data.action
    keyframe = curves.of_action(action)[0].keyframe_points[1]
    for owner, name, value, words in [
        (obj.pliant, "density", 5, "settings of 'Cube'"),
        (obj, "location", (0, 0, 1), "placement of 'Cube'"),
        (obj.data.shape_keys.key_blocks[1].data[0], "co", (0, 0, 0), "of 'Cube'"),
        (obj.modifiers["Subdivision"], "levels", 2, "modifiers or rig of 'Cube'"),
        (bone, "scale", (2, 2, 2), "rig of 'Cube'"),
        (keyframe, "co", (3, 1), "rig of 'Cube'"),
        (floor, "location", (floor.location.x, 1, -5), "placement of 'Floor'"),
        (floor.parent, "scale", (2, 2, 2), "placement of 'Floor'"),
        (floor.pliant, "role", "NONE", "'Floor' is gone"),
        (floor.parent.pliant, "role", "COLLIDER", "'Empty' is new"),
        (wind.field, "strength", 9, "settings of 'Wind'"),
        (scene, "gravity", (0, 0, -1), "gravity"),
        (scene, "frame_end", 9, "past frame 3"),
        (scene.render, "fps", 30, "frame rate"),
        (scene.pliant, "substeps", 9, "solver"),
    ]:
        before = getattr(owner, name)
        before = before.copy() if hasattr(before, "copy") else before
        setattr(owner, name, value)
        assert words in changes(), name
        setattr(owner, name, before)
        assert changes() == "", (owner, name)
    floor.parent["slider"] = 1.0
    assert "animation of 'Floor'" in changes()
    for step, differs in ((1, True), (-1, False)):
        obj.data.vertices[0].co.x += step
        assert ("mesh, modifiers or rig of 'Cube'" in changes()) == differs
    obj.vertex_groups["Pins"].add([0], 0.5, "REPLACE")
    assert "of 'Cube'" in changes()


def test_a_change_during_the_bake_counts():
    obj = cube()
    running = baking.start(bpy.context)
    obj.pliant.friction = 0
    running.wait()
    baking.finish(bpy.context, running)
    assert changes() == "The settings of 'Cube' changed."


def test_nodes_that_shape_a_collider_count_and_their_layout_does_not():
    cube()
    floor = plane(location=(0, 0, -5))
    bpy.ops.node.new_geometry_nodes_modifier()
    nodes = floor.modifiers[0].node_group.nodes
    moving = nodes.new("GeometryNodeTransform")
    bpy.ops.pliant.bake()
    moving.location, moving.select = (50, 50), False
    assert changes() == ""
    moving.inputs["Scale"].default_value = (2, 2, 2)
    assert "of 'Floor'" in changes()


def test_a_setting_that_a_later_release_adds_counts_only_once_it_is_changed():
    obj = cube()
    bpy.ops.pliant.bake()
    type(obj.pliant).novelty = bpy.props.FloatProperty(default=0.1)
    try:
        assert changes() == ""
        obj.pliant.novelty = 2
        assert "settings of 'Cube'" in changes()
    finally:
        del type(obj.pliant).novelty


@pytest.mark.parametrize("forgotten", ["", '{"version": 99}'])
def test_a_bake_from_another_release_is_not_called_stale(scene, forgotten):
    obj = cube()
    bpy.ops.pliant.bake()
    scene.pliant.stamp, obj.pliant.stamp, obj.pliant.density = forgotten, "", 5
    assert changes() == ""


def test_keyed_settings_parts_and_the_faces_of_their_materials_count(scene):
    obj = cube()
    for name in ("Skin", "Bone"):
        obj.data.materials.append(bpy.data.materials.new(name))
    obj.pliant.parts.add().material = obj.data.materials[1]
    obj.data.polygons[0].material_index = 1
    for frame, young in ((1, 1e5), (8, 2e5)):
        obj.pliant.young = young
        obj.keyframe_insert("pliant.young", frame=frame)
    bpy.ops.pliant.bake()
    scene.frame_set(5)
    assert changes() == ""
    obj.data.polygons[1].material_index = 1
    assert changes() == "The mesh, modifiers or rig of 'Cube' changed."
    obj.pliant.parts[0].preset = "rubber"
    assert "settings of 'Cube'" in changes()
