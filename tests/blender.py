"""Building and reading small Blender scenes in tests."""

import bpy
import numpy as np


def cube(name="Cube", role="BODY", size=2.0, cuts=0, **placement):
    bpy.ops.mesh.primitive_cube_add(size=size)
    if cuts:
        bpy.ops.object.mode_set(mode="EDIT")
        bpy.ops.mesh.subdivide(number_cuts=cuts)
        bpy.ops.object.mode_set(mode="OBJECT")
    return _finish(name, role, placement)


def plane(name="Floor", size=20.0, **placement):
    bpy.ops.mesh.primitive_plane_add(size=size)
    return _finish(name, "COLLIDER", placement)


def empty(**placement):
    bpy.ops.object.empty_add()
    return _finish("Empty", "NONE", placement)


def _finish(name, role, placement):
    obj = bpy.context.object
    obj.name = name
    for key, value in placement.items():
        setattr(obj, key, value)
    obj.pliant.role, obj.pliant.nodes = role, 100
    return obj


def key(obj, path, values):
    """Key a property at each frame of a {frame: value} table."""
    for frame, value in values.items():
        setattr(obj, path, value)
        obj.keyframe_insert(path, frame=frame)


def group(obj, name, weight_at):
    made = obj.vertex_groups.new(name=name)
    for vertex in obj.data.vertices:
        if weight := float(weight_at(vertex.co)):
            made.add([vertex.index], weight, "REPLACE")
    return made


def rig(obj):
    """Bind a whole mesh to one bone, and give that bone."""
    bpy.ops.object.armature_add()
    armature = bpy.context.object
    group(obj, "Bone", lambda _: 1)
    obj.modifiers.new("Armature", "ARMATURE").object = armature
    bone = armature.pose.bones["Bone"]
    bone.rotation_mode = "XYZ"
    return bone


def seen(obj, frame):
    """The vertices that the viewport shows, in world space."""
    bpy.context.scene.frame_set(frame)
    evaluated = obj.evaluated_get(bpy.context.evaluated_depsgraph_get())
    points = np.array([evaluated.matrix_world @ v.co for v in evaluated.to_mesh().vertices])
    evaluated.to_mesh_clear()
    return points


def shown(obj, frame, subframe=0.0):
    bpy.context.scene.frame_set(frame, subframe=subframe)
    return obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def closed_pieces(mesh):
    """How many there are, if each is a closed surface with no handles, and their volume."""
    import bmesh  # it exists only once bpy has been imported

    whole = bmesh.new()
    whole.from_mesh(mesh)
    assert all(edge.is_contiguous for edge in whole.edges)
    return (len(whole.verts) - len(whole.edges) + len(whole.faces)) / 2, whole.calc_volume(
        signed=True
    )


def drop(frame):
    """How far anything has fallen by `frame`, as a vector."""
    scene = bpy.context.scene
    time = (frame - scene.frame_start) * scene.render.fps_base / scene.render.fps
    return np.array([0, 0, -9.81 * time**2 / 2])


def assert_falls(obj, start, frame):
    """The object is its `start` shape in free fall, within 2% of the way."""
    way = drop(frame)
    np.testing.assert_allclose(seen(obj, frame), start + way, atol=1e-4 + 0.02 * abs(way[2]))


def state(obj):
    """Everything about an object that a bake might disturb."""
    keys = obj.data.shape_keys
    return {
        "mesh": obj.data.session_uid,
        "points": [tuple(vertex.co) for vertex in obj.data.vertices],
        "keys": keys and [(block.name, block.value, block.mute) for block in keys.key_blocks],
        "active key": obj.active_shape_key_index,
        "colours": obj.data.attributes.active_color_name,
        "groups": obj.vertex_groups.keys(),
        "modifiers": [_plain_settings(modifier) for modifier in obj.modifiers],
        "data": [sorted(getattr(bpy.data, kind).keys()) for kind in ("meshes", "actions")],
    }


def _plain_settings(struct):
    return {
        field.identifier: getattr(struct, field.identifier)
        for field in struct.bl_rna.properties
        if field.type in ("INT", "BOOLEAN", "STRING") and not getattr(field, "is_array", False)
    }
