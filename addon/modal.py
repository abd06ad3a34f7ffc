"""The part of an operator that keeps the window alive while it works."""

from functools import partial
from typing import Any

import bpy

from ..core.errors import InputError
from . import session, tasks
from .redrawing import redraw

POLL_SECONDS, BUSY_SECONDS = 0.2, 0.01
# Events that change no data, and so may reach Blender in the middle of a task.
_HARMLESS = ("TIMER", "MIDDLEMOUSE", "TRACKPAD", "NDOF", "MOUSE", "INBETWEEN", "WINDOW")

_timer: Any = None


class Sliced:
    """Mixed into an operator that runs one task at a time, and is told when each has ended."""

    report: Any
    _task: tasks.Task | None = None

    def task_ended(self, context: bpy.types.Context, result: Any) -> set[str]:
        raise NotImplementedError

    def run_modal(self, context: bpy.types.Context, steps: tasks.Steps[Any]) -> set[str]:
        """Begin from `invoke`, with work that Esc may drop."""
        outcome = self.begin(context, steps, may_drop=True)
        if "RUNNING_MODAL" in outcome:
            context.window_manager.modal_handler_add(self)
        return outcome

    def begin(
        self, context: bpy.types.Context, steps: tasks.Steps[Any], may_drop: bool
    ) -> set[str]:
        if is_playing(context):  # that would change the frame between the slices
            bpy.ops.screen.animation_cancel(restore_frame=False)
        self._task = tasks.Task(steps, may_drop)
        poll_every(context, BUSY_SECONDS)
        return self._work(context)

    def attend(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        """Take an event while a task is under way."""
        assert self._task is not None
        if is_escape(event):
            self._task.end()
        if event.type == "TIMER" or self._task.done:
            return self._work(context)
        zooms = event.type.startswith("WHEEL") and not (event.alt or event.ctrl)
        return {"PASS_THROUGH" if zooms or event.type.startswith(_HARMLESS) else "RUNNING_MODAL"}

    def _work(self, context: bpy.types.Context) -> set[str]:
        task = self._task
        assert task is not None
        task.advance()
        redraw()
        if not task.done:
            context.workspace.status_text_set(f"Pliant: {task.status[1]}    Esc: stop")
            return {"RUNNING_MODAL"}
        self._task = None
        stop_polling()
        if isinstance(task.error, InputError):
            self.report({"ERROR"}, str(task.error))
        elif task.error:
            raise task.error
        return {"CANCELLED"} if task.result is None else self.task_ended(context, task.result)


def is_escape(event: bpy.types.Event) -> bool:
    return bool(event.type == "ESC" and event.value == "PRESS")


def is_idle(operator: Any) -> bool:
    """For the `poll` of an operator that cannot run beside a bake."""
    if busy := bool(session.current or tasks.current):
        operator.poll_message_set("A bake is running")
    return not busy


def is_interacting(context: bpy.types.Context) -> bool:
    """A drag or a brush stroke holds on to the objects that a bake would change."""
    return any(
        operator.bl_idname.startswith(("TRANSFORM_OT", "PAINT_OT"))
        for window in context.window_manager.windows
        for operator in window.modal_operators
    )


def is_playing(context: bpy.types.Context) -> bool:
    return any(window.screen.is_animation_playing for window in context.window_manager.windows)


def poll_every(context: bpy.types.Context, seconds: float) -> None:
    global _timer
    stop_polling()
    _timer = context.window_manager.event_timer_add(seconds, window=context.window)


def stop_polling(linger: bool = False) -> None:
    """Let the timer `linger` where an operator is unregistered while it runs.

    Blender lets go of that only at the next event, and crashes if another one starts before then.
    """
    global _timer
    if _timer is not None:
        remove = partial(bpy.context.window_manager.event_timer_remove, _timer)
        if linger:
            bpy.app.timers.register(remove, first_interval=3 * POLL_SECONDS)
        else:
            remove()
        for window in bpy.context.window_manager.windows:
            with bpy.context.temp_override(window=window):
                window.workspace.status_text_set(None)
    _timer = None
