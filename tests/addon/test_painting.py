import bpy
import numpy as np
import pytest
from blender import cube, group

from pliant.addon.capture import capture
from pliant.core.errors import InputError
from pliant.core.scene.presets import preset


def test_groups_for_stiffness_and_density_reach_subdivided_vertices():
    obj = cube()
    settings = obj.pliant
    settings.stiffness_group = group(obj, "Hard", lambda co: co.z > 0).name
    settings.density_group = group(obj, "Heavy", lambda co: co.x > 0).name
    settings.stiffness_scale, settings.density_scale = 1000, 0.5
    obj.modifiers.new("Subdivision", "SUBSURF").subdivision_type = "SIMPLE"
    body = capture(bpy.context).scene.bodies[0]
    hard, heavy = body.paints
    np.testing.assert_allclose(
        [heavy.weights, hard.weights], (body.mesh.points.T[::2] + 1) / 2, atol=1e-5
    )
    assert (hard.stiffness_scale, hard.density_scale, heavy.density_scale) == (1000, 1, 0.5)


def test_a_part_gives_its_preset_to_a_material_slot_or_a_group():
    obj = cube()
    for name in ("Skin", "Sole"):
        obj.data.materials.append(bpy.data.materials.new(name))
    for face in obj.data.polygons:
        face.material_index = int(face.normal.z < -0.5)
    for _ in range(4):
        bpy.ops.pliant.add_part()
    bpy.ops.pliant.remove_part(index=3)
    sole, top, _ = obj.pliant.parts
    sole.preset, sole.material = "rubber", bpy.data.materials["Sole"]
    top.preset, top.group = "foam", group(obj, "Top", lambda co: co.z > 0).name
    captured = capture(bpy.context)
    mesh, paints = captured.scene.bodies[0].mesh, captured.scene.bodies[0].paints
    assert [paint.material for paint in paints] == [preset("rubber", 2), preset("foam", 2)]
    assert mesh.points[mesh.triangles[paints[0].triangles], 2].tolist() == [[-1] * 3] * 2
    assert paints[1].weights.tolist() == (mesh.points[:, 2] > 0).tolist()
    assert "Part 3" in captured.warnings[0]


def test_a_painted_group_that_is_gone_is_refused_by_name():
    cube().pliant.density_group = "Heavy"
    with pytest.raises(InputError, match=r"no vertex group 'Heavy'\. Choose another density group"):
        capture(bpy.context)
