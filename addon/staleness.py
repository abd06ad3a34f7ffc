"""Telling whether a bake still matches its scene.

A bake leaves a stamp on the scene, with the checksums of what it read. The panel compares it with
the present only once editing has paused, so that no drag or brush stroke pays for it.
"""

import json
import time
from typing import Any

import bpy

from . import digests, modal, tasks, weight_sums
from .redrawing import redraw

VERSION = 1
QUIET_SECONDS = 0.4
_WORDS = ("The settings", "The placement", "The mesh, modifiers or rig", "The animation")

_edited = 0.0  # when Blender last reported a change
_checked: tuple[object, ...] = ()  # the state of things for which `_found` holds
_found: list[str] = []


def stamping(context: bpy.types.Context) -> tasks.Steps[str]:
    """What a bake that started now would be made from."""
    context.view_layer.update()
    weight_sums.forget()
    yield 0.0, "Starting..."
    while weight_sums.read_some(_taking_part(context.view_layer)):
        yield 0.0, "Starting..."
    scene, reader = context.scene, digests.Reader()
    made = {
        "version": VERSION,
        "blender": bpy.app.version[:2],
        "frame_end": scene.frame_end,
        "scene": reader.of_scene(scene),
        "objects": _objects(context.view_layer, reader),
    }
    return json.dumps(made)


def mark(scene: bpy.types.Scene, baked: list[bpy.types.Object], made_from: str) -> None:
    """An object may be in several scenes, so it notes which stamp its bake belongs to."""
    scene.pliant.stamp = made_from
    for obj in baked:
        obj.pliant.stamp = str(digests.checksum(made_from))


def changes(context: bpy.types.Context) -> list[str]:
    """A sentence for each difference between the scene and what was baked."""
    return _scene_changes(context.scene) + _object_changes(context.scene, context.view_layer)


def known_changes(context: bpy.types.Context) -> list[str]:
    """As `changes`, for a panel: the costly part is as it was last found, and is found again."""
    if _checked != _state(context) and not bpy.app.timers.is_registered(_check):
        bpy.app.timers.register(_check, first_interval=QUIET_SECONDS)
    same_bake = _checked[1:] == _state(context)[1:]
    return _scene_changes(context.scene) + (_found if same_bake else [])


def note_update(_: bpy.types.Scene, graph: bpy.types.Depsgraph) -> None:
    global _edited
    _edited = time.monotonic()
    if tasks.current:  # Pliant's own changes, which leave weights alone
        return
    for update in graph.updates:
        block = update.id.original
        mesh = block.data if isinstance(block, bpy.types.Object) else block
        if update.is_updated_geometry and isinstance(mesh, bpy.types.Mesh):
            weight_sums.forget(mesh)


def forget(*_: object) -> None:
    global _edited
    _edited = time.monotonic()
    weight_sums.forget()
    if bpy.app.timers.is_registered(_check):
        bpy.app.timers.unregister(_check)


def _state(context: bpy.types.Context) -> tuple[object, ...]:
    return _edited, context.scene.session_uid, context.view_layer.name, context.scene.pliant.stamp


def _check() -> float | None:
    global _checked, _found
    context = bpy.context
    if time.monotonic() - _edited < QUIET_SECONDS or tasks.current or modal.is_interacting(context):
        return QUIET_SECONDS
    if not context.mode.startswith("EDIT"):  # edits reach a mesh when that mode is left
        if weight_sums.read_some(_taking_part(context.view_layer)):
            return modal.BUSY_SECONDS
        _found = _object_changes(context.scene, context.view_layer)
    _checked = _state(context)
    redraw()
    return None


def _stored(scene: bpy.types.Scene) -> dict[str, Any] | None:
    """None where nothing can be said: checksums compare only within one version of Blender."""
    stored = json.loads(scene.pliant.stamp or "{}")
    known = stored.get("version") == VERSION and stored["blender"] == list(bpy.app.version[:2])
    return stored if known else None


def _scene_changes(scene: bpy.types.Scene) -> list[str]:
    if (stored := _stored(scene)) is None:
        return []
    found = [
        f"The {name} changed."
        for name, value in digests.Reader().of_scene(scene).items()
        if stored["scene"].get(name, value) != value
    ]
    if scene.frame_end > stored["frame_end"]:
        found.append(f"The scene now goes on past frame {stored['frame_end']}.")
    return found


def _object_changes(scene: bpy.types.Scene, layer: bpy.types.ViewLayer) -> list[str]:
    own = ("", str(digests.checksum(scene.pliant.stamp)))
    found = [
        f"{obj.name!r} plays an older bake, or that of another scene."
        for obj in scene.objects
        if obj.pliant.role == "BODY" and not obj.library and obj.pliant.stamp not in own
    ]
    if found or (stored := _stored(scene)) is None:
        return found
    before, changed = stored["objects"], []
    # An object that is as it was has no say, whatever it is called now.
    for name, sums in sorted(_objects(layer, digests.Reader()), key=lambda e: e not in before):
        if same := [entry for entry in before if entry[1] == sums]:
            before.remove([name, sums] if [name, sums] in same else same[0])
        else:
            changed.append((name, sums))
    for name, sums in changed:
        if entry := next((entry for entry in before if entry[0] == name), None):
            before.remove(entry)
            aspects = zip(_WORDS, sums, entry[1], strict=True)
            found += [f"{words} of {name!r} changed." for words, a, b in aspects if a != b]
        else:
            found.append(f"{name!r} is new.")
    return found + [f"{name!r} is gone." for name, _ in before]


def _objects(layer: bpy.types.ViewLayer, reader: digests.Reader) -> list[list[Any]]:
    return [[obj.name_full, reader.of_object(obj)] for obj in _taking_part(layer)]


def _taking_part(layer: bpy.types.ViewLayer) -> list[bpy.types.Object]:
    return [o for o in layer.objects if o and (o.pliant.role != "NONE" or digests.is_effector(o))]
