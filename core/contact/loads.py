"""The contacts that carry force, which the next solve starts from."""

from dataclasses import dataclass, field

import numpy as np

from ..arrays import Bools, Floats, Ints
from .needles import Holds


@dataclass(frozen=True, eq=False)
class Loads:
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))  # sorted
    forces: Floats = field(default_factory=lambda: np.empty((0, 3)))  # N, on side A
    surfaces: Ints = field(default_factory=lambda: np.empty((0, 2), np.int32))
    holds: Holds | None = None  # of needles; None before they have taken any

    def on(self, keys: Ints) -> Floats:
        if not len(self.keys):
            return np.zeros((len(keys), 3))
        rows = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
        return self.forces[rows] * (self.keys[rows] == keys)[:, None]

    def joined(self, others: "Loads", rows: Bools) -> "Loads":
        """With some `rows` of `others`."""
        keys = np.concatenate([self.keys, others.keys[rows]])
        forces = np.concatenate([self.forces, others.forces[rows]])
        surfaces = np.concatenate([self.surfaces, others.surfaces[rows]])
        order = np.argsort(keys, kind="stable")
        return Loads(keys[order], forces[order], surfaces[order], self.holds)
