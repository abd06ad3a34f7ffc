"""Where in an object's modifier stack a bake belongs.

What is simulated is the surface that the artist sees, so the result follows every modifier that
shapes it. It holds one position per vertex, so those modifiers have to give the same vertices in
the viewport as in a render.
"""

from contextlib import ExitStack
from dataclasses import dataclass, field

import bpy

from .evaluation import override

# These dress or read a surface and leave its shape alone, so they run on top of the bake.
_FINISHING = {
    *("COLLISION", "DATA_TRANSFER", "DYNAMIC_PAINT", "EDGE_SPLIT", "FLUID", "NORMAL_EDIT"),
    *("PARTICLE_SYSTEM", "TRIANGULATE", "UV_PROJECT", "UV_WARP", "WEIGHTED_NORMAL", "WIREFRAME"),
}
_DETAIL = {
    "SUBSURF": ("levels", "render_levels"),
    "MULTIRES": ("levels", "render_levels"),
    "SCREW": ("steps", "render_steps"),
}
LIVE = "Pliant Live"  # the name of the modifier that shows a bake while it runs
SWITCHES = ("show_viewport", "show_render")
CHANGED_SETTINGS = {*SWITCHES, *(name for pair in _DETAIL.values() for name in pair)}


@dataclass
class Plan:
    shaping: list[bpy.types.Modifier]  # the start of the stack, which is simulated
    finishing: list[bpy.types.Modifier]  # the rest
    changes: list[tuple[bpy.types.Modifier, str, int]] = field(default_factory=list)
    render_levels: int = 0  # of subdivision that only a render adds, on top of the bake


def plan(obj: bpy.types.Object) -> Plan:
    modifiers = list(obj.modifiers)
    count = len(modifiers)
    while count and _is_finishing(modifiers[count - 1]):
        count -= 1
    result = Plan(modifiers[:count], modifiers[count:])
    for modifier in result.shaping:
        if not (modifier.show_viewport or modifier.show_render):
            continue
        result.changes += [(modifier, name, 1) for name in SWITCHES if not getattr(modifier, name)]
        if modifier.type in _DETAIL:
            viewport, render = _DETAIL[modifier.type]
            shown, rendered = getattr(modifier, viewport), getattr(modifier, render)
            if rendered > shown and modifier.type == "SUBSURF" and modifier == result.shaping[-1]:
                result.changes.append((modifier, render, shown))
                result.render_levels = rendered - shown
            elif rendered != shown:
                result.changes.append((modifier, viewport, rendered))
    return result


def expose_surface(obj: bpy.types.Object, undo: ExitStack) -> None:
    """Make the evaluated object the surface that is simulated, until `undo` is closed."""
    stack = plan(obj)
    for modifier, name, value in stack.changes:
        override(undo, modifier, name, value)
    for modifier in stack.finishing:
        override(undo, modifier, "show_viewport", False)


def insert(obj: bpy.types.Object, name: str, kind: str, index: int) -> bpy.types.Modifier:
    """Add a modifier without disturbing the artist's view of the stack."""
    active = obj.modifiers.active
    modifier = obj.modifiers.new(name, kind)
    if (place := list(obj.modifiers).index(modifier)) != index:
        obj.modifiers.move(place, index)
    modifier.show_expanded = False
    if active:
        obj.modifiers.active = active
    return modifier


def live_modifiers(obj: bpy.types.Object) -> list[bpy.types.Modifier]:
    return [
        modifier
        for modifier in obj.modifiers
        if modifier.name.startswith(LIVE) and modifier.type in ("MESH_CACHE", "BUILD")
    ]


def only_dresses(modifier: bpy.types.Modifier) -> bool:
    group = modifier.type == "NODES" and modifier.node_group
    return modifier.type in _FINISHING or bool(group and group.name.startswith("Smooth by Angle"))


def _is_finishing(modifier: bpy.types.Modifier) -> bool:
    if only_dresses(modifier) or modifier.use_pin_to_last:
        return True
    if modifier.type == "NODES" and modifier.node_group:
        return False
    return not modifier.show_viewport and (modifier.type == "SUBSURF" or not modifier.show_render)
