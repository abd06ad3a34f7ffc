import bpy
import numpy as np
import pytest
from blender import cube, key, plane

import pliant
from pliant.addon.capture import capture


def test_a_new_load_presses_on_the_top_of_its_body(scene, tmp_path):
    scene.frame_end = 30
    obj = cube(size=0.2, location=(1, 0, 0.1003))
    obj.pliant.preset = "silicone"
    plane()
    bpy.context.view_layer.objects.active = obj
    for _ in range(2):
        bpy.ops.pliant.add_load()
    bpy.ops.pliant.remove_load(index=0)
    (load,) = obj.pliant.load
    key(load, "strength", {1: 0.0, 5: 3.0})
    captured = capture(bpy.context).scene
    (found,) = captured.bodies[0].loads
    np.testing.assert_allclose(
        found.box, [(0.898, -0.102, 0.1903), (1.102, 0.102, 0.2023)], atol=1e-6
    )
    assert (found.strength[0], found.strength[-1]) == ((1, 0), (5, 3))
    weight = 9.81 * 0.008 * obj.pliant.density
    assert pliant.bake(captured, tmp_path).force_on("Floor", 30)[2] == pytest.approx(
        -weight - 30, rel=0.01
    )
