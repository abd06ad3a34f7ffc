"""Models as artists have them, from Bake to what the viewport shows."""

import bpy
import mesh_files
import numpy as np
import pytest
import shapes
from blender import cube, empty, group, plane, seen

from pliant import open_bake
from pliant.addon import storage


def body(points, faces, nodes=150):
    mesh = bpy.data.meshes.new("Body")
    mesh.from_pydata(
        np.asarray(points).tolist(), [], faces if isinstance(faces, list) else faces.tolist()
    )
    obj = bpy.data.objects.new("Body", mesh)
    bpy.context.scene.collection.objects.link(obj)
    obj.pliant.role, obj.pliant.nodes = "BODY", nodes
    return obj


def dropped(obj, size=2.0):
    """Bake a body as it lands on a floor just below it. Gives its first and last shapes."""
    start, frame = seen(obj, 1), bpy.context.scene.frame_end
    obj.pliant.velocity = (0, 0, -((2 * size) ** 0.5))
    floor = plane(size=10 * size, location=(0, 0, start[:, 2].min() - 0.01 * size))
    bpy.ops.pliant.bake()
    end = seen(obj, frame)
    assert end[:, 2].min() > floor.location.z - 0.01 * size
    bpy.data.objects.remove(floor)
    return start, end


def mass(obj):
    return open_bake(storage.played_file(obj).parent).report["bodies"][obj.name]["mass"]


def alone(obj, size=2.0):
    """The motion and mass of a dropped body, which then leaves the scene."""
    start, end = dropped(obj, size)
    found = end - start, mass(obj)
    bpy.data.objects.remove(obj)
    return found


CORNERS = [(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]
FACES = [(0, 3, 2, 1), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7), (4, 5, 6, 7)]


def test_collinear_vertices_and_concave_quads_bake_as_the_clean_cube():
    clean, _ = alone(body(CORNERS, FACES))
    points = [*CORNERS, (-0.3, -1, -1), (0.4, -1, -1), (0.5, -0.5, 1)]
    faces = [(0, 3, 2, 1, 9, 8), (0, 8, 9, 1, 5, 4), *FACES[2:5], (4, 5, 6, 10), (4, 10, 6, 7)]
    motion, kilograms = alone(body(points, faces))
    assert kilograms == pytest.approx(8000, rel=1e-3)
    np.testing.assert_allclose(motion[:8], clean, atol=0.01)


def test_suzannes_eyes_stay_in_their_sockets(scene):
    bpy.ops.mesh.primitive_monkey_add(rotation=(0.6, 0, 0))
    obj, scene.frame_end = bpy.context.object, 12
    obj.pliant.role, obj.pliant.nodes = "BODY", 400
    start, end = dropped(obj)
    bpy.ops.pliant.free()
    bpy.context.view_layer.objects.active = obj
    bpy.ops.object.mode_set(mode="EDIT")
    bpy.ops.mesh.select_all(action="DESELECT")
    bpy.ops.mesh.select_non_manifold()
    bpy.ops.object.mode_set(mode="OBJECT")
    rims = np.flatnonzero([vertex.select for vertex in obj.data.vertices])  # of eyes and sockets
    assert len(rims) > 30 and np.abs(end - start)[rims].max() > 0.1
    for side in (rims[start[rims, 0] > 0], rims[start[rims, 0] < 0]):
        before, after = (np.linalg.norm(p[side, None] - p[side], axis=2) for p in (start, end))
        np.testing.assert_allclose(after, before, rtol=0.1)  # as much as the jelly is squashed


def test_a_gltf_import_of_separate_triangles_is_one_body_with_no_cracks(tmp_path, output):
    ball = shapes.sphere(1.0, level=1)
    corners = ball.points[ball.triangles].reshape(-1, 3)
    faces = np.arange(len(corners)).reshape(-1, 3).tolist()
    (tmp_path / "ball.glb").write_bytes(mesh_files.gltf(corners, faces, binary=True)[0])
    bpy.ops.import_scene.gltf(filepath=str(tmp_path / "ball.glb"))
    obj = bpy.data.objects[0]
    obj.pliant.role, obj.pliant.nodes, obj.pliant.output = "BODY", 150, output
    assert len(obj.data.vertices) == 3 * len(obj.data.polygons)
    start, end = dropped(obj)
    _, first, twin = np.unique(start, axis=0, return_index=True, return_inverse=True)
    assert len(first) == len(ball.points)
    np.testing.assert_array_equal(end, end[first[twin.ravel()]])


