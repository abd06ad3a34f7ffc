"""Finding animation curves, in Blenders with and without the slots of an action."""

from typing import Any

import bpy


def of_action(action: bpy.types.Action, slot: Any = None) -> list[bpy.types.FCurve]:
    """Those of one slot, or all of them."""
    if bpy.app.version < (4, 4):
        return list(action.fcurves)
    bags = (bag for layer in action.layers for strip in layer.strips for bag in strip.channelbags)
    return [curve for bag in bags if slot in (None, bag.slot) for curve in bag.fcurves]


def of_block(block: bpy.types.ID) -> list[bpy.types.FCurve]:
    """All that move a data-block: those of its action and its strips, and its drivers."""
    if (animation := getattr(block, "animation_data", None)) is None:
        return []
    found = list(animation.drivers)
    for player in (animation, *strips(animation)):
        if player.action:
            found += of_action(player.action, getattr(player, "action_slot", None))
    return [curve for curve in found if not curve.mute]


def strips(animation: Any) -> list[bpy.types.NlaStrip]:
    tracks = [track for track in animation.nla_tracks if not track.mute]
    solo = [track for track in tracks if track.is_solo]
    return [strip for track in solo or tracks for strip in track.strips]
