"""The Pliant tab in the 3D viewport's side bar."""

import textwrap
from typing import Any, ClassVar

import bpy

from . import baking, compiling, mesh_preview, resuming, session, staleness, storage, stress, tasks
from .capture import COLLIDER_TYPES

MOST_WARNINGS, MOST_CHANGES = 6, 3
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

    def _note(self, context: bpy.types.Context, text: str, icon: str, alert: bool = False) -> None:
        """Blender's labels do not wrap, so the lines are broken to the side bar's width."""
        pixels = context.region.width / (context.preferences.system.ui_scale or 1.0)
        column = self.layout.column(align=True)
        column.alert, column.scale_y = alert, 0.8
        for index, line in enumerate(textwrap.wrap(text, max(int((pixels - 80) / 6), 12))):
            column.label(text=line, icon="BLANK1" if index else icon, translate=False)


class PLIANT_PT_main(_Tab, bpy.types.Panel):
    bl_label = "Pliant"

    def draw(self, context: bpy.types.Context) -> None:
        obj = context.object
        if obj and (obj.type in (*COLLIDER_TYPES, "VOLUME") or obj.pliant.role != "NONE"):
            self._draw_object(obj)
        else:
            self.layout.label(text="Select a mesh", icon="INFO")
        self.layout.separator()
        if tasks.current:
            self._draw_progress(*tasks.current.status)
        elif running := session.current:
            self._draw_progress(*baking.status(running))
            if running.scene_uid != context.scene.session_uid:
                self._note(context, "Another scene is baking.", "INFO")
            elif running.feed.bake:
                self._note(context, "Play or scrub to see the finished frames.", "PLAY")
        else:
            self._draw_preview(context)
            self._draw_result(context)
            if preparing := compiling.status():
                self.layout.progress(factor=preparing[0], text=preparing[1])

    def _draw_object(self, obj: bpy.types.Object) -> None:
        settings = obj.pliant
        if obj.library:
            text = "Linked from another file. Make a library override to change or bake it."
            self._note(bpy.context, text, "LINKED")
        self.layout.grid_flow(row_major=True, columns=3, align=True).prop(
            settings, "role", expand=True
        )
        if settings.role == "BODY":
            column = self.fields(settings)
            row = column.row(align=True)
            row.prop(settings, "preset")
            row.menu("PLIANT_MT_presets", text="", icon="PRESET")
            column.prop(settings, "nodes")
            if obj.type == "MESH":
                column.prop_search(settings, "pin_group", obj, "vertex_groups")
            if _only_falls(obj, bpy.context.scene):
                self._note(bpy.context, "Nothing stops its fall: make a floor a Collider.", "INFO")
            if _is_coarse(obj):
                self._note(bpy.context, "Few vertices: subdivide it to see it wobble.", "INFO")
        elif settings.role == "COLLIDER":
            self.fields(settings, "friction")
        elif settings.role == "BLADE":
            self.fields(settings, "collide")
            self.fields(settings, "friction").active = settings.collide
        elif settings.role == "NEEDLE":
            self.fields(settings, "puncture_force", "grip")

    def _draw_preview(self, context: bpy.types.Context) -> None:
        if (preview := mesh_preview.of_scene(context.scene)) is None:
            self.layout.operator("pliant.show_mesh", icon="MESH_ICOSPHERE")
            return
        row = self.layout.row(align=True)
        row.operator("pliant.hide_mesh", icon="MESH_ICOSPHERE", depress=True)
        row.operator("pliant.show_mesh", text="", icon="FILE_REFRESH")
        if preview.error:
            self._note(context, preview.error, "CANCEL", alert=True)
        elif not preview.done:
            self._note(context, "Meshing... The first time takes a while.", "SORTTIME")
        else:
            self._note(context, preview.counts(), "MESH_DATA")
            self._note(context, preview.cost(context.scene), "TIME")

    def _draw_progress(self, share: float, text: str) -> None:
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
        elif changes := staleness.known_changes(context):
            text = " ".join(changes[:MOST_CHANGES]) + " And more." * (len(changes) > MOST_CHANGES)
            self._note(context, f"The bake is out of date. {text}", "FILE_REFRESH", alert=True)
        elif settings.summary:
            self._note(context, settings.summary, "CHECKMARK")
        warnings = settings.warnings.splitlines()
        for warning in warnings[:MOST_WARNINGS]:
            self._note(context, warning, "ERROR")
        if len(warnings) > MOST_WARNINGS:
            self.layout.label(text=f"and {len(warnings) - MOST_WARNINGS} more", icon="BLANK1")


def _only_falls(obj: bpy.types.Object, scene: bpy.types.Scene) -> bool:
    held = obj.pliant.pin_group or obj.pliant.flesh or not scene.use_gravity
    return not held and all(each.pliant.role == "NONE" for each in scene.objects if each != obj)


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
            self.fields(context.object.pliant, "output", "stress")
            if context.object.pliant.stress:
                self.fields(None).prop(context.space_data.shading, "color_type", text="Viewport")
                text = f"Choose Attribute to see it. Shaders read it as {stress.COLOUR}."
                self._note(context, text, "GROUP_VCOL")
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
