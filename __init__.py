"""Pliant: soft bodies made of real materials.

Importing this loads neither Blender nor the compiled solver.
"""

from .core.bake.script import bake
from .core.batch.script import batch
from .core.errors import BakeError, InputError
from .core.inverse.result import Fit
from .core.inverse.run import fit
from .core.io.folder import Bake, Frame, open_bake
from .core.scene.files import read_mesh
from .core.scene.model import (
    Blade,
    Body,
    Collider,
    Field,
    Load,
    Material,
    Mesh,
    Needle,
    Paint,
    Pin,
    Plane,
    Region,
    Scene,
    Solver,
)
from .core.scene.motion import Key, Keys
from .core.scene.presets import preset
from .core.scene.reader import read_scene

__version__ = "0.1.0"
__all__ = [
    "Bake",
    "BakeError",
    "Blade",
    "Body",
    "Collider",
    "Field",
    "Fit",
    "Frame",
    "InputError",
    "Key",
    "Keys",
    "Load",
    "Material",
    "Mesh",
    "Needle",
    "Paint",
    "Pin",
    "Plane",
    "Region",
    "Scene",
    "Solver",
    "bake",
    "batch",
    "fit",
    "open_bake",
    "preset",
    "read_mesh",
    "read_scene",
    "register",
    "unregister",
]


def register() -> None:
    """Turn the Blender add-on on. This needs `bpy`."""
    from .addon import registration

    registration.register()


def unregister() -> None:
    """Turn the Blender add-on off."""
    from .addon import registration

    registration.unregister()
