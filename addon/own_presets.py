# mypy: disable-error-code="valid-type"
"""Saving, sharing and deleting an artist's own presets from the panel."""

import os
from pathlib import Path
from typing import Any, ClassVar

import bpy
from bpy.props import EnumProperty, StringProperty

from ..core.errors import InputError
from ..core.scene import own_presets
from ..core.scene.presets import DEFAULT_PRESET, SUFFIX, load_preset, user_folders
from . import properties, sizing
from .redrawing import redraw

_AT_IMPORT = {item[0] for item in properties._preset_items()}


def refresh(*_: object) -> None:
    """List the presets that are on disk now, in every setting that offers presets.

    Each is declared anew, since scripts cannot list the items of an enum that a function gives.
    """
    items = properties._preset_items()
    for group in bpy.types.PropertyGroup.__subclasses__():
        if not (group.is_registered and group.__module__.startswith(f"{__package__}.")):
            continue
        for name, declared in group.__annotations__.items():
            listed = getattr(declared, "keywords", {}).get("items")
            if isinstance(listed, list) and any(item[0] == DEFAULT_PRESET for item in listed):
                wanted = [item for item in listed if item[0] not in _AT_IMPORT] + items
                shown = group.bl_rna.properties[name].enum_items
                if [(i.identifier, i.name, i.description, i.value) for i in shown] != wanted:
                    setattr(group, name, EnumProperty(**declared.keywords | {"items": wanted}))
                    redraw()


class _OfBody:
    """An operator on the preset of the active body, whose `act` says what it did."""

    report: Any

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        obj = context.object
        return bool(obj and obj.pliant.role == "BODY" and not obj.library)

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            self.report({"INFO"}, self.act(context, context.object.pliant))
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        return {"FINISHED"}

    def act(self, context: bpy.types.Context, settings: Any) -> str:
        raise NotImplementedError


class PLIANT_OT_save_preset(_OfBody, bpy.types.Operator):
    """Keep this body's material and friction as a preset of your own"""

    bl_idname = "pliant.save_preset"
    bl_label = "Save Preset"
    bl_options: ClassVar = {"UNDO"}
    bl_property = "name"

    name: StringProperty(name="Name", options={"SKIP_SAVE", "TEXTEDIT_UPDATE"})
    description: StringProperty(name="Description", options={"SKIP_SAVE"})

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        settings = context.object.pliant
        if (preset := sizing.chosen_preset(settings)) and own_presets.is_own(settings.preset):
            self.name, self.description = preset.label, preset.description
        else:
            self.name = f"My {preset.label if preset else 'Preset'}"
        return context.window_manager.invoke_props_dialog(self, confirm_text="Save")

    def draw(self, _: bpy.types.Context) -> None:
        self.layout.prop(self, "name")
        self.layout.prop(self, "description")
        if any(map(str.isalnum, self.name)) and own_presets.is_own(own_presets.name_for(self.name)):
            self.layout.label(text="This replaces your preset of that name.", icon="INFO")

    def act(self, context: bpy.types.Context, settings: Any) -> str:
        preset = sizing.as_preset(settings, context, self.name.strip(), self.description)
        name = own_presets.save_preset(preset)
        refresh()
        sizing.adopt(settings, name)
        return f"Saved {preset.label}. Scripts and scene files call it {name!r}"


class PLIANT_OT_delete_preset(_OfBody, bpy.types.Operator):
    """Delete this preset of your own. Objects that use it keep their values"""

    bl_idname = "pliant.delete_preset"
    bl_label = "Delete Preset"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        cls.poll_message_set("Only your own presets can be deleted")
        return super().poll(context) and own_presets.is_own(context.object.pliant.preset)

    def invoke(self, context: bpy.types.Context, event: bpy.types.Event) -> set[str]:
        text = f"Delete {context.object.pliant.preset!r}? This cannot be undone."
        manager = context.window_manager
        return manager.invoke_confirm(self, event, message=text, confirm_text="Delete")

    def act(self, _: bpy.types.Context, settings: Any) -> str:
        own_presets.delete_preset(name := settings.preset)
        refresh()
        return f"Deleted the preset {name!r}"


class PLIANT_OT_export_preset(_OfBody, bpy.types.Operator):
    """Write this body's material and friction to a preset file, to give to someone else"""

    bl_idname = "pliant.export_preset"
    bl_label = "Export Preset"

    filepath: StringProperty(name="File", subtype="FILE_PATH", options={"SKIP_SAVE"})
    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})
    check_existing: bpy.props.BoolProperty(default=True, options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        self.filepath = f"{context.object.pliant.preset or 'preset'}{SUFFIX}"
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, _: bpy.types.Context) -> bool:
        """The file browser can then warn of the file that would really be replaced."""
        before, self.filepath = self.filepath, bpy.path.ensure_ext(self.filepath, SUFFIX)
        return bool(before != self.filepath)

    def act(self, context: bpy.types.Context, settings: Any) -> str:
        path = _file(bpy.path.ensure_ext(self.filepath, SUFFIX))
        chosen, label, description = sizing.chosen_preset(settings), path.stem, ""
        if chosen and path.stem == settings.preset:
            label, description = chosen.label, chosen.description
        own_presets.write_preset(sizing.as_preset(settings, context, label, description), path)
        return f"Wrote {path}"


class PLIANT_OT_import_preset(_OfBody, bpy.types.Operator):
    """Add a preset file to your own presets, and give it to this body"""

    bl_idname = "pliant.import_preset"
    bl_label = "Import Preset"
    bl_options: ClassVar = {"UNDO"}

    filepath: StringProperty(name="File", subtype="FILE_PATH", options={"SKIP_SAVE"})
    filter_glob: StringProperty(default=f"*{SUFFIX}", options={"HIDDEN"})

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def act(self, _: bpy.types.Context, settings: Any) -> str:
        name = own_presets.import_preset(_file(self.filepath))
        refresh()
        settings.preset = name
        return f"Imported {load_preset(name).label}"


class PLIANT_MT_presets(bpy.types.Menu):
    bl_label = "Your Presets"

    def draw(self, _: bpy.types.Context) -> None:
        layout = self.layout
        layout.operator_context = "INVOKE_DEFAULT"
        layout.operator("pliant.save_preset", text="Save...", icon="ADD")
        layout.operator("pliant.delete_preset", text="Delete...", icon="REMOVE")
        layout.separator()
        layout.operator("pliant.import_preset", text="Import...", icon="IMPORT")
        layout.operator("pliant.export_preset", text="Export...", icon="EXPORT")
        for folder in filter(Path.is_dir, user_folders()[:1]):
            opener = layout.operator("wm.path_open", text="Open Folder", icon="FILE_FOLDER")
            opener.filepath = str(folder)


CLASSES = (
    PLIANT_OT_save_preset,
    PLIANT_OT_delete_preset,
    PLIANT_OT_export_preset,
    PLIANT_OT_import_preset,
    PLIANT_MT_presets,
)


def _file(path: str) -> Path:
    return Path(os.path.abspath(bpy.path.abspath(path)))
