"""Playing cuts. The bodies are sliced by planes in place of the solver, to be exact."""

import json
import subprocess
import sys

import bpy
import numpy as np
import pytest
import sliced
from blender import closed_pieces, cube, group, seen, shown, state

from pliant import open_bake
from pliant.addon import baking, storage
from pliant.core.io.export import export
from pliant.core.stepping.simulation import Simulation

PLANES = {3: ((1, 0, 0), 0.2), 5: ((0, 0.8, 0.6), 0.13)}
PIECES = {8: 4, 1: 1, 4: 2, 2: 1, 5: 4, 3: 2}  # in each frame, out of order

PLAY = """
import json, sys, bpy
bpy.ops.wm.open_mainfile(filepath=sys.argv[1], use_scripts=False)
assert not hasattr(bpy.types.Object, "pliant")
shown = []
class Counter(bpy.types.RenderEngine):
    bl_idname = bl_label = "COUNTER"
    def render(self, graph):
        meshes = [graph.objects[name].data for name in ("CACHE", "SHAPE_KEYS")]
        shown.append([[len(m.polygons), sum(v.co.length for v in m.vertices)] for m in meshes])
bpy.utils.register_class(Counter)
bpy.context.scene.render.engine = "COUNTER"
for frame in json.loads(sys.argv[3]):
    bpy.context.scene.frame_set(frame)
    bpy.ops.render.render()
bpy.utils.unregister_class(Counter)
open(sys.argv[2], "w").write(json.dumps(shown))
"""


@pytest.fixture
def planes(monkeypatch):
    """The planes that slice every body, by frame."""
    chosen = dict(PLANES)

    def begin(self, scene, solids, threads):
        frames = range(scene.frame_start, scene.frame_end + 1)
        self.frame, self.masses = frames[0], [np.ones(len(solid.nodes)) for solid in solids]
        self.states = zip(*(sliced.states(s, chosen, frames) for s in solids), strict=True)

    for name, method in {
        "__init__": begin,
        "__enter__": lambda self: self,
        "__exit__": lambda *_: None,
        "settle": lambda *_: None,
        "advance": lambda self, _: setattr(self, "frame", self.frame + 1),
        "snapshot": lambda self: next(self.states),
        "forces": lambda _: np.zeros((0, 3)),
        "summary": lambda _: {"timings": {}, "warnings": []},
    }.items():
        monkeypatch.setattr(Simulation, name, method)
    monkeypatch.setattr("pliant.core.stepping.records.records_of", lambda _: None)  # no checkpoints
    monkeypatch.setattr(Simulation, "constants", None, raising=False)
    monkeypatch.setattr("pliant.core.bake.saving.Saver.save", lambda *_: None)
    monkeypatch.setattr("pliant.core.bake.run._as_given", lambda state, _: state)
    return chosen


def values(mesh, name):
    field = {"FLOAT2": "vector", "FLOAT_VECTOR": "vector", "FLOAT_COLOR": "color"}
    layer = mesh.attributes[name]
    return np.array([getattr(item, field.get(layer.data_type, "value")) for item in layer.data])


def ball():
    bpy.ops.mesh.primitive_uv_sphere_add(segments=12, ring_count=7)
    obj = bpy.context.object
    obj.data.shade_smooth()
    obj.pliant.role, obj.pliant.nodes = "BODY", 100
    return obj


@pytest.mark.parametrize("scale", [(1, 1, 1), (-1, 2, 0.5)])
def test_each_frame_shows_its_closed_pieces_and_free_restores_all(planes, output, scale):
    obj = cube(cuts=2, scale=scale, rotation_euler=(0.1, 0.2, 0.3))
    obj.pliant.output, obj.modifiers.new("Displace", "DISPLACE").strength = output, 0
    before = state(obj)
    for _ in range(2):
        bpy.ops.pliant.bake()
        assert not obj.data.validate()
        for frame, pieces in PIECES.items():
            assert closed_pieces(shown(obj, frame)) == pytest.approx((pieces, 8), rel=1e-4)
    assert [len(face.vertices) for face in shown(obj, 2).polygons] == [4] * 54
    assert sum(len(face.vertices) == 4 for face in shown(obj, 4).polygons) > 30
    bpy.ops.pliant.free()
    assert state(obj) == before and not bpy.data.node_groups and not obj.material_slots


