from types import SimpleNamespace
from unittest.mock import Mock

import bpy
import numpy as np
import pytest
from blender import cube, group, plane
from examples.scans import write_cloud

from pliant.addon import match_panel, matching
from pliant.addon.capture import capture


def bar(name, young):
    obj = cube(name, size=1, cuts=2, scale=(0.4, 0.1, 0.1))
    group(obj, "Wall", lambda place: place.x < -0.49)
    obj.pliant.pin_group, obj.pliant.young, obj.pliant.damping_stiffness = "Wall", young, 0.004
    return obj


def falling(folder, scene, velocity):
    """A body, and scans of it as a stone would fly."""
    obj = cube(cuts=1)
    rest = np.array([vertex.co for vertex in obj.data.vertices])
    for frame in range(2, 9):
        time = (frame - 1) / scene.render.fps
        write_cloud(folder, frame, rest + np.multiply(velocity, time) - (0, 0, 9.81 * time**2 / 2))
    obj.pliant_match.source, obj.pliant_match.folder = "FOLDER", str(folder)
    return obj


def test_a_body_takes_the_material_of_the_baked_object_that_it_matches(scene):
    reference = bar("Reference", 4e5)
    reference.pliant.output = "SHAPE_KEYS"
    bpy.ops.pliant.bake()
    body = bar("Body", 3.5e6)
    body.pliant.damping_stiffness, body.pliant_match.reference = 0.001, reference
    scene.frame_set(5)
    assert bpy.ops.pliant.match() == {"FINISHED"}
    assert body.pliant.young == pytest.approx(4e5, rel=0.02)
    assert body.pliant.damping_stiffness == pytest.approx(0.004, rel=0.1)
    assert not body.pliant.fit_to_size and not body.pliant_match.warnings
    assert scene.frame_current == 5 and matching.current is None


def test_scans_fill_in_what_they_decide_and_leave_the_rest(scene, tmp_path):
    body = falling(tmp_path, scene, (1.0, -0.5, 2.0))
    body.pliant_match.fields = {"young", "velocity"}
    plane(location=(0, 0, -5))
    bpy.context.view_layer.objects.active = body
    bpy.ops.pliant.match()
    assert tuple(body.pliant.velocity) == pytest.approx((1.0, -0.5, 2.0), abs=0.01)
    assert body.pliant.fit_to_size and "never deforms" in body.pliant_match.warnings


def test_a_match_that_is_stopped_changes_nothing(scene, tmp_path):
    body = falling(tmp_path, scene, (1.0, 0.0, 0.0))
    body.pliant_match.fields = {"velocity"}
    running = matching.start(bpy.context, body)
    assert not bpy.ops.pliant.match.poll()
    running.cancel()
    running.wait()
    assert matching.finish(running)[0] == "INFO" and not any(body.pliant.velocity)


def test_a_table_top_is_a_plane_and_a_small_block_is_refused_by_name(scene, tmp_path):
    table = cube("Table", "COLLIDER", location=(0, 0, -3), scale=(9, 7, 0.5))
    body = falling(tmp_path, scene, (0.0, 0.0, 0.0))
    whole = capture(bpy.context).scene
    top = matching._as_plane(whole.colliders[0], whole.bodies[0]).shape
    assert top.normal == pytest.approx((0, 0, 1)) and top.point[2] == pytest.approx(-2.5)
    table.scale = (1, 1, 1)
    with pytest.raises(RuntimeError, match="'Table' is a collider that is not a plane"):
        bpy.ops.pliant.match()
    assert "Table" in body.pliant_match.warnings


def test_a_missing_reference_or_an_empty_folder_is_named(tmp_path):
    body = cube()
    with pytest.raises(RuntimeError, match="no reference"):
        bpy.ops.pliant.match()
    body.pliant_match.source, body.pliant_match.folder = "FOLDER", str(tmp_path)
    with pytest.raises(RuntimeError, match="it is empty"):
        bpy.ops.pliant.match()


def test_the_panel_offers_the_operator_and_only_settings_that_exist():
    settings, shown = cube().pliant_match, []
    panel = SimpleNamespace(layout=Mock(), fields=lambda _, *names: shown.extend(names))
    for settings.source in "OBJECT", "FOLDER":
        match_panel.PLIANT_PT_match.draw(panel, bpy.context)
    assert all(settings.bl_rna.properties[name].description for name in shown)
    assert panel.layout.operator.call_args.args == ("pliant.match",)
