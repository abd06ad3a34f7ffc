import bpy
import pytest
from blender import cube, key, plane, seen

from pliant.addon.capture import capture


@pytest.mark.parametrize("turn", [0.0, 3.14159])
def test_a_long_object_pierces_with_its_leading_end_and_lifts_a_body(scene, turn):
    body = cube(cuts=2, location=(0, 0, 1.003))
    plane()
    skewer = cube("Skewer", "NEEDLE", scale=(0.02, 0.02, 2), rotation_euler=(turn, 0, 0))
    key(skewer, "location", {1: (0.05, 0, 4.1), 12: (0.05, 0, 2.2), 24: (0.05, 0, 4.2)})
    scene.frame_end = 30
    (needle,) = capture(bpy.context).scene.needles
    assert (needle.base[2], needle.tip[2]) == pytest.approx((6.1, 2.1), abs=1e-3)
    bpy.ops.pliant.bake()
    assert seen(body, 30)[:, 2].min() > 1.0
