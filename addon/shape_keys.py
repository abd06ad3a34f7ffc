"""A bake as one keyed shape key per frame, which renders and exports from the .blend alone."""

from collections.abc import Iterable
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Floats
from . import tasks
from .curves import of_action

_MARK = "pliant_bake"  # a custom property of the actions that are ours to delete
_LINEAR = 1  # the number of Blender's 'LINEAR' interpolation


def adding(obj: bpy.types.Object, first_frame: int, frames: Iterable[Floats]) -> tasks.Steps[None]:
    """Give a mesh that has no shape keys one for each frame of local positions."""
    obj.shape_key_add(name="Basis", from_mix=False)
    blocks = []
    for number, points in enumerate(frames, start=first_frame):
        block = obj.shape_key_add(name=f"Pliant {number}", from_mix=False)
        block.data.foreach_set("co", np.ascontiguousarray(points, np.float32).ravel())
        block.value = 0.0
        blocks.append(block)
        yield 1.0, f"Keying frame {number}"
    curves = _new_curves(obj.data.shape_keys, f"{obj.name} Pliant")
    last_frame = first_frame + len(blocks) - 1
    for number, block in enumerate(blocks, start=first_frame):
        # The end keys have no outer neighbour, so they hold beyond the baked range.
        times = range(max(number - 1, first_frame), min(number + 1, last_frame) + 1)
        curve = curves.new(block.path_from_id("value"))
        points = curve.keyframe_points
        points.add(len(times))
        points.foreach_set("co", [x for time in times for x in (time, float(time == number))])
        points.foreach_set("interpolation", [_LINEAR] * len(times))
        curve.update()


def baked_blocks(mesh: bpy.types.Mesh) -> list[bpy.types.ShapeKey]:
    """The keys that `adding` made, whatever they have been renamed to."""
    action = _our_action(mesh)
    paths = {curve.data_path for curve in of_action(action)} if action else set()
    return [
        block
        for block in (mesh.shape_keys.key_blocks if mesh.shape_keys else ())
        if block.path_from_id("value") in paths or block.name.startswith("Pliant ")
    ]


def remove(obj: bpy.types.Object) -> None:
    """Take away what `adding` made. Keys that the artist has added since then stay."""
    keys, action = obj.data.shape_keys, _our_action(obj.data)
    blocks = baked_blocks(obj.data)
    if action:
        keys.animation_data.action = None
        if not action.users:
            bpy.data.actions.remove(action)
    for block in reversed(blocks):
        obj.shape_key_remove(block)
    if blocks and len(keys.key_blocks) == 1:
        obj.shape_key_clear()


def _our_action(mesh: bpy.types.Mesh) -> bpy.types.Action | None:
    animation = mesh.shape_keys and mesh.shape_keys.animation_data
    return (
        animation.action if animation and animation.action and _MARK in animation.action else None
    )


def _new_curves(keys: bpy.types.Key, name: str) -> Any:
    action = bpy.data.actions.new(name)
    action[_MARK] = True
    animation = keys.animation_data_create()
    animation.action = action
    if bpy.app.version < (4, 4):
        return action.fcurves
    animation.action_slot = action.slots.new("KEY", keys.name)
    strip = action.layers.new("Layer").strips.new(type="KEYFRAME")
    return strip.channelbags.new(animation.action_slot).fcurves