def test_a_cut_along_edges_leaves_every_quad_a_quad(planes):
    planes.update({3: ((1, 0, 0), 0), 5: ((0, 1, 0), 0)})
    obj = cube(cuts=1)
    bpy.ops.pliant.bake()
    for frame, pieces in PIECES.items():
        mesh = shown(obj, frame)
        assert closed_pieces(mesh) == pytest.approx((pieces, 8), rel=1e-4)
        assert [len(f.vertices) for f in mesh.polygons if not f.material_index] == [4] * 24


def test_data_that_is_linear_in_space_stays_so_on_the_cut_skin(planes, output):
    obj = cube(cuts=1)
    mesh, obj.pliant.output = obj.data, output
    points = values(mesh, "position")
    corners = points[[loop.vertex_index for loop in mesh.loops]]
    centres = np.array([face.center for face in mesh.polygons])
    mesh.uv_layers[0].uv.foreach_set("vector", corners[:, :2].ravel())
    mesh.uv_layers.new(name="Second").uv.foreach_set("vector", corners[:, 1:].ravel())
    mesh.attributes.new("Depth", "FLOAT", "POINT").data.foreach_set("value", points[:, 1].copy())
    mesh.polygons.foreach_set("material_index", (centres[:, 2] > 0).astype(np.int32))
    mesh.attributes.new("Ring", "BOOLEAN", "EDGE").data.foreach_set(
        "value", [not points[list(edge.vertices), 2].any() for edge in mesh.edges]
    )
    group(obj, "High", lambda co: (co.z + 1) / 2)
    for name in ("Low", "High"):
        mesh.materials.append(bpy.data.materials.new(name))
    bpy.ops.pliant.bake()
    mesh = shown(obj, 8)
    rest, inside = values(mesh, "rest_position"), values(mesh, "pliant_inside")
    outer = [k for face in mesh.polygons if not inside[face.index] for k in face.loop_indices]
    used = [mesh.loops[k].vertex_index for k in outer]
    assert values(mesh, "UVMap")[outer] == pytest.approx(rest[used, :2], abs=1e-5)
    assert values(mesh, "Second")[outer] == pytest.approx(rest[used, 1:], abs=1e-5)
    assert values(mesh, "Depth")[used] == pytest.approx(rest[used, 1], abs=1e-5)
    weights = [sum(each.weight for each in mesh.vertices[k].groups) for k in used]
    assert weights == pytest.approx((rest[used, 2] + 1) / 2, abs=1e-5)
    heights = np.array([rest[list(face.vertices), 2].mean() for face in mesh.polygons])
    assert np.array_equal(values(mesh, "material_index"), np.where(inside, 2, heights > 0))
    ring = rest[np.array([edge.vertices for edge in mesh.edges])[values(mesh, "Ring")]]
    assert np.linalg.norm(ring[:, 0] - ring[:, 1], axis=1).sum() == pytest.approx(8)


@pytest.mark.parametrize("custom", [False, True])
def test_the_skin_shades_as_it_did_and_the_inside_is_flat(planes, monkeypatch, custom):
    monkeypatch.setattr(sliced, "sheared", lambda points, _: points)
    obj = ball()
    if custom:
        obj.data.normals_split_custom_set_from_vertices(
            values(obj.data, "position") + np.array([0, 0, 0.4])
        )
    uncut = [tuple(normal.vector) for normal in obj.data.corner_normals]
    bpy.ops.pliant.bake()
    before = [tuple(normal.vector) for normal in shown(obj, 2).corner_normals]
    np.testing.assert_allclose(before, uncut, atol=1e-4)
    mesh = shown(obj, 8)
    rest = values(mesh, "rest_position")
    for face in mesh.polygons:
        for vertex, corner in zip(face.vertices, face.loop_indices, strict=True):
            wanted = face.normal if face.material_index else rest[vertex] + (0, 0, 0.4 * custom)
            cosine = np.dot(mesh.corner_normals[corner].vector, wanted) / np.linalg.norm(wanted)
            assert cosine > np.cos(np.radians(4 + 3 * custom))  # between facets that are 30° apart


def test_subdivision_on_top_is_unchanged_before_the_cut_and_keeps_the_cut_flat(planes, monkeypatch):
    monkeypatch.setattr(sliced, "sheared", lambda points, _: points)
    del planes[5]
    obj = ball()
    subdivision = obj.modifiers.new("Subdivision", "SUBSURF")
    uncut = seen(obj, 1)
    obj.modifiers.remove(subdivision)
    bpy.ops.pliant.bake()
    obj.modifiers.new("Subdivision", "SUBSURF")
    np.testing.assert_allclose(seen(obj, 2), uncut, atol=1e-6)
    mesh = shown(obj, 3)
    assert closed_pieces(mesh)[0] == 2
    inside = [mesh.vertices[k].co.x for f in mesh.polygons if f.material_index for k in f.vertices]
    assert np.abs(np.array(inside) - 0.2) == pytest.approx(sliced.GAP, abs=1e-5)


