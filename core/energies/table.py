"""Every energy. Each entry makes its term for one step, or None where the scene has none."""

from collections.abc import Callable

from ..model.step import Step
from .cells import Cells
from .energy import Energy, NodalEnergy
from .fields import force_fields
from .gravity import gravity
from .loads import surface_loads
from .poses import Poses
from .soft_pins import soft_pins

# Forces between the nodes of a body.
INTERNAL: tuple[Callable[[Step, Poses], Energy | None], ...] = (Cells,)

# Forces from outside.
EXTERNAL: tuple[Callable[[Step], NodalEnergy | None], ...] = (
    gravity,
    force_fields,
    soft_pins,
    surface_loads,
)
