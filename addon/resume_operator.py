"""The Resume button."""

import bpy

from . import baking, resuming, tasks
from .operators import PLIANT_OT_bake
from .session import Session


# Register it before Bake: Blender takes a registered class's callbacks for a later subclass.
class PLIANT_OT_resume(PLIANT_OT_bake):
    """Carry on a bake that was stopped or crashed, or bake the frames that were added since"""

    bl_idname = "pliant.resume"
    bl_label = "Resume"

    def starting(self) -> tasks.Steps[Session]:
        return baking.starting(bpy.context, resuming.carry_over)
