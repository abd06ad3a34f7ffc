"""The forces of the constraints: their Lagrange multipliers, which the next solve starts from."""

from dataclasses import dataclass, field, fields
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class ContactForces:
    """The contacts that carry force."""

    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # sorted
    forces: Floats = field(default_factory=lambda: np.empty((0, 3)))  # N, on side A
    surfaces: Ints = field(default_factory=lambda: np.empty((0, 2), np.int32))

    def on(self, keys: Ints) -> Floats:
        if not len(self.keys):
            return np.zeros((len(keys), 3))
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return self.forces[rows] * (self.keys[rows] == keys)[:, None]


@dataclass(frozen=True, eq=False)
class Holds:
    """The points of bodies that needles hold."""

    needles: Ints  # (k,)
    bodies: Ints  # (k,)
    nodes: Ints  # (k, 8) in the body's numbering
    weights: Floats  # (k, 8)
    limits: Floats  # (k, 2) N: the least and most force along the needle; the least is 0 at a tip
    forces: Floats  # (k, 3) N

    def __len__(self) -> int:
        return len(self.bodies)

    def take(self, rows: Bools) -> Self:
        return type(self)(*(getattr(self, each.name)[rows] for each in fields(self)))

    def joined(self, others: Self) -> Self:
        names = [each.name for each in fields(self)]
        return type(self)(*(np.concatenate([getattr(self, n), getattr(others, n)]) for n in names))


@dataclass(frozen=True, eq=False)
class Multipliers:
    contacts: ContactForces = field(default_factory=ContactForces)
    holds: Holds | None = None  # None before needles have taken any
