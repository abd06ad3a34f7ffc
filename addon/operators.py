"""Bake, Stop and Free."""

from typing import Any, ClassVar

import bpy

from ..core.errors import InputError
from . import baking, live, mesh_preview, modal, session, tasks
from .redrawing import redraw

PRINT_SECONDS = 10.0  # between the console's progress lines in a blocking bake


class PLIANT_OT_bake(modal.Sliced, bpy.types.Operator):
    """Simulate every body over the scene's frame range. Esc stops and keeps the finished frames"""

    bl_idname = "pliant.bake"
    bl_label = "Bake"
    bl_options: ClassVar = {"UNDO"}

    @classmethod
    def poll(cls, _: bpy.types.Context) -> bool:
        return modal.is_idle(cls)

    def starting(self) -> tasks.Steps[session.Session]:
        return baking.starting(bpy.context)

    def execute(self, context: bpy.types.Context) -> set[str]:
        with baking.outside_edit_mode(context):
            try:
                self._running = tasks.complete(self.starting())
            except InputError as error:
                self.report({"ERROR"}, str(error))
                return {"CANCELLED"}
            try:
                while not self._running.wait(PRINT_SECONDS):
                    print(f"Pliant: {self._running.status()[1]}", flush=True)
            except KeyboardInterrupt:
                self._running.cancel()
                self._running.wait()
            return self.task_ended(context, baking.finish(context, self._running))

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        baking.leave_edit_mode(context)
        mesh_preview.hide()
        redraw(viewports=True)
        return self.run_modal(context, self.starting())

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self._task:
            return self.attend(context, event)
        running = self._running
        if running is not session.current:
            return {"CANCELLED", "PASS_THROUGH"}
        # While the finished frames play, Esc is for stopping that.
        if modal.is_escape(event) and not (running.cancelled or modal.is_playing(context)):
            running.cancel()
            return {"RUNNING_MODAL"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        if not modal.is_interacting(context):
            if baking.can_finish(running):
                return self.begin(context, baking.finishing(bpy.context, running), may_drop=False)
            live.show(context, running)
        redraw()
        context.workspace.status_text_set(f"Pliant: {baking.status(running)[1]}    Esc: stop")
        return {"PASS_THROUGH"}

    def cancel(self, _: bpy.types.Context) -> None:
        """Blender calls this when the window closes or another file is loaded."""
        baking.abandon()
        modal.stop_polling()

    def task_ended(self, context: bpy.types.Context, result: Any) -> set[str]:
        if isinstance(result, session.Session):
            self._running = result
            modal.poll_every(context, modal.POLL_SECONDS)
            return {"RUNNING_MODAL"}
        level, text = result
        self.report({level}, text)
        return {"FINISHED"} if self._running.bake else {"CANCELLED"}


class PLIANT_OT_stop(bpy.types.Operator):
    """Stop the bake and keep the frames that are finished"""

    bl_idname = "pliant.stop"
    bl_label = "Stop"

    @classmethod
    def poll(cls, _: bpy.types.Context) -> bool:
        return bool(session.current or tasks.current)

    def execute(self, _: bpy.types.Context) -> set[str]:
        tasks.abandon()
        if session.current:
            session.current.cancel()
        return {"FINISHED"}


class PLIANT_OT_free(bpy.types.Operator):
    """Remove the bake and its files, and leave every object as it was before"""

    bl_idname = "pliant.free"
    bl_label = "Free"
    bl_options: ClassVar = {"UNDO"}

    @classmethod
    def poll(cls, _: bpy.types.Context) -> bool:
        return modal.is_idle(cls)

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            with baking.outside_edit_mode(context):
                baking.free(context.scene)
        except InputError as error:
            self.report({"ERROR"}, str(error))
        return {"FINISHED"}


CLASSES = (PLIANT_OT_bake, PLIANT_OT_stop, PLIANT_OT_free)
