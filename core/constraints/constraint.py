"""What a constraint provides: rows that act through each body's `apply_inverse`."""

from dataclasses import dataclass, fields
from typing import Protocol

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..model.multipliers import Multipliers
from .jacobian import Jacobian


@dataclass(frozen=True, eq=False)
class Rows:
    """Each is three equations, in a frame of its own. Its `limits` say which law it obeys.

    With none, it is unilateral, with Coulomb's cone. With some, it is bilateral across its first
    axis, and slides along that against a force between them.
    """

    jacobian: Jacobian
    pairs: Ints  # (c, 2) a body, and the surface that it meets
    motion: Floats  # (c, 3) m: the gap, then the slip over the step
    friction: Floats  # (c,)
    limits: Floats  # (c, 2) N
    tolerance: Floats  # (c,) m
    forces: Floats  # (c, 3) N in world axes, to start from

    def joined(self, others: "Rows") -> "Rows":
        arrays = (np.concatenate([getattr(self, n), getattr(others, n)]) for n in _ARRAYS)
        return Rows(self.jacobian.joined(others.jacobian), *arrays)

    def take(self, chosen: Bools) -> "Rows":
        return Rows(self.jacobian.take(chosen), *(getattr(self, n)[chosen] for n in _ARRAYS))


_ARRAYS = [field.name for field in fields(Rows)[1:]]


class Constraint(Protocol):
    """One kind of constraint in one step."""

    violated: Ints  # (k, 2) the pairs of the rows that did not hold at the last `detect`

    def detect(self, x: Floats) -> bool:
        """Find its rows, for the scene's nodes ending at `x`. False if none needs a force."""

    def rows(self) -> Rows:
        """Those that were last detected."""

    def accept(self, forces: Floats) -> None:
        """Take the (c, 3) forces that have been found for them."""

    def record(self, multipliers: Multipliers) -> Multipliers:
        """With its own, as the step leaves them."""

    def approach(self) -> Floats:
        """(b,) m/s at which each body was meeting or leaving what holds it, at the start."""
