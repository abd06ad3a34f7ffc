# mypy: disable-error-code="valid-type"
"""Match Reference: its settings, its operator and its panel."""

from typing import ClassVar

import bpy
from bpy.props import EnumProperty, PointerProperty, StringProperty

from ..core.errors import InputError
from . import baking, matching, modal
from .operators import PRINT_SECONDS
from .panels import _OfBody
from .properties import _RELATIVE_PATHS, _setting
from .redrawing import redraw


class PliantMatch(bpy.types.PropertyGroup):
    source: _setting(
        EnumProperty,
        "Source",
        "Where the motion to match comes from",
        items=[
            ("OBJECT", "Object", "Another object's animation, in the same place as the body", 0),
            ("FOLDER", "Scans", "Point clouds in metres, named like frame_0012.ply", 1),
        ],
    )
    reference: _setting(
        PointerProperty, "Reference", "The object whose motion to match", type=bpy.types.Object
    )
    folder: _setting(
        StringProperty,
        "Folder",
        "The folder of scans, which are in world space",
        subtype="DIR_PATH",
        options=_RELATIVE_PATHS,
    )
    fields: _setting(
        EnumProperty,
        "Find",
        "The fields to fill in. Their present values are the first guess",
        items=[
            ("young", "Stiffness", "Young's modulus", 1),
            ("damping_stiffness", "Damping", "How soon a wobble calms", 2),
            ("poisson", "Poisson's Ratio", "How well volume is kept", 4),
            ("density", "Density", "Only its ratio to the stiffness shows in a motion", 8),
            ("damping_mass", "Air Drag", "How much all motion is slowed", 16),
            ("velocity", "Velocity", "The speed at the first frame", 32),
        ],
        default={"young", "damping_stiffness"},
        options={"ENUM_FLAG"},
    )

    summary: StringProperty(options={"HIDDEN"})  # of the last match
    warnings: StringProperty(options={"HIDDEN"})  # one on each line


class PLIANT_OT_match(bpy.types.Operator):
    """Find the material with which the active body moves like the reference. Esc stops"""

    bl_idname = "pliant.match"
    bl_label = "Match Reference"
    bl_options: ClassVar = {"UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        if matching.current:
            cls.poll_message_set("A match is running")
        return not matching.current and modal.is_idle(cls) and _OfBody.poll(context)

    def execute(self, context: bpy.types.Context) -> set[str]:
        if not self._start(context):
            return {"CANCELLED"}
        try:
            while not self._running.wait(PRINT_SECONDS):
                print(f"Pliant: {self._running.progress.text}", flush=True)
        except KeyboardInterrupt:
            self._running.cancel()
            self._running.wait()
        return self._finish()

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        if not self._start(context):
            return {"CANCELLED"}
        self._timer = context.window_manager.event_timer_add(
            modal.POLL_SECONDS, window=context.window
        )
        context.window_manager.modal_handler_add(self)
        return {"RUNNING_MODAL"}

    def modal(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        if self._running is not matching.current:
            context.window_manager.event_timer_remove(self._timer)
            return {"CANCELLED", "PASS_THROUGH"}
        if modal.is_escape(event):
            self._running.cancel()
            return {"RUNNING_MODAL"}
        if event.type != "TIMER":
            return {"PASS_THROUGH"}
        redraw()
        if not self._running.wait(0.0) or modal.is_interacting(context):
            return {"PASS_THROUGH"}
        context.window_manager.event_timer_remove(self._timer)
        return self._finish()

    def cancel(self, context: bpy.types.Context) -> None:
        """Blender calls this when the window closes or another file is loaded."""
        matching.abandon()
        context.window_manager.event_timer_remove(self._timer)

    def _start(self, context: bpy.types.Context) -> bool:
        try:
            with baking.outside_edit_mode(context):
                self._running = matching.start(context, context.object)
        except InputError as error:
            settings = context.object.pliant_match
            settings.summary, settings.warnings = "", str(error)
            self.report({"ERROR"}, str(error))
            return False
        return True

    def _finish(self) -> set[str]:
        level, text = matching.finish(self._running)
        self.report({level}, text)
        return {"FINISHED"} if self._running.fit else {"CANCELLED"}


class PLIANT_PT_match(_OfBody, bpy.types.Panel):
    bl_label = "Match Reference"

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.object.pliant_match
        self.layout.row().prop(settings, "source", expand=True)
        self.fields(settings, "reference" if settings.source == "OBJECT" else "folder", "fields")
        if matching.current:
            share, text = matching.current.status()
            self.layout.progress(factor=share, text=f"{text}    Esc: stop")
            return
        self.layout.operator("pliant.match", icon="VIEWZOOM")
        if settings.summary:
            self._note(context, settings.summary, "CHECKMARK")
        for warning in settings.warnings.splitlines():
            self._note(context, warning, "ERROR", alert=not settings.summary)


CLASSES = (PliantMatch, PLIANT_OT_match, PLIANT_PT_match)
