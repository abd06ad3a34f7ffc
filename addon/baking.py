"""What Bake and Free do, on the main thread."""

import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial

import bpy
import numpy as np

from ..core.errors import BakeError, Cancelled, InputError
from . import (
    evaluation,
    feed,
    live,
    playback,
    record,
    resuming,
    session,
    shape_keys,
    stack,
    staleness,
    storage,
    stress,
    tasks,
    volumes,
)
from .capture import Target, capturing, objects_in_role
from .properties import SETTINGS_VERSION
from .session import Session

_EDITING = ("EDIT", "SCULPT")


def start(context: bpy.types.Context, prepare: Callable[..., None] = lambda *_: None) -> Session:
    """Capture the scene, `prepare` its new folder and start to bake it. Raises `InputError`."""
    return tasks.complete(starting(context, prepare))


def starting(
    context: bpy.types.Context, prepare: Callable[..., None] = lambda *_: None
) -> tasks.Steps[Session]:
    """`start`, in steps."""
    scene = context.scene
    try:
        _check_overrides(context)
        captured = yield from capturing(context)
        stamp = yield from staleness.stamping(context)
        prepare(scene, captured.scene, folder := storage.new_folder(scene))
    except InputError as error:
        scene.pliant.error = str(error)
        raise
    scene.pliant.error, scene.pliant.version = "", SETTINGS_VERSION
    coloured = {obj.session_uid for obj in scene.objects if obj.pliant.stress}
    running = Session(captured, folder, scene.session_uid, coloured)
    running.stamp, running.view_layer = stamp, context.view_layer.name
    session.current = running
    return running


def abandon(*_: object) -> None:
    """Drop the bake and all that shows it: its file is being closed or the add-on turned off."""
    tasks.abandon()
    if session.current:
        session.abandon()
        live.clear()


def can_finish(running: Session) -> bool:
    """Whether the bake has ended, and its objects may be changed without spoiling other work."""
    if not running.done or bpy.app.is_job_running("RENDER"):
        return False
    return not running.bake or all(obj.mode not in _EDITING for _, obj in _survivors(running))


def status(running: Session) -> tuple[float, str]:
    """As `Session.status`, but saying what a bake that has ended is waiting for."""
    share, text = running.status()
    if running.done and not can_finish(running):
        rendering = bpy.app.is_job_running("RENDER")
        text = "Waiting for the render" if rendering else "Leave Edit Mode to finish"
    return share, text


def finish(context: bpy.types.Context, running: Session) -> tuple[str, str]:
    """Hand the frames of a bake that has ended to its objects. Gives a report's level and text."""
    return tasks.complete(finishing(context, running))


def finishing(context: bpy.types.Context, running: Session) -> tasks.Steps[tuple[str, str]]:
    """`finish`, in steps."""
    session.current = None
    live.clear()
    storage.delete_live_files(running.folder)
    scene = next((s for s in bpy.data.scenes if s.session_uid == running.scene_uid), None)
    error = explain(running.error)
    was_baked = any(obj.pliant.playback or volumes.results(obj) for _, obj in _survivors(running))
    if scene is None or running.bake is None or (error and was_baked):
        storage.delete(running.folder)
        if scene and error:
            scene.pliant.error = error + (" The earlier bake was kept." if was_baked else "")
        return ("ERROR", error) if error else ("INFO", "Stopped before any frame was baked")

    earlier = storage.folders_in_use()
    layer = scene.view_layers.get(running.view_layer) or scene.view_layers[0]
    in_scene = partial(context.temp_override, scene=scene, view_layer=layer)
    with ExitStack() as undo:
        if running.cuts:  # they are of the faces and normals of the first frame
            undo.callback(scene.frame_set, scene.frame_current, subframe=scene.frame_subframe)
            scene.frame_set(running.bake.frames[0])
        warnings = yield from tasks.each_within(in_scene, _attaching(bpy.context, running))
    stress.remove_unused()
    storage.release(earlier, scene, wait_for_save=True)
    resuming.drop_crashed(scene)
    storage.handed_over(running.folder)

    frames, last = running.bake.frames, running.capture.scene.frame_end
    took = session.duration(running.bake.report["timings"]["total"])
    summary = f"Baked frames {frames[0]} to {frames[-1]} in {took}"
    if frames[-1] != last:
        summary = f"Stopped: frames {frames[0]} to {frames[-1]} are baked"
    scene.pliant.summary, scene.pliant.error = summary, error
    scene.pliant.warnings = "\n".join(warnings)
    if error:
        return "ERROR", error
    return ("WARNING", f"{summary}. {warnings[0]}") if warnings else ("INFO", summary)


def free(scene: bpy.types.Scene) -> None:
    """Undo the bake of every object in the scene, and delete its files."""
    earlier = storage.folders_in_use()
    for obj in baked_objects(scene):
        _undo_bake(obj)
    stress.remove_unused()
    storage.release(earlier, scene, wait_for_save=False)
    for name in ("summary", "warnings", "error", "stamp"):
        scene.pliant.property_unset(name)


def baked_objects(scene: bpy.types.Scene) -> list[bpy.types.Object]:
    return [obj for obj in scene.objects if obj.pliant.playback and not record.is_inherited(obj)]


