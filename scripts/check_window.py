"""Drive the installed extension in a real window, where modal operators and drawing run.

    blender --enable-event-simulate --python scripts/check_window.py -- FOLDER

It ends with status 1 if a check fails. Under X11 with xwd and netpbm it leaves screenshots in
FOLDER, since Blender's own are black on a virtual screen.
"""

import re
import sys
from pathlib import Path
from typing import Any

import addon_utils
import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).parent))
from window import (
    EXTENSION,
    Steps,
    drive,
    idle,
    in_viewport,
    module,
    open_the_panel,
    press,
    running,
    screenshot,
    start_bake,
    until,
)


def frames_done() -> float:
    return running().status()[0] * bpy.context.scene.frame_end


def height(frame: int) -> float:
    """Of Suzanne as the viewport shows her."""
    bpy.context.scene.frame_set(frame)
    shown = bpy.data.objects["Suzanne"].evaluated_get(bpy.context.evaluated_depsgraph_get())
    return float(np.mean([(shown.matrix_world @ vertex.co).z for vertex in shown.data.vertices]))


def set_the_stage() -> Steps:
    yield from open_the_panel()
    with in_viewport():
        bpy.ops.mesh.primitive_plane_add(size=9)
        bpy.context.object.pliant.role = "COLLIDER"
        bpy.ops.mesh.primitive_monkey_add(location=(0, 0, 2))
        bpy.context.object.pliant.role = "BODY"
        view = bpy.context.region_data
        view.view_location, view.view_distance = (1.0, 0.5, 1.1), 7.5
        bpy.ops.ed.undo_push()
    yield from screenshot("1-panel")


def the_simulation_mesh_follows_the_resolution() -> Steps:
    previews = module("mesh_preview")
    with in_viewport():
        bpy.ops.pliant.show_mesh("INVOKE_DEFAULT")
    yield from until(lambda: previews.current and previews.current.done)
    yield from screenshot("2-mesh")
    bpy.data.objects["Suzanne"].pliant.nodes = 600
    yield from until(lambda: all(each.nodes < 1000 for each in previews.current.meshed.values()))


def frames_play_while_they_bake_and_escape_keeps_them() -> Steps:
    start_bake(1000)
    yield from until(lambda: running() and frames_done() > 60)
    assert height(1) - height(40) > 0.5
    with in_viewport():
        bpy.ops.screen.animation_play()
    press("ESC")
    yield 1.0
    assert not running().cancelled, "this Esc was for the playback"
    bpy.context.scene.frame_set(14)
    yield from screenshot("3-progress")
    press("ESC")
    yield from until(idle, 30)
    assert bpy.context.scene.pliant.summary.startswith("Stopped")
    assert bpy.data.objects["Suzanne"].modifiers.keys() == ["Pliant"]
    yield from screenshot("4-stopped")


def a_stopped_bake_resumes() -> Steps:
    baked = int(re.findall(r"\d+", bpy.context.scene.pliant.summary)[-1])
    bpy.context.scene.frame_end = baked + 10
    with in_viewport():
        assert bpy.ops.pliant.resume("INVOKE_DEFAULT") == {"RUNNING_MODAL"}
    yield from until(idle)
    assert bpy.context.scene.pliant.summary.startswith(f"Baked frames 1 to {baked + 10}")


def undo_during_a_bake_loses_nothing() -> Steps:
    start_bake(24)
    yield from until(running)
    with in_viewport():
        bpy.data.objects["Suzanne"].name = "Renamed"
        bpy.ops.ed.undo_push()
    press("Z", ctrl=True)
    yield from until(idle)
    assert bpy.context.scene.pliant.summary.startswith("Baked frames 1 to 24")
    assert len(bpy.data.objects["Suzanne"].modifiers) == 1
    yield from screenshot("5-baked")
    with in_viewport():
        bpy.ops.pliant.free()
    assert not bpy.data.objects["Suzanne"].modifiers


def stress_shows_and_a_change_is_noticed() -> Steps:
    settings = bpy.data.objects["Suzanne"].pliant
    settings.stress = True
    start_bake(24)
    yield from until(idle)
    with in_viewport():
        bpy.context.space_data.shading.color_type = "VERTEX"
    bpy.context.scene.frame_set(14)
    yield 1.5
    assert not module("staleness").known_changes(bpy.context)
    settings.density = 500
    bpy.data.objects["Suzanne"].update_tag()
    yield from until(lambda: module("staleness").known_changes(bpy.context), 10)
    yield from screenshot("6-stress")


def a_preset_is_saved_and_deleted() -> Steps:
    with in_viewport():
        bpy.ops.pliant.save_preset("INVOKE_DEFAULT")
    yield from screenshot("7-preset")
    for _ in range(2):  # one ends the typing
        press("RET")
        yield 0.5
    assert bpy.context.object.pliant.preset == "my_jelly"
    with in_viewport():
        bpy.ops.pliant.delete_preset()
    yield 0.5
    bpy.context.object.pliant.preset = "jelly"


