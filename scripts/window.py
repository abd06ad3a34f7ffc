"""Driving the installed extension in a real window, a step at a time."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bpy

EXTENSION = "bl_ext.user_default.pliant"
FOLDER = Path(sys.argv[-1])

Steps = Iterator[float]  # each is the seconds for which Blender runs before the next


def module(name: str) -> Any:
    return sys.modules[f"{EXTENSION}.addon.{name}"]


def running() -> Any:
    return module("session").current


def idle() -> bool:
    return not (running() or module("tasks").current)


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
    for x in (400, 401):  # panels settle into their places only as events arrive
        bpy.context.window_manager.windows[0].event_simulate("MOUSEMOVE", "NOTHING", x=x, y=200)
        yield 0.5
    if shutil.which("xwd") and shutil.which("pnmtopng"):
        with open(FOLDER / f"{name}.png", "wb") as file:
            subprocess.run(
                "xwd -root -silent | xwdtopnm -quiet | pnmtopng", shell=True, stdout=file
            )


def start_bake(frames: int) -> None:
    bpy.context.scene.frame_end = frames
    with in_viewport():
        assert bpy.ops.pliant.bake("INVOKE_DEFAULT") == {"RUNNING_MODAL"}


def open_the_panel() -> Steps:
    """In an empty scene."""
    bpy.context.preferences.use_preferences_save = False
    bpy.context.preferences.view.ui_scale = 1.0
    press("ESC")  # closes the splash screen
    yield 0.5
    with in_viewport():
        bpy.ops.object.select_all(action="SELECT")
        bpy.ops.object.delete()
        bpy.context.space_data.show_region_ui = True
    yield 1.0
    with in_viewport():
        side_bar = next(region for region in bpy.context.area.regions if region.type == "UI")
        side_bar.active_panel_category = "Pliant"
        side_bar.tag_redraw()


def drive(steps: Steps) -> None:
    """Run the steps and quit, with status 1 if one of them fails."""
    FOLDER.mkdir(parents=True, exist_ok=True)
    os.environ["PLIANT_PRESETS"] = tempfile.mkdtemp(dir=bpy.app.tempdir)
    bpy.app.timers.register(partial(_step, steps), first_interval=1.0, persistent=True)


def _step(steps: Steps) -> float | None:
    try:
        return next(steps)
    except StopIteration:
        bpy.context.preferences.view.use_save_prompt = False
        bpy.ops.wm.quit_blender()
        return None
    except Exception:
        traceback.print_exc()
        os._exit(1)
