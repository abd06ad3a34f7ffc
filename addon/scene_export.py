"""Exporting a Blender scene as a scene file."""

from pathlib import Path

import bpy

from ..core.errors import InputError
from ..core.scene.writer import write_scene
from . import baking, modal
from .capture import capture
from .panels import _Folded


def export(context: bpy.types.Context, path: Path) -> tuple[str, ...]:
    """Gives the warnings that a bake would. Raises `InputError`."""
    with baking.outside_edit_mode(context):
        captured = capture(context)
    write_scene(captured.scene, path)
    return captured.warnings


class PLIANT_OT_export_scene(bpy.types.Operator):
    """Write a scene file that bakes to the same result without Blender"""

    bl_idname = "pliant.export_scene"
    bl_label = "Export Scene File"
    filepath: bpy.props.StringProperty(subtype="FILE_PATH")  # type: ignore[valid-type]
    filter_glob: bpy.props.StringProperty(default="*.toml", options={"HIDDEN"})  # type: ignore[valid-type]
    check_existing: bpy.props.BoolProperty(default=True, options={"HIDDEN"})  # type: ignore[valid-type]

    @classmethod
    def poll(cls, _: bpy.types.Context) -> bool:
        return modal.is_idle(cls)

    def invoke(self, context: bpy.types.Context, _: bpy.types.Event) -> set[str]:
        self.filepath = self.filepath or str(
            Path(bpy.data.filepath or "scene").with_suffix(".toml")
        )
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def check(self, _: bpy.types.Context) -> bool:
        """The file browser warns of overwriting by the name that this leaves."""
        typed = self.filepath
        self.filepath = bpy.path.ensure_ext(typed, ".toml") if bpy.path.basename(typed) else typed
        return bool(self.filepath != typed)

    def execute(self, context: bpy.types.Context) -> set[str]:
        try:
            if not bpy.path.basename(self.filepath):
                raise InputError("The scene file has no name. Type one.")
            path = Path(bpy.path.abspath(bpy.path.ensure_ext(self.filepath, ".toml")))
            warnings = export(context, path)
        except InputError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        self.report({"WARNING" if warnings else "INFO"}, " ".join([f"Wrote {path}.", *warnings]))
        return {"FINISHED"}


class PLIANT_PT_export(_Folded, bpy.types.Panel):
    bl_label = "Export"

    def draw(self, _: bpy.types.Context) -> None:
        self.layout.operator("pliant.export_scene", icon="EXPORT")


CLASSES = (PLIANT_OT_export_scene, PLIANT_PT_export)
