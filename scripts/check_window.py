"""Drive the installed extension in a real window, where modal operators and drawing run.

    blender --enable-event-simulate --python scripts/check_window.py -- FOLDER

It ends with status 1 if a check fails. Under X11 with xwd and netpbm it leaves screenshots in
FOLDER, since Blender's own are black on a virtual screen.
"""

import os
import shutil
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import addon_utils
import bpy

EXTENSION = "bl_ext.user_default.pliant"
FOLDER = Path(sys.argv[-1])

Steps = Iterator[float]  # each is the seconds for which Blender runs before the next


def running() -> Any:
    return sys.modules[f"{EXTENSION}.addon.session"].current


def frames_done() -> float:
    return running().status()[0] * bpy.context.scene.frame_end


def in_viewport() -> Any:
    window = bpy.context.window_manager.windows[0]
    area = next(area for area in window.screen.areas if area.type == "VIEW_3D")
    region = next(region for region in area.regions if region.type == "WINDOW")
    return bpy.context.temp_override(window=window, area=area, region=region)


def press(key: str, **held: bool) -> None:
    for value in ("PRESS", "RELEASE"):
        bpy.context.window_manager.windows[0].event_simulate(key, value, x=400, y=400, **held)


def until(condition: Callable[[], object], seconds: float = 600) -> Steps:
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        yield 0.1


def screenshot(name: str) -> Steps:
    yield 1.0
    if shutil.which("xwd") and shutil.which("pnmtopng"):
        with open(FOLDER / f"{name}.png", "wb") as file:
            subprocess.run(
                "xwd -root -silent | xwdtopnm -quiet | pnmtopng", shell=True, stdout=file
            )


def start_bake(frames: int) -> None:
    bpy.context.scene.frame_end = frames
    with in_viewport():
        assert bpy.ops.pliant.bake("INVOKE_DEFAULT") == {"RUNNING_MODAL"}


def set_the_stage() -> Steps:
    press("ESC")  # closes the splash screen
    yield 0.5
    with in_viewport():
        bpy.ops.object.select_all(action="SELECT")
        bpy.ops.object.delete()
        bpy.ops.mesh.primitive_plane_add(size=9)
        bpy.context.object.pliant.role = "COLLIDER"
        bpy.ops.mesh.primitive_monkey_add(location=(0, 0, 2))
        bpy.context.object.pliant.role = "BODY"
        bpy.context.space_data.show_region_ui = True
        bpy.ops.ed.undo_push()
    yield 1.0
    with in_viewport():
        side_bar = next(region for region in bpy.context.area.regions if region.type == "UI")
        side_bar.active_panel_category = "Pliant"
        side_bar.tag_redraw()
    yield from screenshot("1-panel")


def escape_keeps_the_frames() -> Steps:
    start_bake(1000)
    yield from screenshot("2-starting")
    yield from until(lambda: frames_done() > 150)
    yield from screenshot("3-progress")
    press("ESC")
    yield from until(lambda: not running(), 30)
    assert bpy.context.scene.pliant.summary.startswith("Stopped")
    assert bpy.data.objects["Suzanne"].modifiers[0].type == "MESH_CACHE"
    bpy.context.scene.frame_set(14)
    yield from screenshot("4-stopped")


def undo_during_a_bake_loses_nothing() -> Steps:
    start_bake(24)
    with in_viewport():
        bpy.data.objects["Suzanne"].name = "Renamed"
        bpy.ops.ed.undo_push()
    press("Z", ctrl=True)
    yield from until(lambda: not running())
    assert bpy.context.scene.pliant.summary.startswith("Baked frames 1 to 24")
    assert len(bpy.data.objects["Suzanne"].modifiers) == 1
    yield from screenshot("5-baked")
    with in_viewport():
        bpy.ops.pliant.free()
    assert not bpy.data.objects["Suzanne"].modifiers


def show_every_setting() -> Steps:
    """Python cannot unfold a panel, but Blender opens one that comes under a new name."""
    suzanne = bpy.data.objects["Suzanne"]
    suzanne.pliant.pin_group = suzanne.vertex_groups.new(name="Empty").name
    start_bake(3)
    yield from until(lambda: not running())
    for panel in sys.modules[f"{EXTENSION}.addon.panels"].CLASSES[1:]:
        bpy.utils.unregister_class(panel)
        panel.bl_idname, panel.bl_options = f"{panel.__name__}_open", set()
        bpy.utils.register_class(panel)
    bpy.context.preferences.view.ui_scale = 0.7
    yield from screenshot("6-unfolded")


def disabling_and_loading_end_a_bake() -> Steps:
    start_bake(5000)
    yield 1.0
    addon_utils.disable(EXTENSION)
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
    yield from escape_keeps_the_frames()
    yield from undo_during_a_bake_loses_nothing()
    yield from show_every_setting()
    yield from disabling_and_loading_end_a_bake()
    print("All window checks passed", flush=True)
    bpy.context.preferences.view.use_save_prompt = False
    bpy.ops.wm.quit_blender()


def step(steps: Steps) -> float | None:
    try:
        return next(steps, None)
    except Exception:
        traceback.print_exc()
        os._exit(1)


FOLDER.mkdir(parents=True, exist_ok=True)
bpy.app.timers.register(partial(step, checks()), first_interval=1.0, persistent=True)
