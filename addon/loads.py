"""The sub-panel for a body's loads, with its operators."""

from typing import ClassVar

import bpy
import numpy as np

from .panels import _Folded, _OfBody

SLICE = 0.05  # of a body's height: a new load acts on so much of its top
MARGIN = 0.01  # of its size, by which the box stands off it


class _OnLoads:
    bl_options: ClassVar = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(_OfBody.poll(context))


class PLIANT_OT_add_load(_OnLoads, bpy.types.Operator):
    """Push or pull on a part of the surface. It starts on the body's top"""

    bl_idname = "pliant.add_load"
    bl_label = "Add Load"

    def execute(self, context: bpy.types.Context) -> set[str]:
        obj, matrix = context.object, np.array(context.object.matrix_world)
        corners = np.array(obj.bound_box) @ matrix[:3, :3].T + matrix[:3, 3]
        sides = np.ptp(corners, axis=0)
        low, high = corners.min(0) - MARGIN * sides.max(), corners.max(0) + MARGIN * sides.max()
        low[2] = corners[:, 2].max() - SLICE * sides[2]
        load = obj.pliant.load.add()
        load.box, load.force = (low.tolist(), high.tolist()), (0, 0, -10)
        return {"FINISHED"}


class PLIANT_OT_remove_load(_OnLoads, bpy.types.Operator):
    """Take this load off the body"""

    bl_idname = "pliant.remove_load"
    bl_label = "Remove Load"
    index: bpy.props.IntProperty(min=0)  # type: ignore[valid-type]

    def execute(self, context: bpy.types.Context) -> set[str]:
        if self.index >= len(loads := context.object.pliant.load):
            return {"CANCELLED"}
        loads.remove(self.index)
        return {"FINISHED"}


class PLIANT_PT_loads(_Folded, bpy.types.Panel):
    bl_label = "Loads"

    @classmethod
    def poll(cls, context: bpy.types.Context) -> bool:
        return bool(_OfBody.poll(context))

    def draw(self, context: bpy.types.Context) -> None:
        for index, load in enumerate(context.object.pliant.load):
            box = self.layout.box().column(align=True)
            row = box.row(align=True)
            row.prop(load, "strength")
            row.operator("pliant.remove_load", text="", icon="X").index = index
            box.prop(load, "force")
            for first, label in (0, "From"), (3, "To"):
                row = box.row(align=True)
                row.label(text=label)
                for axis in range(3):
                    row.prop(load, "box", index=first + axis, text="")
        self.layout.operator("pliant.add_load", icon="ADD")


CLASSES = (PLIANT_OT_add_load, PLIANT_OT_remove_load, PLIANT_PT_loads)
