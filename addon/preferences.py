"""Where bakes run. This belongs to the machine, so it is a preference and not part of a file."""

import textwrap
from typing import Any

import bpy

from ..core.device.probe import describe_gpu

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

    def draw(self, _: Any) -> None:
        self.layout.row().prop(self, "device", expand=True)
        column = self.layout.column(align=True)
        for line in textwrap.wrap(describe_gpu(), _WIDTH):
            column.label(text=line, translate=False)


def device() -> str:
    """As the solver names it. A script that registers Pliant by itself has no preferences."""
    addon = bpy.context.preferences.addons.get(_PACKAGE)
    return str(addon.preferences.device).lower() if addon and addon.preferences else "auto"
