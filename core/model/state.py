"""All that a step hands to the next. Nothing here is changed in place, so a rollback is free."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..arrays import Bools, Floats
from .model import Model
from .momenta import Momenta
from .multipliers import Multipliers

NODAL = ("x", "v", "moved", "gained", "deviation", "reactions", "acceleration")


@dataclass(frozen=True, eq=False)
class Knot:
    """Where a body's cells are wound around one another."""

    body: int
    sightings: int  # looks in a row that found it
    rings: int = 0  # of neighbours around it that are held
    region: Bools | None = None  # (n,) the body's nodes that are held


@dataclass(frozen=True, eq=False)
class State:
    """Arrays of nodes are (n, 3) over the whole scene, and those of bodies are (b,)."""

    frame: float
    h: float  # s, the length of the last step
    x: Floats  # m
    v: Floats  # m/s
    moved: Floats  # m, the change of x over the last step
    gained: Floats  # m/s, the change of v
    deviation: Floats  # m, how far the last step ended from its predictor
    reactions: Floats  # N, the forces of the constraints on the nodes
    acceleration: Floats  # m/s², for Newmark's rule
    is_smooth: Bools  # the body's acceleration is one to go on from
    approach: Floats  # m/s at which the body was meeting or leaving what it touches
    nonlinearity: Floats  # Newton's contraction for a unit of strain, as it was last measured
    earlier: tuple[Floats, ...] = ()  # up to two deviations before the last, the later first
    multipliers: Multipliers = field(default_factory=Multipliers)
    yielding: frozenset[int] = frozenset()  # bodies whose contacts cannot all hold, and give way
    flat: frozenset[int] = frozenset()  # bodies so crushed that they would meet themselves all over
    knots: tuple[Knot, ...] = ()
    unwatched: float = 0.0  # s since the last look for knots
    _momenta: list[Momenta] = field(default_factory=list, init=False, repr=False)

    @staticmethod
    def at_rest(model: Model, frame: float, h: float, x: Floats) -> "State":
        still, count = np.zeros_like(x), len(model.bodies)
        of_bodies = np.ones(count, np.bool_), np.zeros(count), np.full(count, np.inf)
        return State(frame, h, x, still, still, still, still, still, still, *of_bodies)

    def momenta(self, model: Model) -> Momenta:
        """They are kept, as the step that ends here and the one that starts here both ask."""
        if not self._momenta:
            fields = self.x, self.v, self.gained, self.reactions
            self._momenta.append(Momenta.of(model.starts, model.masses, *fields))
        return self._momenta[0]

    def mapped(self, change: Callable[[Any], Any]) -> "State":
        """With a `change` to each array of nodes, such as a move to another device."""
        arrays = {name: change(getattr(self, name)) for name in NODAL}
        return replace(self, **arrays, earlier=tuple(map(change, self.earlier)))
