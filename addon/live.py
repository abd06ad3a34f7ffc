"""Showing the finished frames of a bake that is still running.

Each body gets one modifier for the viewport: a Mesh Cache where that fits, and otherwise one that
hides the mesh while the frame is drawn as an overlay. Undo, Duplicate and autosave all copy such a
modifier, so nothing remembers where they are: any that does not belong is found and removed.
"""

from contextlib import suppress
from functools import lru_cache

import bpy

from ..core.errors import InputError
from ..core.io.folder import Bake
from . import evaluation, overlay, record, session, stack
from .capture import Target
from .session import Session

_NEVER = 1_048_574  # the last frame that Blender knows
_COLOUR = (0.3, 0.32, 0.36)

_shown = range(0)  # the frames that the viewports know of


def show(context: bpy.types.Context, running: Session) -> None:
    """Bring the objects up to date with the bake."""
    global _shown
    running.feed.wanted, bake = True, running.feed.bake
    if bake is None or bpy.app.is_job_running("RENDER"):
        return
    if context.scene.session_uid != running.scene_uid:
        clear()
        return
    held = not _shown or context.scene.frame_current > _shown[-1]
    grown, _shown = bake.frames != _shown, bake.frames
    targets = {target.uid: target for target in running.capture.targets}
    for obj in context.scene.objects:
        target = targets.get(obj.session_uid)
        if target is None or (target.name in running.feed.cut and _has(obj, "MESH_CACHE")):
            _strip(obj)
        if target and obj.type == "MESH" and obj.mode == "OBJECT" and not stack.live_modifiers(obj):
            _add(context, obj, running, target)
        if target and grown and held:
            obj.update_tag(refresh={"DATA"})


def clear(*_: object) -> None:
    """Take the modifiers off every object. A running bake puts its own back."""
    global _shown
    _shown = range(0)
    _surface.cache_clear()
    for obj in bpy.data.objects:
        _strip(obj)


def draw_surfaces() -> None:
    """In a viewport: the bodies that no Mesh Cache can play."""
    running, scene = session.current, bpy.context.scene
    if not (running and _shown and running.feed.bake):
        return
    number = min(max(scene.frame_current, _shown[0]), _shown[-1])
    names = {target.uid: target.name for target in running.capture.targets}
    to_scene = overlay.scaling(1 / evaluation.metres_per_unit(scene))
    for obj in bpy.context.visible_objects:
        if obj.session_uid in names and (obj.type == "VOLUME" or _has(obj, "BUILD")):
            with suppress(InputError):  # the folder was removed, which the bake reports
                _surface(running.feed.bake, names[obj.session_uid], number).draw(to_scene, _COLOUR)


def draw_finished_frames() -> None:
    """In a timeline: a bar along the frames that are ready."""
    if (running := session.current) and _shown:
        overlay.draw_range(_shown[0], running.capture.scene.frame_end, 0.25)
        overlay.draw_range(_shown[0], _shown[-1], 1.0)


@lru_cache(16)
def _surface(bake: Bake, name: str, number: int) -> overlay.Surface:
    frame = bake.frame(name, number)
    return overlay.Surface(frame.vertices, frame.triangles)


def _add(
    context: bpy.types.Context, obj: bpy.types.Object, running: Session, target: Target
) -> None:
    earlier = record.read(obj)
    shown = obj.evaluated_get(context.evaluated_depsgraph_get()).data
    fits = (
        len(shown.vertices) == target.vertex_count
        and target.name not in running.feed.cut
        and (earlier is None or earlier.inside_slot is None)
    )
    place = len(stack.plan(obj).shaping)
    modifier = stack.insert(obj, stack.LIVE, "MESH_CACHE" if fits else "BUILD", place)
    modifier.show_render = False
    if fits:
        modifier.cache_format, modifier.filepath = "PC2", str(running.feed.path(target))
    modifier.frame_start = running.capture.scene.frame_start if fits else _NEVER


def _has(obj: bpy.types.Object, kind: str) -> bool:
    return any(modifier.type == kind for modifier in stack.live_modifiers(obj))


def _strip(obj: bpy.types.Object) -> None:
    if not obj.library:
        for modifier in stack.live_modifiers(obj):
            obj.modifiers.remove(modifier)
