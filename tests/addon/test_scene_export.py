import bpy
import numpy as np
import pytest
from blender import cube, group, key, plane, rig, seen

import pliant


def test_an_exported_scene_bakes_to_what_blender_shows(scene, tmp_path):
    scene.frame_end, scene.frame_start, scene.pliant.time_scale = 1008, 1001, 0.8
    arm, block = cube('../a"rm 腕', cuts=2), cube("Block", size=1, location=(3, 0, -0.7))
    key(rig(arm), "rotation_euler", {1001: (0, 0, 0), 1008: (0.3, 0, 0)})
    arm.pliant.flesh, arm.pliant.pin_group = True, group(arm, "Pins", lambda co: max(co.z, 0)).name
    arm.pliant.stiffness_group = "Pins"
    key(arm.pliant, "pin_strength", {1004: 1, 1008: 0.3})
    key(block.pliant, "young", {1001: 1e5, 1008: 3e5})
    floor = plane(location=(0, 0, -1.4))
    key(floor, "location", {1001: (0, 0, -1.4), 1008: (0, 0, -1.3)})
    bpy.ops.object.effector_add(type="TURBULENCE")
    key(bpy.context.object, "location", {1001: (0, 0, 0), 1008: (1, 0, 0)})
    bpy.ops.pliant.bake()
    assert bpy.ops.pliant.export_scene(filepath=str(tmp_path / "out/shot")) == {"FINISHED"}
    (tmp_path / "out").rename(tmp_path / "moved")
    bake = pliant.bake(tmp_path / "moved/shot.toml", tmp_path / "bake")
    for obj in (arm, block):
        np.testing.assert_allclose(bake.vertices(obj.name, 1008), seen(obj, 1008), atol=1e-6)


def test_a_scene_that_cannot_be_baked_writes_nothing(tmp_path):
    with pytest.raises(RuntimeError, match="Nothing to bake"):
        bpy.ops.pliant.export_scene(filepath=str(tmp_path / "shot.toml"))
    assert not list(tmp_path.iterdir())