def a_body_that_no_cache_fits_is_drawn() -> Steps:
    suzanne = bpy.data.objects["Suzanne"]
    split = suzanne.modifiers.new("Split", "EDGE_SPLIT")
    start_bake(1000)
    yield from until(lambda: running() and frames_done() > 20)
    assert suzanne.modifiers["Pliant Live"].type == "BUILD"
    yield from screenshot("8-drawn")
    press("ESC")
    yield from until(idle, 30)
    suzanne.modifiers.remove(split)


def a_body_matches_another() -> Steps:
    with in_viewport():
        bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2, location=(3, 0, 9))
        reference = bpy.context.object
        bpy.ops.mesh.primitive_ico_sphere_add(subdivisions=2, location=(3, 0, 9))
        body = bpy.context.object
    bpy.context.scene.frame_end = 8
    for frame in range(1, 9):
        seconds = (frame - 1) / bpy.context.scene.render.fps
        reference.location = (3 + 2 * seconds, 0, 9 - 9.81 * seconds**2 / 2)
        reference.keyframe_insert("location", frame=frame)
    body.pliant.role, body.pliant.nodes = "BODY", 200
    body.pliant_match.reference, body.pliant_match.fields = reference, {"velocity"}
    with in_viewport():
        assert bpy.ops.pliant.match("INVOKE_DEFAULT") == {"RUNNING_MODAL"}
    yield from until(lambda: not module("matching").current)
    assert abs(body.pliant.velocity[0] - 2) < 0.02, body.pliant_match.warnings
    unfold(module("match_panel").PLIANT_PT_match)
    yield from screenshot("9-matched")
    bpy.data.batch_remove([body, reference])
    bpy.context.view_layer.objects.active = bpy.data.objects["Suzanne"]


def one_click_makes_flesh() -> Steps:
    suzanne = bpy.data.objects["Suzanne"]
    with in_viewport():
        bpy.ops.object.armature_add(location=(0, 0, 1.5))
    suzanne.vertex_groups.new(name="Bone").add(range(len(suzanne.data.vertices)), 1, "REPLACE")
    suzanne.modifiers.new("Armature", "ARMATURE").object = bpy.context.object
    with in_viewport():
        bpy.ops.pliant.flesh("INVOKE_DEFAULT")
        bpy.ops.pliant.add_part()
    assert bpy.context.object == suzanne and suzanne.pliant.flesh
    characters = module("character_panels")
    unfold(characters.PLIANT_PT_painting, characters.PLIANT_PT_forces)
    bpy.context.preferences.view.ui_scale = 0.7
    yield from screenshot("10-flesh")
    suzanne.pliant.parts.clear()


def unfold(*panels: Any) -> None:
    """Python cannot unfold a panel, but Blender opens one that comes under a new name."""
    for panel in panels:
        bpy.utils.unregister_class(panel)
        panel.bl_idname, panel.bl_options = f"{panel.__name__}_open", set()
        bpy.utils.register_class(panel)


def show_every_setting() -> Steps:
    suzanne = bpy.data.objects["Suzanne"]
    suzanne.pliant.pin_group = suzanne.vertex_groups.new(name="Empty").name
    start_bake(3)
    yield from until(idle)
    unfold(*module("panels").CLASSES[1:])
    yield from screenshot("11-unfolded")
    area = next(
        area
        for area in bpy.context.window_manager.windows[0].screen.areas
        if area.type == "VIEW_3D"
    )
    area.type = "PREFERENCES"
    bpy.context.preferences.active_section = "ADDONS"
    bpy.context.window_manager.addon_search = "Pliant"
    bpy.ops.preferences.addon_expand(module=EXTENSION)
    yield from screenshot("12-preferences")
    area.type = "VIEW_3D"


def disabling_and_loading_end_a_bake() -> Steps:
    start_bake(5000)
    yield from until(lambda: bpy.data.objects["Suzanne"].modifiers.get("Pliant Live"))
    addon_utils.disable(EXTENSION)
    assert "Pliant Live" not in bpy.data.objects["Suzanne"].modifiers
    yield 1.0
    addon_utils.enable(EXTENSION)
    assert not running()
    start_bake(5000)
    yield 1.0
    bpy.ops.wm.read_homefile()
    yield 2.0
    assert not running()


def checks() -> Steps:
    yield from set_the_stage()
    yield from the_simulation_mesh_follows_the_resolution()
    yield from frames_play_while_they_bake_and_escape_keeps_them()
    yield from a_stopped_bake_resumes()
    yield from undo_during_a_bake_loses_nothing()
    yield from stress_shows_and_a_change_is_noticed()
    yield from a_preset_is_saved_and_deleted()
    yield from a_body_that_no_cache_fits_is_drawn()
    yield from a_body_matches_another()
    yield from one_click_makes_flesh()
    yield from show_every_setting()
    yield from disabling_and_loading_end_a_bake()
    print("All window checks passed", flush=True)


drive(checks())
