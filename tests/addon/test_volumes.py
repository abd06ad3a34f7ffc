import blender
import bpy
import fields
import numpy as np
import pytest

from pliant.addon import registration
from pliant.addon.capture import capture
from pliant.core.cli.main import main
from pliant.core.io.export import export
from pliant.core.io.folder import open_bake


@pytest.fixture
def volume(tmp_path):
    bpy.ops.object.volume_import(filepath=str(fields.write_ball_vdb(tmp_path / "ball.vdb")))
    obj = bpy.context.object
    obj.location, obj.scale = (1, 2, 3), (2, 2, 2)
    obj.pliant.role, obj.pliant.nodes = "BODY", 150
    return obj


def test_a_volume_bakes_to_a_mesh_that_plays_without_the_add_on(volume, output):
    volume.pliant.output = output
    assert volume.pliant.discretization == "GRID"
    for _ in range(2):
        assert bpy.ops.pliant.bake() == {"FINISHED"}
    (result,) = volume.children
    start = blender.seen(result, 1)
    np.testing.assert_allclose(np.linalg.norm(start - (1, 2, 3), axis=1), 0.2, rtol=0.01)
    assert volume.hide_render
    registration.unregister()
    try:
        blender.assert_falls(result, start, 8)
    finally:
        registration.register()
    bpy.ops.pliant.free()
    assert list(bpy.data.objects) == [volume] and not bpy.data.meshes and not bpy.data.actions
    assert not volume.hide_render and volume.display_type == "TEXTURED"


def test_a_volume_made_by_a_modifier_is_read_and_an_empty_one_says_so():
    cube = blender.cube(role="NONE")
    bpy.ops.object.volume_add()
    volume = bpy.context.object
    volume.pliant.role = "BODY"
    with pytest.raises(RuntimeError, match="is empty"):
        bpy.ops.pliant.bake()
    volume.modifiers.new("Fill", "MESH_TO_VOLUME").object = cube
    (body,) = capture(bpy.context).scene.bodies
    np.testing.assert_allclose(np.ptp(body.mesh.points, axis=0), 2, rtol=0.08)


def test_the_grid_newmark_and_settling_reach_the_scene(scene):
    blender.cube().pliant.discretization = "GRID"
    scene.pliant.integrator, scene.pliant.settle = "newmark", True
    captured = capture(bpy.context).scene
    assert captured.bodies[0].discretization == "grid"
    assert (captured.solver.integrator, captured.solver.settle) == ("newmark", True)


def test_blender_plays_exported_volumes_as_a_sequence(scene, tmp_path):
    changes = ["--set", "ball.nodes=100", "--set", "scene.frame_end=2"]
    model = fields.write_ball_vdb(tmp_path / "ball.vdb")
    assert main(["bake", str(model), "-o", str(tmp_path / "bake"), *changes]) == 0
    bake = open_bake(tmp_path / "bake")
    (first,) = export(bake, "vdb", tmp_path / "out", ["ball"])
    bpy.ops.object.volume_import(filepath=str(first))
    obj = bpy.context.object
    obj.data.is_sequence, obj.data.frame_duration = True, 2
    for frame in bake.frames:
        scene.frame_set(frame)
        grids = obj.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.grids
        assert grids.load() and grids.frame_filepath.endswith(f"ball_{frame:04d}.vdb")
        assert [grid.name for grid in grids] == ["density", "surface"]
