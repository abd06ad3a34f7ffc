"""The Pliant tab in the 3D viewport's side bar."""

import textwrap
from typing import Any, ClassVar

import bpy

from . import baking, resuming, session, storage
from .capture import COLLIDER_TYPES

MOST_WARNINGS = 6
FEW_VERTICES = 100


class _Tab:
    bl_space_type = "VIEW_3D"
    bl_region_type = "UI"
    bl_category = "Pliant"
    layout: Any

    def fields(self, owner: Any, *names: str) -> Any:
        column = self.layout.column()
        column.use_property_split, column.use_property_decorate = True, False
        for name in names:
            column.prop(owner, name)
        return column


class PLIANT_PT_main(_Tab, bpy.types.Panel):
    bl_label = "Pliant"

    def draw(self, context: bpy.types.Context) -> None:
        obj = context.object
        if obj and (obj.type in (*COLLIDER_TYPES, "VOLUME") or obj.pliant.role != "NONE"):
            self._draw_object(obj)
        else:
            self.layout.label(text="Select a mesh", icon="INFO")
        self.layout.separator()
        if session.current:
            self._draw_progress(session.current)
        else:
            self._draw_result(context)

    def _draw_object(self, obj: bpy.types.Object) -> None:
        settings = obj.pliant
        self.layout.grid_flow(row_major=True, columns=3, align=True).prop(
            settings, "role", expand=True
        )
        if settings.role == "BODY":
            column = self.fields(settings, "preset", "nodes")
            if obj.type == "MESH":
                column.prop_search(settings, "pin_group", obj, "vertex_groups")
            if _is_coarse(obj):
                self._note(bpy.context, "Few vertices: subdivide it to see it wobble.", "INFO")
        elif settings.role == "COLLIDER":
            self.fields(settings, "friction")
        elif settings.role == "BLADE":
            self.fields(settings, "collide")
            self.fields(settings, "friction").active = settings.collide
        elif settings.role == "NEEDLE":
            self.fields(settings, "puncture_force", "grip")

    def _draw_progress(self, running: session.Session) -> None:
        share, text = baking.status(running)
        row = self.layout.row(align=True)
        row.scale_y = 1.4
        row.progress(factor=share, text=text)
        row.operator("pliant.stop", text="", icon="X")

    def _draw_result(self, context: bpy.types.Context) -> None:
        settings, baked = context.scene.pliant, baking.baked_objects(context.scene)
        row = self.layout.row(align=True)
        row.scale_y = 1.4
        row.operator("pliant.bake", icon="PHYSICS")
        resuming.draw(row, context.scene)
        free = row.row(align=True)
        free.enabled = bool(baked)
        free.operator("pliant.free", icon="TRASH")
        if settings.error:
            self._note(context, settings.error, "CANCEL", alert=True)
        if not baked:
            return
        played = storage.played_file(context.object) if context.object else None
        if played and not played.is_file():
            self._note(context, "The cache file is missing. Bake again.", "CANCEL", alert=True)
        elif settings.summary:
            self._note(context, settings.summary, "CHECKMARK")
        warnings = settings.warnings.splitlines()
        for warning in warnings[:MOST_WARNINGS]:
            self._note(context, warning, "ERROR")
        if len(warnings) > MOST_WARNINGS:
            self.layout.label(text=f"and {len(warnings) - MOST_WARNINGS} more", icon="BLANK1")

    def _note(self, context: bpy.types.Context, text: str, icon: str, alert: bool = False) -> None:
        """Blender's labels do not wrap, so the lines are broken to the side bar's width."""
        pixels = context.region.width / (context.preferences.system.ui_scale or 1.0)
        column = self.layout.column(align=True)
        column.alert, column.scale_y = alert, 0.8
        for index, line in enumerate(textwrap.wrap(text, max(int((pixels - 80) / 6), 12))):
            column.label(text=line, icon="BLANK1" if index else icon, translate=False)


def _is_coarse(obj: bpy.types.Object) -> bool:
    """The artist's own vertices are all that can show the motion."""
    return obj.type == "MESH" and not obj.modifiers and len(obj.data.vertices) < FEW_VERTICES


class _Folded(_Tab):
    bl_parent_id = "PLIANT_PT_main"
    bl_options: ClassVar = {"DEFAULT_CLOSED"}


class _OfBody(_Folded):
    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.object and context.object.pliant.role == "BODY")


class PLIANT_PT_material(_OfBody, bpy.types.Panel):
    bl_label = "Material"

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.object.pliant
        self.fields(settings, "young", "fit_to_size", "poisson", "density")
        self.fields(settings, "damping_stiffness", "damping_mass", "model")


class PLIANT_PT_contact(_OfBody, bpy.types.Panel):
    bl_label = "Contact"

    def draw(self, context: bpy.types.Context) -> None:
        self.fields(context.object.pliant, "friction", "self_collision")


class PLIANT_PT_cuts(_OfBody, bpy.types.Panel):
    bl_label = "Cuts and Tears"

    def draw(self, context: bpy.types.Context) -> None:
        self.fields(context.object.pliant, "inside_material", "tear_stress")


class PLIANT_PT_start(_OfBody, bpy.types.Panel):
    bl_label = "Initial Motion"

    def draw(self, context: bpy.types.Context) -> None:
        self.fields(context.object.pliant, "velocity", "angular_velocity")


class PLIANT_PT_output(_Folded, bpy.types.Panel):
    bl_label = "Output"

    def draw(self, context: bpy.types.Context) -> None:
        if _OfBody.poll(context):
            self.fields(context.object.pliant, "output")
        self.fields(context.scene.pliant, "cache_folder")


class PLIANT_PT_solver(_Folded, bpy.types.Panel):
    bl_label = "Solver"

    def draw(self, context: bpy.types.Context) -> None:
        if _OfBody.poll(context):
            self.fields(context.object.pliant, "discretization")
        self.fields(context.scene.pliant, "integrator", "substeps", "newton_iterations", "adaptive")
        self.fields(context.scene.pliant, "settle")


CLASSES = (
    PLIANT_PT_main,
    PLIANT_PT_material,
    PLIANT_PT_contact,
    PLIANT_PT_cuts,
    PLIANT_PT_start,
    PLIANT_PT_output,
    PLIANT_PT_solver,
)
