"""Turning the add-on on and off. Nothing here may import Numba: enabling has to be quick."""

import atexit
from pathlib import Path
from typing import Any

import bpy

from ..core.backend.kernel_cache import store
from . import (
    baking,
    character_panels,
    compiling,
    live,
    loads,
    match_panel,
    matching,
    mesh_preview,
    modal,
    operators,
    own_presets,
    panels,
    preferences,
    properties,
    resume_operator,
    scene_export,
    staleness,
    storage,
    tasks,
)

_CLASSES = (
    preferences.PliantPreferences,
    properties.PliantPart,
    properties.PliantLoad,
    properties.PliantObject,
    properties.PliantScene,
    resume_operator.PLIANT_OT_resume,
    *operators.CLASSES,
    *mesh_preview.CLASSES,
    *own_presets.CLASSES,
    *panels.CLASSES,
    *character_panels.CLASSES,
    *loads.CLASSES,
    *scene_export.CLASSES,
    *match_panel.CLASSES,
)
_CLOSING = (
    baking.abandon,
    matching.abandon,
    mesh_preview.hide,
    staleness.forget,
    storage.forget_file,
)
_HANDLERS = (
    *(("load_pre", handler) for handler in _CLOSING),
    ("load_post", live.clear),
    ("load_post", own_presets.refresh),
    *((event, tasks.settle) for event in ("undo_pre", "redo_pre", "save_pre")),
    *(
        (event, handler)
        for event in ("undo_post", "redo_post")
        for handler in (live.clear, storage.restore, staleness.forget)
    ),
    ("depsgraph_update_post", staleness.note_update),
    ("save_pre", live.clear),
    ("save_pre", storage.before_save),
    ("save_post", storage.after_save),
    ("save_post_fail", storage.after_failed_save),
)
_OVERLAYS = (
    (bpy.types.SpaceView3D, mesh_preview.draw, "POST_VIEW"),
    (bpy.types.SpaceView3D, live.draw_surfaces, "POST_VIEW"),
    (bpy.types.SpaceDopeSheetEditor, live.draw_finished_frames, "POST_PIXEL"),
)

_drawing: list[tuple[Any, object]] = []


def register() -> None:
    if properties.PliantObject.is_registered:
        return
    _keep_kernels_with_the_extension()
    for kind in _CLASSES:
        bpy.utils.register_class(kind)
    bpy.types.Object.pliant = bpy.props.PointerProperty(
        type=properties.PliantObject, override={"LIBRARY_OVERRIDABLE"}
    )
    bpy.types.Scene.pliant = bpy.props.PointerProperty(type=properties.PliantScene)
    bpy.types.Object.pliant_match = bpy.props.PointerProperty(type=match_panel.PliantMatch)
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(bpy.app.handlers.persistent(handler))
    own_presets.refresh()
    for space, draw, stage in () if bpy.app.background else _OVERLAYS:
        _drawing.append((space, space.draw_handler_add(draw, (), "WINDOW", stage)))
    if not bpy.app.binary_path:  # as a Python module, Blender 4 hangs at exit on a live handler
        atexit.register(unregister)


def unregister() -> None:
    if not properties.PliantObject.is_registered:
        return
    atexit.unregister(unregister)
    for close in _CLOSING:
        close()
    compiling.stop()
    modal.stop_polling(linger=not bpy.app.background)
    while _drawing:
        space, handle = _drawing.pop()
        space.draw_handler_remove(handle, "WINDOW")
    for event, handler in _HANDLERS:
        if handler in (handlers := getattr(bpy.app.handlers, event)):
            handlers.remove(handler)
    del bpy.types.Object.pliant, bpy.types.Scene.pliant, bpy.types.Object.pliant_match
    for kind in reversed(_CLASSES):
        bpy.utils.unregister_class(kind)


def _keep_kernels_with_the_extension() -> None:
    """An extension may write only to its user folder, which Blender removes along with it."""
    root = str(__package__).rpartition(".")[0]
    if root.startswith("bl_ext."):
        store.use_root(Path(bpy.utils.extension_path_user(root, path="kernels")))
