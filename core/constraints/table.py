"""Every constraint. Each entry makes its own for one step, or None where the scene has none."""

from collections.abc import Callable

from ..model.step import Step
from .constraint import Constraint
from .contact import Contact, Screen
from .needles import Needles

CONSTRAINTS: tuple[Callable[[Step, Screen], Constraint | None], ...] = (
    lambda step, screen: Contact(step, screen) if step.model.world else None,
    lambda step, _: Needles(step) if step.model.scene.needles else None,
)
