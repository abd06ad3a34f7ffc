"""Showing the simulation mesh before a bake, with what the bake is likely to take."""

import threading
from dataclasses import dataclass, replace
from typing import Any

import bpy
import numpy as np

from ..core.arrays import Floats, Ints
from ..core.bake.estimate import estimate
from ..core.errors import InputError
from ..core.geometry.tets import boundary_faces
from ..core.meshing.solid import Solid
from ..core.scene.model import Body
from ..core.scene.validate import checked_scene
from . import baking, evaluation, modal, overlay, session, tasks
from .capture import Capture, Target, capturing
from .redrawing import redraw

_SIDES = [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)]


@dataclass(frozen=True, eq=False)
class Meshed:
    nodes: int
    cells: int
    spacing: float  # m, of a typical edge
    surface: overlay.Surface


class Preview:
    """Meshes the bodies on a thread, exactly as the bake will. It keeps nothing in the file."""

    def __init__(self, capture: Capture, scene_uid: int) -> None:
        self.capture, self.scene_uid = capture, scene_uid
        self.meshed: dict[Target, Meshed] = {}
        self.error = ""
        self.drawn = False  # the window has been told that meshing is over
        self._thread = threading.Thread(target=self._mesh, name="pliant-preview", daemon=True)
        self._thread.start()

    @property
    def done(self) -> bool:
        return not self._thread.is_alive()

    def wait(self) -> None:
        self._thread.join()

    def counts(self) -> str:
        meshed = self.meshed.values()
        return f"{sum(m.nodes for m in meshed):,} nodes, {sum(m.cells for m in meshed):,} cells"

    def cost(self, scene: bpy.types.Scene) -> str:
        """Of baking the frames that the scene has now."""
        frames = {"frame_start": scene.frame_start, "frame_end": scene.frame_end}
        likely = estimate(replace(self.capture.scene, **frames))
        return (
            f"Roughly {session.duration(likely.seconds)} to bake, with {_size(likely.memory)} of "
            f"memory and {_size(likely.disk)} of disk"
        )

    def _mesh(self) -> None:
        try:
            from ..core.backend.thread_pool import use_threads
            from ..core.bake.solids import build_solids

            with use_threads():
                solids = build_solids(checked_scene(self.capture.scene).bodies)
                for target, solid in zip(self.capture.targets, solids, strict=True):
                    self.meshed = self.meshed | {target: _described(solid)}
        except Exception as error:  # the panel shows it
            self.error = baking.explain(error)


current: Preview | None = None


def of_scene(scene: bpy.types.Scene) -> Preview | None:
    return current if current and current.scene_uid == scene.session_uid else None


def follow_settings() -> None:
    """Mesh again if a resolution or a kind of cell has been changed, and meshing is at rest."""
    global current
    if not (current and current.done):
        return
    objects, captured = _objects(), current.capture
    pairs = zip(captured.scene.bodies, captured.targets, strict=True)
    bodies = tuple(_as_set(body, objects.get(target.uid)) for body, target in pairs)
    if bodies != captured.scene.bodies:
        earlier, scene = current, replace(captured.scene, bodies=bodies)
        current = Preview(replace(captured, scene=scene), earlier.scene_uid)
        current.meshed = earlier.meshed | current.meshed


def hide(*_: object) -> None:
    global current
    current = None
    if bpy.app.timers.is_registered(_watch):
        bpy.app.timers.unregister(_watch)


def draw() -> None:
    """In a viewport: each body's cells, which go along with the object as it is moved."""
    preview = of_scene(bpy.context.scene)
    if preview is None or not bpy.context.space_data.overlay.show_overlays:
        return
    visible = {obj.session_uid: obj for obj in bpy.context.visible_objects}
    unit = evaluation.metres_per_unit(bpy.context.scene)
    for target, meshed in preview.meshed.items():
        if obj := visible.get(target.uid):
            to_world = np.array(obj.matrix_world) @ np.linalg.pinv(target.matrices[0])
            meshed.surface.draw(to_world, overlay.ACCENT, meshed.spacing / unit)


class PLIANT_OT_show_mesh(modal.Sliced, bpy.types.Operator):
    """Show the cells that will be simulated, and estimate the bake's time and memory"""

    bl_idname = "pliant.show_mesh"
    bl_label = "Show Simulation Mesh"

    @classmethod
    def poll(cls, _: bpy.types.Context) -> bool:
        return modal.is_idle(cls)

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            with baking.outside_edit_mode(context):
                preview = _show(context, tasks.complete(capturing(context)))
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        preview.wait()
        text = preview.error or f"{preview.counts()}. {preview.cost(context.scene)}"
        self.report({"ERROR" if preview.error else "INFO"}, text)
        return {"FINISHED"}

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        baking.leave_edit_mode(context)
        return self.run_modal(context, capturing(bpy.context))

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        return self.attend(context, event)

    def cancel(self, _: bpy.types.Context) -> None:
        tasks.abandon()
        modal.stop_polling()

    def task_ended(self, context: bpy.types.Context, result: Any) -> set[str]:
        _show(context, result)
        return {"FINISHED"}


class PLIANT_OT_hide_mesh(bpy.types.Operator):
    """Stop showing the simulation mesh"""

    bl_idname = "pliant.hide_mesh"
    bl_label = "Hide Simulation Mesh"

    def execute(self, _: bpy.types.Context) -> set[str]:
        hide()
        redraw(viewports=True)
        return {"FINISHED"}


CLASSES = (PLIANT_OT_show_mesh, PLIANT_OT_hide_mesh)


def _show(context: bpy.types.Context, capture: Capture) -> Preview:
    global current
    hide()
    current = Preview(capture, context.scene.session_uid)
    if not bpy.app.background:
        bpy.app.timers.register(_watch)
    return current


def _watch() -> float:
    follow_settings()
    if current and not current.drawn:
        current.drawn = current.done
        redraw(viewports=current.drawn)
    return modal.POLL_SECONDS


def _objects() -> dict[int, bpy.types.Object]:
    return {obj.session_uid: obj for obj in bpy.data.objects}


def _as_set(body: Body, obj: bpy.types.Object | None) -> Body:
    wanted = obj and (obj.pliant.nodes, obj.pliant.discretization.lower())
    if not wanted or wanted == (body.nodes, body.discretization):
        return body
    return replace(body, nodes=wanted[0], discretization=wanted[1])


def _size(count: int) -> str:
    return f"{count / 1e9:.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"


def _described(solid: Solid) -> Meshed:
    faces = _outer_faces(solid.cells)
    edges = np.stack([faces, np.roll(faces, -1, axis=1)], axis=2).reshape(-1, 2)
    triangles = np.concatenate([faces[:, [0, k, k + 1]] for k in range(1, faces.shape[1] - 1)])
    ends: Floats = solid.nodes[edges]
    spacing = float(np.median(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1)))
    surface = overlay.Surface(solid.nodes, triangles, edges)
    return Meshed(len(solid.nodes), len(solid.cells), spacing, surface)


def _outer_faces(cells: Ints) -> Ints:
    if cells.shape[1] == 4:
        return boundary_faces(cells)
    sides = cells[:, _SIDES].reshape(-1, 4)
    _, first, count = np.unique(np.sort(sides), axis=0, return_index=True, return_counts=True)
    return sides[first[count == 1]]
