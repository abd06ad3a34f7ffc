"""Turning the add-on on and off. Nothing here may import Numba: enabling has to be quick."""

import atexit
from pathlib import Path

import bpy

from ..core.device import store
from . import (
    character_panels,
    match_panel,
    matching,
    operators,
    panels,
    properties,
    resume_operator,
    scene_export,
    session,
    storage,
)

_CLASSES = (
    properties.PliantPart,
    properties.PliantObject,
    properties.PliantScene,
    resume_operator.PLIANT_OT_resume,
    *operators.CLASSES,
    *panels.CLASSES,
    *character_panels.CLASSES,
    *scene_export.CLASSES,
    *match_panel.CLASSES,
)
_HANDLERS = (
    ("load_pre", session.abandon),
    ("load_pre", matching.abandon),
    ("load_pre", storage.forget_file),
    ("save_pre", storage.before_save),
    ("save_post", storage.after_save),
    ("save_post_fail", storage.after_failed_save),
)


def register() -> None:
    if properties.PliantObject.is_registered:
        return
    _keep_kernels_with_the_extension()
    for kind in _CLASSES:
        bpy.utils.register_class(kind)
    bpy.types.Object.pliant = bpy.props.PointerProperty(type=properties.PliantObject)
    bpy.types.Scene.pliant = bpy.props.PointerProperty(type=properties.PliantScene)
    bpy.types.Object.pliant_match = bpy.props.PointerProperty(type=match_panel.PliantMatch)
    for event, handler in _HANDLERS:
        getattr(bpy.app.handlers, event).append(bpy.app.handlers.persistent(handler))
    if not bpy.app.binary_path:  # as a Python module, Blender 4 hangs at exit on a live handler
        atexit.register(unregister)


def unregister() -> None:
    if not properties.PliantObject.is_registered:
        return
    atexit.unregister(unregister)
    session.abandon()
    matching.abandon()
    operators.stop_polling()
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
