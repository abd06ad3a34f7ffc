"""Where bakes run, and when the solver is compiled. These belong to the machine, not to a file."""

import textwrap
from typing import Any

import bpy

from ..core.backend.probe import describe_gpu
from . import compiling

_PACKAGE = str(__package__).rpartition(".")[0]
_WIDTH = 80  # letters in a label, which does not wrap


class PliantPreferences(bpy.types.AddonPreferences):
    bl_idname = _PACKAGE

    device: bpy.props.EnumProperty(  # type: ignore[valid-type]
        name="Device",
        description="Where bakes are solved",
        items=[
            ("AUTO", "Automatic", "The GPU, if there is one and the scene is large enough"),
            ("CPU", "CPU", "Never the GPU"),
            ("GPU", "GPU", "Always the GPU"),
        ],
    )
    compile_ahead: bpy.props.BoolProperty(  # type: ignore[valid-type]
        name="Prepare the Solver in the Background",
        description="Compile it on idle cores once an object has a role, so that no bake waits",
        default=True,
        update=lambda self, _: None if self.compile_ahead else compiling.stop(),
    )

    def draw(self, _: Any) -> None:
        self.layout.prop(self, "compile_ahead")
        self.layout.row().prop(self, "device", expand=True)
        column = self.layout.column(align=True)
        for line in textwrap.wrap(describe_gpu(), _WIDTH):
            column.label(text=line, translate=False)


def device() -> str:
    """As the solver names it."""
    return str(_chosen("device", "AUTO")).lower()


def compiles_ahead() -> bool:
    return bool(_chosen("compile_ahead", True))


def _chosen(name: str, default: object) -> Any:
    """A script that registers Pliant by itself has no preferences."""
    addon = bpy.context.preferences.addons.get(_PACKAGE)
    return getattr(addon.preferences, name) if addon and addon.preferences else default