@pytest.mark.parametrize("share", [1.0, 0.5])
def test_flipped_normals_give_the_clean_volume(scene, share):
    scene.frame_end, ring = 2, shapes.torus(1.0, 0.4)
    flipped = ring.points[ring.triangles[:, :1], 0] > 1.5 - 3 * share
    _, clean = alone(body(ring.points, ring.triangles))
    _, kilograms = alone(
        body(ring.points, np.where(flipped, ring.triangles[:, ::-1], ring.triangles))
    )
    assert kilograms == pytest.approx(clean, rel=0.01)


def test_a_noisy_sphere_of_200_000_faces_bakes_with_its_own_volume(scene):
    scene.frame_end, block = 2, shapes.box(2.0, divisions=130)
    points = block.points.copy()
    radii = 1 + 0.003 * np.random.default_rng(0).normal(size=len(points))
    points *= (radii / np.linalg.norm(points, axis=1))[:, None]
    obj = body(points, block.triangles, 300)
    assert len(obj.data.polygons) > 200_000
    bpy.ops.pliant.bake()
    assert mass(obj) == pytest.approx(4000 * np.pi / 3, rel=0.02)


def test_a_dumbbell_hangs_by_a_neck_thinner_than_a_cell():
    balls = [shapes.sphere(0.5, (0, 0, z)) for z in (-1, 1)]
    mesh = shapes.joined(*balls, shapes.box((0.05, 0.05, 1.4), divisions=10))
    obj = body(mesh.points, mesh.triangles, 300)
    obj.pliant.pin_group, obj.pliant.young = group(obj, "Top", lambda co: co.z > 1.2).name, 1e8
    bpy.ops.pliant.bake()
    # A neck 1 m long carries 5.1 kN, and so stretches by 2 cm, or twice that as it swings.
    assert np.abs(seen(obj, 8) - mesh.points).max() < 0.05


def test_a_finger_falls_past_the_one_that_it_almost_touches():
    filled = np.ones((12, 3, 2), bool)
    filled[2:, 1] = False
    mesh = shapes.blocks(np.linspace(0, 1.2, 13), [-0.2, -0.005, 0.005, 0.2], [0, 0.1, 0.2], filled)
    obj = body(mesh.points, mesh.triangles, 300)
    obj.pliant.pin_group = group(obj, "Held", lambda co: co.y < 0).name
    obj.pliant.friction = 0
    bpy.ops.pliant.bake()
    tip = (mesh.points[:, 0] > 1.1) & (mesh.points[:, 1] > 0)
    assert (mesh.points - seen(obj, 8))[tip, 2].min() > 0.2


def test_a_thin_bowl_lands_whole_with_its_own_mass(scene):
    scene.frame_end, ball = 4, shapes.sphere(1.0, level=3)
    points = np.where(ball.points[:, 2:] > 1e-9, ball.points * (0.95, 0.95, -0.95), ball.points)
    obj = body(points, ball.triangles, 500)
    obj.pliant.preset = "rubber"
    start, end = dropped(obj)
    assert mass(obj) == pytest.approx(
        1100 * np.linalg.det(points[ball.triangles]).sum() / 6, rel=0.05
    )
    before, after = (
        np.linalg.norm(np.diff(p[ball.triangles], axis=1), axis=2) for p in (start, end)
    )
    np.testing.assert_allclose(after, before, rtol=0.25)


def test_a_flat_plane_is_told_that_it_has_no_volume_and_what_to_do(scene):
    plane("Sheet").pliant.role = "BODY"
    with pytest.raises(RuntimeError, match=r"Sheet.*no volume.*Solidify"):
        bpy.ops.pliant.bake()
    assert "Solidify" in scene.pliant.error


@pytest.mark.parametrize("size", [0.01, 2.0, 100.0])
def test_a_mirrored_child_of_any_size_moves_as_its_applied_equivalent(size):
    parent = empty(scale=(size, size / 2, size / 2), location=(0, 0, size))
    obj = cube(size=1, cuts=1, scale=(-1, 1.5, 1), parent=parent)
    points, faces = seen(obj, 1), [face.vertices[:] for face in obj.data.polygons]
    motion, kilograms = alone(obj, size)
    applied, _ = alone(body(points, faces, 100), size)
    assert kilograms == pytest.approx(1000 * 0.375 * size**3, rel=1e-3)
    np.testing.assert_allclose(motion, applied, atol=0.002 * size)


def test_a_unit_scale_lands_as_the_same_body_in_metres(scene):
    metres, _ = alone(cube())
    scene.unit_settings.scale_length = 0.01
    obj = cube(size=200)
    start, obj.pliant.velocity = seen(obj, 1), (0, 0, -200)
    plane(size=2000, location=(0, 0, -102))
    bpy.ops.pliant.bake()
    np.testing.assert_allclose((seen(obj, 8) - start) / 100, metres, atol=0.004)
