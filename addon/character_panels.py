"""The sub-panels for rigs, painting and forces, with their operators."""

from typing import ClassVar

import bpy

from . import flesh
from .panels import _Folded, _OfBody


class PLIANT_OT_flesh(bpy.types.Operator):
    """Make this character a body whose core follows its rig, and whose surface jiggles"""

    bl_idname = "pliant.flesh"
    bl_label = "Flesh on Bones"
    bl_options: ClassVar = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obj = flesh.character_of(context.object)
        if obj is None or obj.library:
            cls.poll_message_set("Select a local mesh, or the armature that deforms one")
            return False
        return True

    def execute(self, context: bpy.types.Context) -> set[str]:
        obj = flesh.character_of(context.object)
        assert obj is not None
        flesh.set_up(obj)
        if context.mode == "OBJECT":  # so that the panel shows its settings
            context.view_layer.objects.active = obj
        self.report({"INFO"}, f"{obj.name!r} is flesh on bones. Press Bake")
        return {"FINISHED"}


class _OnParts:
    bl_options: ClassVar = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(context.object and context.object.type == "MESH")


class PLIANT_OT_add_part(_OnParts, bpy.types.Operator):
    """Give another preset to what is beneath a vertex group or a material"""

    bl_idname = "pliant.add_part"
    bl_label = "Add Part"

    def execute(self, context: bpy.types.Context) -> set[str]:
        context.object.pliant.parts.add()
        return {"FINISHED"}


class PLIANT_OT_remove_part(_OnParts, bpy.types.Operator):
    """Give this part the body's own material again"""

    bl_idname = "pliant.remove_part"
    bl_label = "Remove Part"
    index: bpy.props.IntProperty(min=0)  # type: ignore[valid-type]

    def execute(self, context: bpy.types.Context) -> set[str]:
        if self.index >= len(parts := context.object.pliant.parts):
            return {"CANCELLED"}
        parts.remove(self.index)
        return {"FINISHED"}


class PLIANT_PT_rig(_Folded, bpy.types.Panel):
    bl_label = "Rig"
    bl_options: ClassVar[set[str]] = set()

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obj = flesh.character_of(context.object)
        return bool(obj and (obj.pliant.role == "BODY" or obj.find_armature()))

    def draw(self, context: bpy.types.Context) -> None:
        settings = context.object.pliant
        is_body = settings.role == "BODY"
        if is_body and settings.flesh:
            self.fields(settings, "flesh", "flesh_depth")
        else:
            self.layout.operator("pliant.flesh", icon="ARMATURE_DATA")
        if is_body and (settings.flesh or settings.pin_group):
            self.fields(settings, "pin_strength")


class PLIANT_PT_painting(_Folded, bpy.types.Panel):
    bl_label = "Painting"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return _OfBody.poll(context) and context.object.type == "MESH"

    def draw(self, context: bpy.types.Context) -> None:
        obj, settings = context.object, context.object.pliant
        for quantity in ("stiffness", "density"):
            self.fields(settings).prop_search(settings, f"{quantity}_group", obj, "vertex_groups")
            if getattr(settings, f"{quantity}_group"):
                self.fields(settings, f"{quantity}_scale")
        for index, part in enumerate(settings.parts):
            box = self.layout.box().column(align=True)
            row = box.row(align=True)
            row.prop(part, "preset", text="")
            row.operator("pliant.remove_part", text="", icon="X").index = index
            box.prop_search(part, "group", obj, "vertex_groups")
            box.prop(part, "material")
        self.layout.operator("pliant.add_part", icon="ADD")


class PLIANT_PT_forces(_Folded, bpy.types.Panel):
    bl_label = "Forces and Time"

    def draw(self, context: bpy.types.Context) -> None:
        if _OfBody.poll(context):
            self.fields(context.object.pliant, "field_weight")
        self.fields(context.scene, "use_gravity")
        self.fields(context.scene.pliant, "time_scale")


CLASSES = (
    PLIANT_OT_flesh,
    PLIANT_OT_add_part,
    PLIANT_OT_remove_part,
    PLIANT_PT_rig,
    PLIANT_PT_painting,
    PLIANT_PT_forces,
)
