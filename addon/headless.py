"""Blender's part in baking a .blend file from the command line.

Requests come on standard input as lines of JSON, and each gets one marked line in reply: `greet`,
then `read`, which hands over the file's scene, and `write`, which saves a copy that plays it.
"""

import json
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import bpy

from ..core.bake.blender import REPLY
from ..core.bake.job import Job
from ..core.errors import BakeError, InputError
from ..core.io.folder import Bake, open_bake
from ..core.scene.model import Scene
from ..core.scene.parcel import write_parcel
from . import baking, compiling, registration, session, storage
from .overrides import apply_overrides

OLDEST = (4, 2)


def serve() -> None:
    """Answer requests until there are no more."""
    server = _Server()
    for line in sys.stdin:
        request = json.loads(line)
        try:
            answer = getattr(server, request.pop("do"))(**request) or {}
        except ModuleNotFoundError as error:
            answer = {
                "error": f"this scene needs {error.name}, which Blender lacks. Install the Pliant "
                "extension in it, or pip install bpy."
            }
        except (InputError, RuntimeError, OSError) as error:  # operators raise RuntimeError
            answer = {"error": " ".join(str(error).removeprefix("Error:").split())}
        print(f"\n{REPLY}{json.dumps(answer)}", flush=True)


class _Server:
    def greet(self) -> None:
        if bpy.app.version < OLDEST:
            raise InputError(f"it is version {bpy.app.version_string}")
        compiling.is_wanted = False  # the other process bakes
        registration.register()

    def read(self, file: str, overrides: list[str], parcel: str, copy: str) -> dict[str, Any]:
        bpy.context.preferences.filepaths.use_scripts_auto_execute = False
        try:
            bpy.ops.wm.open_mainfile(filepath=file, use_scripts=False)
        except RuntimeError:
            raise InputError(
                f"Blender {bpy.app.version_string} cannot open it. It is damaged, is not a .blend "
                "file, or needs a later Blender, which PLIANT_BLENDER can name."
            ) from None
        baking.leave_edit_mode(bpy.context)
        apply_overrides(bpy.context, overrides)
        self._copy, session.new_job = Path(copy), self._new_job
        _keep_caches_beside(self._copy, bpy.context.scene)
        self._running = baking.start(bpy.context)
        captured = self._running.capture
        _check_can_play(captured.scene)
        write_parcel(Path(parcel), captured.scene)
        return {"warnings": [*_warnings(), *captured.warnings]}

    def write(self) -> None:
        """The copy keeps its caches beside it, just as if it had been baked in a window."""
        cache, original = self._running.folder, storage.folders_in_use()
        cache.mkdir(parents=True)
        try:
            self._job.end(open_bake(self._copy.parent))
            self._running.wait()
            level, text = baking.finish(bpy.context, self._running)
            if level == "ERROR":
                raise BakeError(text)
            bpy.context.scene.pliant.property_unset("cache_folder")
            bpy.context.preferences.filepaths.save_version = 0
            bpy.ops.wm.save_as_mainfile(filepath=str(self._copy), copy=True, relative_remap=True)
        except BaseException:
            storage.delete(cache)
            raise
        played = {each.name for each in original | storage.folders_in_use()}
        for earlier in cache.parent.glob("*"):
            if earlier.name not in played:
                storage.delete(earlier)

    def _new_job(self, *arguments: Any, **options: Any) -> Job:
        self._job = _Elsewhere(*arguments, **options)
        return self._job


class _Elsewhere(Job):
    """A bake that the other process makes."""

    def start(self) -> None:
        pass

    def end(self, bake: Bake) -> None:
        self.bake = bake
        self._ended.set()

    def wait(self, timeout: float | None = None) -> bool:
        return self._ended.wait(timeout)


def _keep_caches_beside(copy: Path, scene: bpy.types.Scene) -> None:
    """From here on, nothing that the add-on writes or tidies up is among the original's caches."""
    folder = str(copy.parent / scene.pliant.bl_rna.properties["cache_folder"].default.lstrip("/"))
    with suppress(ValueError):  # on another drive
        folder = bpy.path.relpath(folder)
    scene.pliant.cache_folder = folder


def _check_can_play(scene: Scene) -> None:
    """Better now than after a night's bake."""
    tears = any(material.tear_stress for body in scene.bodies for material in body.materials)
    if tears or scene.blades:
        import_module("scipy")


def _warnings() -> list[str]:
    found = [
        f"The linked file {library.filepath!r} is missing, so its objects take no part."
        for library in bpy.data.libraries
        if library.is_missing
    ]
    if bpy.app.autoexec_fail:
        found.append(
            f"The file's scripts are off, and this was not run: {bpy.app.autoexec_fail_message}. "
            "Bake any motion that depends on them to keys."
        )
    return found