def test_the_faces_stay_the_same_while_the_shutter_is_open(planes, output):
    obj = cube()
    obj.pliant.output = output
    bpy.ops.pliant.bake()
    for frame, subframe, pieces in ((2, 0.25, 1), (2, 0.75, 2), (3, 0.25, 2)):
        assert closed_pieces(shown(obj, frame, subframe)) == pytest.approx((pieces, 8), rel=0.02)


def test_the_inside_material_outlasts_baking_again_and_stays_off_the_artists_mesh(planes):
    obj = cube()
    skin, flesh, other = map(bpy.data.materials.new, ("Skin", "Flesh", "Other"))
    obj.data.materials.append(skin)
    bpy.ops.pliant.bake()
    assert list(obj.data.materials) == [skin, skin]
    obj.data.materials[1] = flesh
    bpy.ops.pliant.bake()
    assert list(obj.data.materials) == [skin, flesh]
    obj.pliant.inside_material = other
    assert list(obj.data.materials) == [skin, other]
    bpy.ops.pliant.free()
    assert list(obj.data.materials) == [skin]


def test_faces_edited_during_the_bake_are_left_alone_with_a_warning(planes):
    obj = cube()
    running = baking.start(bpy.context)
    obj.data.flip_normals()
    running.wait()
    assert "changed during the bake" in baking.finish(bpy.context, running)[1]
    assert not obj.modifiers


def test_frames_rendered_out_of_order_without_the_add_on_each_show_their_own(planes, tmp_path):
    objects = cube("CACHE"), cube("SHAPE_KEYS")
    objects[1].pliant.output = "SHAPE_KEYS"
    bpy.ops.object.camera_add()
    bpy.context.scene.camera = bpy.context.object
    bpy.ops.pliant.bake()
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    arguments = [tmp_path / "shot.blend", tmp_path / "shown.json", json.dumps(list(PIECES))]
    subprocess.run([sys.executable, "-c", PLAY, *arguments], check=True, timeout=120)
    bake = open_bake(storage.played_file(objects[0]).parent)
    for frame, both in zip(PIECES, json.loads(arguments[1].read_text()), strict=True):
        reach = np.linalg.norm(bake.vertices("CACHE", frame), axis=1).sum()
        faces = len(shown(objects[0], frame).polygons)
        np.testing.assert_allclose(both, [[faces, reach]] * 2, rtol=1e-5)


def test_blender_plays_the_usd_export_with_its_changing_faces(planes, tmp_path):
    obj = cube('1 "ゼ"')
    bpy.ops.pliant.bake()
    bake = open_bake(storage.played_file(obj).parent)
    (path,) = export(bake, "usd", tmp_path / "cut.usd", bake.bodies)
    bpy.ops.wm.usd_import(filepath=str(path))
    (imported,) = (each for each in bpy.data.objects if each.type == "MESH" and each != obj)
    for number, pieces in PIECES.items():
        frame, mesh = bake.frame(obj.name, number), shown(imported, number)
        assert closed_pieces(mesh) == pytest.approx((pieces, 8), rel=1e-4)
        assert np.array_equal(values(mesh, "inside"), frame.triangle_sources < 0)
        assert values(mesh, "rest_position") == pytest.approx(frame.rest_vertices, abs=1e-6)
        assert values(mesh, "position") == pytest.approx(frame.vertices, abs=1e-6)
        flat = np.repeat([face.normal for face in mesh.polygons], 3, axis=0)
        np.testing.assert_allclose([each.vector for each in mesh.corner_normals], flat, atol=0.02)


def test_stress_reaches_the_faces_of_cuts(planes, output, monkeypatch):
    monkeypatch.setattr("pliant.core.io.surface_stress._at_nodes", lambda f: f.rest_nodes[:, 0])
    obj = cube()
    obj.pliant.output, obj.pliant.stress = output, True
    bpy.ops.pliant.bake()
    mesh = shown(obj, 8)
    assert closed_pieces(mesh)[0] == 4
    along = values(mesh, "rest_position")[:, 0]
    np.testing.assert_allclose(values(mesh, "pliant_von_mises"), along, atol=0.02)
