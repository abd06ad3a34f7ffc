"""Resume: carry on a bake that was stopped or crashed, or whose frame range has grown.

It goes on in a copy made of hard links, so the bake that is playing stays whole, and Undo works.
"""

from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy

from ..core.bake.resuming import Earlier, SceneChanged
from ..core.errors import InputError
from ..core.io import layout
from ..core.io.folder import Bake, copy_bake, open_bake
from ..core.io.lock import FolderBusy, check_free
from ..core.scene.model import Scene
from ..core.scene.validate import checked_scene
from . import storage


def draw(row: Any, scene: bpy.types.Scene) -> None:
    """The button, where there is something to carry on."""
    if any(bake.frames.stop <= scene.frame_end for bake in _bakes(scene)):
        row.operator("pliant.resume", icon="PLAY")


def carry_over(scene: bpy.types.Scene, captured: Scene, folder: Path) -> None:
    """Put into a new folder the longest of the bakes of the `captured` scene."""
    captured, refusals = checked_scene(captured), []
    for bake in sorted(_bakes(scene), key=lambda bake: -len(bake.frames)):
        try:
            check_free(bake.path)
            Earlier(bake.path, layout.read_index(bake.path) or {}, captured)
            copy_bake(bake.path, folder)
        except SceneChanged as error:
            refusals.append(f"The scene has changed: {error.changes}. Undo that, or press Bake.")
        except FolderBusy:
            refusals.append("Another Blender is still baking this file. Wait for it to end.")
        except OSError as error:
            storage.delete(folder)
            raise layout.cannot_hold(folder, error) from None
        else:
            return
    raise InputError(refusals[0] if refusals else "There is no bake to resume. Press Bake.")


def drop_crashed(scene: bpy.types.Scene) -> None:
    """A newer bake has taken their place. One that is still running is locked, and stays."""
    in_use = storage.folders_in_use()
    for bake in _crashed(scene):
        with suppress(FolderBusy):
            check_free(bake.path)
            if bake.path not in in_use:
                storage.delete(bake.path)


def _bakes(scene: bpy.types.Scene) -> list[Bake]:
    played = {path.parent for obj in scene.objects if (path := storage.played_file(obj))}
    return [*filter(None, map(_opened, sorted(played))), *_crashed(scene)]


def _crashed(scene: bpy.types.Scene) -> list[Bake]:
    """Those of this scene's bodies that never ended. The saved file does not know of them."""
    found = filter(None, map(_opened, sorted(storage.home(scene).glob("*"))))
    unfinished = [bake for bake in found if bake.report.get("status") == "unfinished"]
    bodies = {obj.name_full for obj in scene.objects} if unfinished else set()
    return [bake for bake in unfinished if bodies.issuperset(bake.bodies)]


def _opened(folder: Path) -> Bake | None:
    try:
        return _open_once(folder, (folder / layout.INDEX).stat().st_mtime_ns)
    except (OSError, InputError):
        return None


@lru_cache(maxsize=64)
def _open_once(folder: Path, _changed: int) -> Bake:
    """The panel asks at every redraw."""
    return open_bake(folder)
