"""What a term of the incremental potential provides."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..backend.kernel import kernel
from ..backend.sums import Items, Sums
from ..backend.vectors import add_scaled, dot, load, save, sub


class Energy(Protocol):
    """One kind of term in one step, over all the bodies that have it. Nodes are the scene's."""

    def value(self, x: Floats, at: Floats, chosen: Bools) -> Floats:
        """(b,) J of the `chosen` bodies, up to a constant.

        Damping is a potential only while its axes are held. They are those of the positions `at`.
        """

    def add_derivatives(self, x: Floats, chosen: Bools, forces: Floats) -> None:
        """Add minus the gradient to `forces`, and a definite Hessian to each body's matrix."""


@dataclass(frozen=True, eq=False)
class NodalEnergy:
    """½ stiffness |x - x₀|² - force · (x - x₀) at each node, about the formula's x₀.

    Whatever acts on a body from outside has this form, so all of it adds up to one term.
    """

    force: Floats  # (n, 3) N at x₀
    stiffness: Any = 0.0  # (n,) N/m, or 0

    def __add__(self, other: "NodalEnergy") -> "NodalEnergy":
        return NodalEnergy(self.force + other.force, self.stiffness + other.stiffness)

    def values(self, starts: Ints, x: Floats, x0: Floats, reactions: Floats) -> Floats:
        """(b,) J, less the work of the `reactions`."""
        return _values(starts, x, x0, self.force, self.stiffness, reactions)[:, 0]

    def added_to(self, forces: Floats, x: Floats, x0: Floats) -> Floats:
        """Minus the gradient, plus `forces`."""
        result = np.empty_like(x)
        _add_forces(len(x), (self.force, self.stiffness), x, x0, forces, result)
        return result


def _add_values(
    items: Items, x: Floats, x0: Floats, force: Floats, stiffness: Floats, reactions: Floats
) -> tuple[float, ...]:
    total = 0.0
    for i in range(items[1], items[2], items[3]):
        way = sub(load(x, i), load(x0, i))
        total += stiffness[i] / 2.0 * dot(way, way) - dot(load(force, i), way)
        total -= dot(load(reactions, i), way)
    return (total,)


_values = Sums(_add_values, 1)


@kernel(grain=4096)
def _add_forces(i: int, energy: Any, x: Floats, x0: Floats, forces: Floats, out: Floats) -> None:
    force, stiffness = energy
    own = add_scaled(load(force, i), -stiffness[i], sub(load(x, i), load(x0, i)))
    save(out, i, add_scaled(load(forces, i), 1.0, own))