def leave_edit_mode(context: bpy.types.Context) -> str | None:
    """Edits reach a mesh only when its mode is left. Gives the mode that was left, if any."""
    active = context.view_layer.objects.active
    if active is None or (mode := active.mode) not in _EDITING:
        return None
    bpy.ops.object.mode_set(mode="OBJECT")
    return str(mode)


@contextmanager
def outside_edit_mode(context: bpy.types.Context) -> Iterator[None]:
    mode = leave_edit_mode(context)
    try:
        yield
    finally:
        if mode:
            bpy.ops.object.mode_set(mode=mode)


def _check_overrides(context: bpy.types.Context) -> None:
    for obj in objects_in_role(context, "BODY"):
        if obj.override_library and record.is_inherited(obj):
            raise InputError(
                f"{obj.name!r} plays a bake from its library, which an override cannot remove. "
                "Press Free in that file, or set its role to None."
            )


def _survivors(running: Session) -> list[tuple[Target, bpy.types.Object]]:
    """The bodies whose objects have not been deleted since the bake began."""
    objects = {obj.session_uid: obj for obj in bpy.data.objects if obj.users_scene}
    return [(each, objects[each.uid]) for each in running.capture.targets if each.uid in objects]


def _attaching(context: bpy.types.Context, running: Session) -> tasks.Steps[list[str]]:
    assert running.bake is not None
    warnings = [*running.capture.warnings, *running.bake.report["warnings"]]
    first, baked = running.bake.frames[0], []
    warnings += [
        f"{obj.name!r} is linked from another file, so it was left out. Make a library override."
        for obj in context.view_layer.objects
        if obj and obj.library and obj.pliant.role == "BODY"
    ]
    for target, obj in _survivors(running):
        if obj.type == "VOLUME":
            obj = _new_result(running, target, obj)
        cuts, (vertex_count, faces) = running.cuts.get(target.name), _fingerprint(context, obj)
        if vertex_count != target.vertex_count or (cuts and faces != target.faces):
            warnings.append(f"The mesh of {obj.name!r} was changed during the bake. Bake again.")
            continue
        yield 1.0, "Finishing..."
        playback.detach(obj)
        colours = yield from _stress(context, running, target, obj)
        if target.output == "CACHE":
            path = storage.playback_file(running.folder, running.capture.targets.index(target))
            stored = storage.blender_path(path, context.scene, bpy.data.filepath)
            playback.attach_cache(context, obj, stored, first, cuts, colours)
        else:
            frames = running.local_frames(target)
            yield from playback.attaching_keys(context, obj, first, frames, cuts, colours)
        baked.append(obj)
    staleness.mark(context.scene, baked, running.stamp)
    return warnings


def _stress(
    context: bpy.types.Context, running: Session, target: Target, obj: bpy.types.Object
) -> tasks.Steps[playback.Stress | None]:
    """The carrier of a body's stress, which is stored as the body's motion is."""
    if target.name not in running.stress_tops:
        return None
    path = storage.playback_file(running.folder, running.capture.targets.index(target), "stress")
    (points, frames), first = feed.read_pc2(path), running.capture.scene.frame_start
    carrier = stress.new_carrier(obj, points)
    if target.output == "CACHE":
        stored = storage.blender_path(path, context.scene, bpy.data.filepath)
        playback.attach_cache(context, carrier, stored, first, None)
    else:
        yield from shape_keys.adding(carrier, first, frames)
    return playback.Stress(carrier, running.stress_tops[target.name])


def _undo_bake(obj: bpy.types.Object) -> None:
    playback.detach(obj)
    if volumes.is_result(obj):
        volumes.remove_result(obj)


def _new_result(running: Session, target: Target, volume: bpy.types.Object) -> bpy.types.Object:
    """The mesh object that plays a volume's bake. It keeps the materials of the one before."""
    earlier = volumes.results(volume)
    materials = [material for result in earlier[:1] for material in result.data.materials]
    for result in earlier:
        _undo_bake(result)
    mesh = running.capture.scene.bodies[running.capture.targets.index(target)].mesh
    points = evaluation.transform(np.linalg.pinv(target.matrices[0]), mesh.points)
    result = volumes.add_result(volume, points, mesh.triangles)
    for material in materials:
        result.data.materials.append(material)
    return result


def _fingerprint(context: bpy.types.Context, obj: bpy.types.Object) -> tuple[int, int]:
    """The number of vertices and the checksum of the faces of the surface that is simulated."""
    if not (obj.modifiers or record.read(obj)):
        return len(obj.data.vertices), evaluation.face_checksum(obj.data)
    with ExitStack() as undo:
        evaluation.reveal(undo, obj, context.scene)
        playback.suspend(obj, undo)
        stack.expose_surface(obj, undo)
        with evaluation.evaluated_mesh(obj, context.evaluated_depsgraph_get()) as mesh:
            return len(mesh.vertices), evaluation.face_checksum(mesh)


def explain(error: BaseException | None) -> str:
    if error is None or isinstance(error, Cancelled):
        return ""
    if isinstance(error, InputError | BakeError):
        return str(error)
    if isinstance(error, OSError):
        return f"The cache could not be written: {error}. Choose another cache folder."
    if isinstance(error, MemoryError):
        return "The bake ran out of memory. Lower the resolution."
    traceback.print_exception(error)
    return f"The bake failed with {error!r}. The system console has the details."
