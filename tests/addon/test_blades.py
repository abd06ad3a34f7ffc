"""Blades and tears, from Blender's objects through the solver and back."""

import time

import bpy
import numpy as np
import pytest
from blender import closed_pieces, cube, empty, group, key, plane, seen, shown

from pliant.addon import baking
from pliant.addon.capture import capture

DOWN = {1: (0.13, 0, 1.3), 7: (0.13, 0, -1.3)}


def wire():
    mesh = bpy.data.meshes.new("Wire")
    mesh.from_pydata([(0, -2, 0), (0, 2, 0)], [(0, 1)], [])
    obj = bpy.data.objects.new("Wire", mesh)
    bpy.context.collection.objects.link(obj)
    obj.pliant.role = "BLADE"
    return obj


def keyed_wire():
    key(wire(), "location", DOWN)


def parented_slab():
    slab = cube("Slab", "BLADE", scale=(0.01, 2, 0.3), location=(0, 0, 0.3), parent=empty())
    key(slab.parent, "location", DOWN)


def shape_keyed_sheet():
    sheet = plane("Sheet", size=4, location=(0.13, 0, 3.3), rotation_euler=(0, np.pi / 2, 0))
    sheet.pliant.role = "BLADE"
    sheet.shape_key_add()
    block = sheet.shape_key_add()
    for point in block.data:
        point.co.x += 2.6
    key(block, "value", {1: 0, 7: 1})


def curve():
    line = bpy.data.curves.new("Line", "CURVE")
    points = line.splines.new("POLY").points
    points.add(1)
    points[0].co, points[1].co = (0, -2, 0, 1), (0, 2, 0, 1)
    obj = bpy.data.objects.new("Line", line)
    bpy.context.collection.objects.link(obj)
    obj.pliant.role = "BLADE"
    key(obj, "location", DOWN)


@pytest.mark.parametrize(
    ("add", "flats"), [(keyed_wire, 0), (parented_slab, 1), (shape_keyed_sheet, 1), (curve, 0)]
)
def test_a_blades_edge_is_found_however_it_is_made_and_moved(add, flats):
    cube()
    add()
    scene = capture(bpy.context).scene
    (blade,) = scene.blades
    for frame, (x, _, z) in DOWN.items():
        (ends,) = blade.motion.move(blade.edge, frame)[blade.segments]
        np.testing.assert_allclose(np.sort(ends, axis=0), [(x, -2, z), (x, 2, z)], atol=1e-5)
    assert [collider.name for collider in scene.colliders] == [blade.name] * flats
    bpy.data.objects[blade.name].pliant.collide = False
    assert not capture(bpy.context).scene.colliders


@pytest.mark.parametrize("add", [keyed_wire, parented_slab])
def test_a_blade_leaves_two_closed_pieces_and_the_artists_cube_before_it(scene, output, add):
    scene.use_gravity = False
    obj = cube()
    obj.pliant.output = output
    add()
    bpy.ops.pliant.bake()
    assert closed_pieces(shown(obj, 8)) == pytest.approx((2, 8), rel=0.02)
    assert [len(face.vertices) for face in shown(obj, 1).polygons] == [4] * 6
    assert not obj.data.validate()


def test_a_fine_skin_opens_just_behind_a_slow_blade_and_keeps_its_uvs(scene):
    scene.use_gravity, scene.frame_end = False, 20
    obj, knife = cube(cuts=15), wire()
    corners = np.array([obj.data.vertices[loop.vertex_index].co for loop in obj.data.loops])
    obj.data.uv_layers[0].uv.foreach_set("vector", corners[:, ::2].ravel())
    key(knife, "location", {1: (0.13, 0, 1.05), 20: (0.13, 0, -0.5)})
    bpy.ops.pliant.bake()
    for frame in (14, 8, 11):
        mesh = shown(obj, frame)
        rest = np.array([point.vector for point in mesh.attributes["rest_position"].data])
        inside = [k for face in mesh.polygons if face.material_index for k in face.vertices]
        assert -1e-3 < rest[inside, 2].min() - knife.location.z < 0.2  # a cell is about 0.5
        skin = [k for face in mesh.polygons if not face.material_index for k in face.loop_indices]
        uvs = [mesh.uv_layers[0].uv[k].vector for k in skin]
        places = rest[[mesh.loops[k].vertex_index for k in skin]]
        np.testing.assert_allclose(uvs, places[:, ::2], atol=1e-5)


def test_a_blade_that_never_moves_gives_a_warning_and_no_copy(scene):
    obj = cube()
    mesh, wire().location = obj.data, (5, 0, 0)
    bpy.ops.pliant.bake()
    assert "Wire" in scene.pliant.warnings
    assert obj.data == mesh and len(obj.modifiers) == 1


def test_a_stopped_bake_plays_its_cut(scene):
    scene.use_gravity, scene.frame_end = False, 3000
    obj = cube()
    keyed_wire()
    running = baking.start(bpy.context)
    while not running.done and running.status()[0] < 10 / 3000:
        time.sleep(0.01)
    running.cancel()
    running.wait()
    assert baking.finish(bpy.context, running)[1].startswith("Stopped")
    assert closed_pieces(shown(obj, 3000)) == pytest.approx((2, 8), rel=0.02)


def test_a_hanging_bar_tears_under_its_own_weight_only_past_its_tear_stress(scene):
    scene.frame_end = 16
    obj = cube(size=1, cuts=3, scale=(0.3, 0.3, 1))
    obj.pliant.pin_group = group(obj, "Top", lambda co: co.z > 0.4).name
    weight = obj.pliant.density * 9.81  # Pa at the top, and twice that as the bar first drops
    for share, tears in ((10, False), (0.5, True)):
        obj.pliant.tear_stress = share * weight
        bpy.ops.pliant.bake()
        assert (seen(obj, 16)[:, 2].min() < -1) == tears
        assert any(face.material_index for face in shown(obj, 16).polygons) == tears
