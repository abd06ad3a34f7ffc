"""Bake, Stop and Free."""

from typing import Any, ClassVar

import bpy

from ..core.errors import InputError
from . import baking, session

POLL_SECONDS = 0.2
PRINT_SECONDS = 10.0  # between the console's progress lines in a blocking bake

_timer: Any = None


class PLIANT_OT_bake(bpy.types.Operator):
    """Simulate every body over the scene's frame range. Esc stops and keeps the finished frames"""

    bl_idname = "pliant.bake"
    bl_label = "Bake"
    bl_options: ClassVar = {"UNDO"}

    @classmethod
    def poll(cls, _: bpy.types.Context) -> bool:
        return _is_idle(cls)

    def starting(self) -> session.Session:
        return baking.start(bpy.context)

    def execute(self, context: bpy.types.Context) -> set[str]:
        with baking.outside_edit_mode(context):
            if not self._start(context):
                return {"CANCELLED"}
            try:
                while not self._running.wait(PRINT_SECONDS):
                    print(f"Pliant: {self._running.status()[1]}", flush=True)
            except KeyboardInterrupt:
                self._running.cancel()
                self._running.wait()
            return self._finish(context)

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        global _timer
        baking.leave_edit_mode(context)
        if not self._start(context):
            return {"CANCELLED"}
        stop_polling()
        _timer = context.window_manager.event_timer_add(POLL_SECONDS, window=context.window)
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self._running is not session.current:
            return {"CANCELLED", "PASS_THROUGH"}
        if event.type == "ESC" and event.value == "PRESS" and not self._running.cancelled:
            self._running.cancel()
            return {"RUNNING_MODAL"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        _redraw(context)
        if _is_interacting(context) or not baking.can_finish(self._running):
            _, text = baking.status(self._running)
            context.workspace.status_text_set(f"Pliant: {text}    Esc: stop")
            return {"PASS_THROUGH"}
        stop_polling()
        return self._finish(context)

    def cancel(self, _: bpy.types.Context) -> None:
        """Blender calls this when the window closes or another file is loaded."""
        session.abandon()
        stop_polling()

    def _start(self, context: bpy.types.Context) -> bool:
        try:
            self._running = self.starting()
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return False
        return True

    def _finish(self, context: bpy.types.Context) -> set[str]:
        level, text = baking.finish(context, self._running)
        self.report({level}, text)
        return {"FINISHED"} if self._running.bake else {"CANCELLED"}


class PLIANT_OT_stop(bpy.types.Operator):
    """Stop the bake and keep the frames that are finished"""

    bl_idname = "pliant.stop"
    bl_label = "Stop"

    @classmethod
    def poll(cls, _: bpy.types.Context) -> bool:
        return session.current is not None

    def execute(self, _: bpy.types.Context) -> set[str]:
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
        return _is_idle(cls)

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            with baking.outside_edit_mode(context):
                baking.free(context.scene)
        except InputError as error:
            self.report({"ERROR"}, str(error))
        return {"FINISHED"}


CLASSES = (PLIANT_OT_bake, PLIANT_OT_stop, PLIANT_OT_free)


def stop_polling() -> None:
    global _timer
    if _timer is not None:
        bpy.context.window_manager.event_timer_remove(_timer)
        for window in bpy.context.window_manager.windows:
            with bpy.context.temp_override(window=window):
                window.workspace.status_text_set(None)
    _timer = None


def _is_idle(operator: Any) -> bool:
    if session.current:
        operator.poll_message_set("A bake is running")
    return session.current is None


def _is_interacting(context: bpy.types.Context) -> bool:
    """A drag or a brush stroke holds on to the objects that finishing would change."""
    return any(
        operator.bl_idname.startswith(("TRANSFORM_OT", "PAINT_OT"))
        for window in context.window_manager.windows
        for operator in window.modal_operators
    )


def _redraw(context: bpy.types.Context) -> None:
    for window in context.window_manager.windows:
        for area in window.screen.areas:
            for region in area.regions:
                if area.type == "VIEW_3D" and region.type == "UI":
                    region.tag_redraw()
